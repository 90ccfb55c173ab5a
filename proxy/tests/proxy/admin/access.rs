//! Every route and command, without its permission.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

use azalea_protocol::packets::game::ServerboundChatCommand;
use tickwarden_loadtest::wire;
use tokio::io::AsyncReadExt;

use super::*;

/// By the role that they need. Written out, so that a change of a role is a change here too.
const OPERATIONS: [&str; 4] = [
    "status,chunks,entities,block-entities,groups,redstone,freezes,placed,audit,events,spawns,players,sniff,modules,rules,server status,history,map",
    "remove cow,confirm 0,check-farms,release,tp 0 0 0,send a b,kick a,ban a,unban a,bans,thin a b,server start,server stop,server restart,\
     server log,backup create,backup list,backup verify,doctor,selftest",
    "mode enforce,module farms off,rule add farms a=b,rule set a a=b,rule switch a on,rule remove a,config show,config preview,\
     config save --text a --revision a,reload,server run list,backup restore latest,backup prune",
    "dashboard,token create a,token list,token revoke a",
];

/// The rank of its role, its name, and a line that runs it.
fn operations() -> impl Iterator<Item = (usize, String, &'static str)> {
    let name = |line: &str| {
        let is_grouped =
            ["rule ", "config ", "server ", "backup ", "token "].iter().any(|group| line.starts_with(group));
        line.split(' ').take(1 + usize::from(is_grouped)).collect::<Vec<_>>().join(" ")
    };
    OPERATIONS
        .into_iter()
        .enumerate()
        .flat_map(move |(rank, lines)| lines.split(',').map(move |line| (rank, name(line), line)))
}

#[tokio::test]
async fn every_route_needs_a_token_and_its_role() -> Outcome {
    let (rig, admin) = rig("observe", "").await?;
    let lower = [Api::new(&rig.proxy, "viewer"), Api::new(&rig.proxy, "operator")];
    let paths = admin.get("openapi.json").await?["paths"].take();
    assert_eq!(
        paths.as_object().unwrap().len(),
        operations().filter(|operation| operation.0 < 3).count() + 2
    );
    let routes = paths.as_object().unwrap().keys().map(|path| &path[1..]).chain([
        "token/list",
        "nothing",
        "../v2/status",
    ]);
    for (route, method) in routes.flat_map(|route| {
        [Method::GET, Method::POST, Method::DELETE, Method::OPTIONS].map(|method| (route, method))
    }) {
        assert_eq!(status(admin.bare(method, route)).await?, 401, "{route}");
    }
    for (rank, name, _) in operations() {
        let route = name.replace(' ', "/");
        let Some((method, described)) =
            paths[format!("/{route}")].as_object().and_then(|methods| methods.iter().next())
        else {
            assert_eq!((rank, status(admin.request(Method::POST, &route)).await?), (3, 404), "{route}");
            continue;
        };
        assert_eq!(described["x-role"], ROLES[rank], "{route}");
        for (own, api) in lower.iter().chain([&admin]).enumerate() {
            // The unknown parameter keeps it from running.
            let request = api.request(method.to_uppercase().parse()?, &format!("{route}?unknown=1"));
            assert_eq!(
                status(request).await?,
                if own < rank { 403 } else { 400 },
                "{route} as {}",
                ROLES[own]
            );
        }
    }
    Ok(())
}

#[tokio::test]
async fn every_command_in_the_game_needs_its_role() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    for (own, name) in ROLES.into_iter().enumerate() {
        let mut bot = rig.in_play(name).await?;
        for (_, operation, line) in operations().filter(|operation| operation.0 > own) {
            bot.command(&format!("tw {line}")).await?;
            let reply = bounded(bot.chat_line()).await?;
            assert!(
                reply.starts_with(&format!("`{operation}` takes the role"))
                    || reply.contains("only in a terminal"),
                "{reply}"
            );
        }
    }
    let mut stranger = rig.in_play("Steve").await?;
    for (_, _, line) in operations() {
        let packet = wire::encode(ServerboundChatCommand { command: format!("tw {line}") });
        stranger.wire.write_raw(&packet).await?;
        eventually("the server to get it", async || {
            rig.server.world().visits["Steve"].received.contains(&packet).then_some(())
        })
        .await?;
    }
    assert_eq!(columns(&api.get("audit").await?["entries"], &["action"]), json!([["token create"]]));
    Ok(())
}

#[tokio::test]
async fn every_command_in_a_terminal_needs_the_proxys_user() -> Outcome {
    let (rig, _) = rig("observe", "").await?;
    let open =
        |name, mode| std::fs::set_permissions(rig.proxy.path(name), std::fs::Permissions::from_mode(mode));
    let (is_root, binary) = (rustix::process::geteuid().is_root(), rig.proxy.path("tickwarden"));
    // The checkout may be where another user cannot go.
    std::fs::hard_link(BINARY, &binary).or_else(|_| std::fs::copy(BINARY, &binary).map(drop))?;
    open("", 0o755)?;
    if !is_root {
        open("state", 0)?;
    }
    for (_, _, line) in operations() {
        let mut command = std::process::Command::new(&binary);
        is_root.then(|| command.uid(65534).gid(65534));
        let output =
            command.arg("--config").arg(rig.proxy.path("tickwarden.toml")).args(line.split(' ')).output()?;
        let complaint = String::from_utf8(output.stderr)?;
        assert!(
            !output.status.success() && output.stdout.is_empty() && complaint.contains("the proxy's user"),
            "{line}: {complaint}"
        );
    }
    Ok(open("state", 0o700)?)
}

#[tokio::test]
async fn tokens_are_stored_hashed_and_take_their_sessions_and_streams_with_them() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    let session = Api {
        token: api.post("session", json!({})).await?["key"].as_str().unwrap().into(),
        client: api.client.clone(),
        base: api.base.clone(),
    };
    assert_eq!(session.get("status").await?["you"], "admin-script");
    assert!(
        session.refusal("session", json!({})).await.starts_with("400"),
        "a session cannot prolong itself"
    );
    let mut events = session.follow("events").await?;
    for file in ["state/state.db", "state/commands.jsonl"] {
        assert!(
            !String::from_utf8_lossy(&std::fs::read(rig.proxy.path(file))?).contains(&api.token[3..]),
            "{file}"
        );
    }
    assert!(
        command(&rig.proxy, &["token", "create", "admin-script"]).unwrap_err().contains("revoke it first")
    );
    command(&rig.proxy, &["token", "revoke", "admin-script"]).unwrap();
    while events.next().await?.is_some() {}
    for api in [&api, &session] {
        assert_eq!(status(api.request(Method::GET, "status")).await?, 401);
    }
    let brief = command(&rig.proxy, &["token", "create", "brief", "--for", "1s"]).unwrap();
    eventually("its end", async || {
        command(&rig.proxy, &["token", "list"]).ok()?.contains("There is no token").then_some(())
    })
    .await?;
    assert_eq!(status(api.bare(Method::GET, "status").bearer_auth(brief)).await?, 401);
    Ok(())
}

#[tokio::test]
async fn a_link_opens_one_session_and_nothing_else() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    let link = command(&rig.proxy, &["dashboard", "--role", "viewer"]).unwrap();
    let api = Api { token: link.split_once("/#login=").unwrap().1.into(), ..api };
    assert_eq!(status(api.request(Method::GET, "status")).await?, 401);
    let session = api.post("session", json!({})).await?;
    assert!(api.refusal("session", json!({})).await.starts_with("401"));
    let api = Api { token: session["key"].as_str().unwrap().into(), ..api };
    assert_eq!(api.get("status").await?["role"], "viewer");
    assert_eq!(status(api.request(Method::DELETE, "session")).await?, 200);
    assert_eq!(status(api.request(Method::GET, "status")).await?, 401);
    Ok(())
}

#[tokio::test]
async fn ten_wrong_tokens_shut_an_address_out_but_not_those_who_are_in() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    let key = api.post("session", json!({})).await?["key"].take();
    for attempt in 0..12 {
        assert_eq!(
            status(api.bare(Method::GET, "status").bearer_auth("tw_guess")).await?,
            if attempt < 10 { 401 } else { 429 }
        );
    }
    assert_eq!(status(api.request(Method::GET, "status")).await?, 429);
    assert_eq!(status(api.bare(Method::GET, "status").bearer_auth(key.as_str().unwrap())).await?, 200);
    assert_eq!(rig.proxy.metric("admin_refusals_total", &[("reason", "wrong_token")]).await?, 10.0);
    Ok(())
}

#[tokio::test]
async fn other_sites_and_bad_requests_are_refused() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    let own = format!("http://{}", rig.proxy.admin);
    let headers = [
        ("origin", "http://example.com", 403),
        ("origin", "null", 403),
        ("sec-fetch-site", "same-site", 403),
        ("sec-fetch-site", "same-origin", 200),
        ("origin", &own, 200),
    ];
    for (name, value, expected) in headers {
        let response = api.request(Method::POST, "reload").header(name, value).send().await?;
        assert_eq!(
            (response.status().as_u16(), response.headers().get("access-control-allow-origin")),
            (expected, None),
            "{value}"
        );
    }
    assert_eq!(status(api.request(Method::GET, "reload")).await?, 405);
    for (body, expected) in [
        ("{".to_owned(), 400),
        ("[]".into(), 400),
        (r#"{"reason":{}}"#.into(), 400),
        (r#"{"reason":"a\nb"}"#.into(), 400),
        (" ".repeat((3 << 20) + 1), 413),
    ] {
        assert_eq!(status(api.request(Method::POST, "reload").body(body)).await?, expected);
    }
    assert_eq!(api.refusal("tp", json!({ "x": 1, "z": 2 })).await, "400: y is missing");
    assert!(
        api.refusal("kick", json!({ "player": "--reason=x" }))
            .await
            .contains("no player named \"--reason=x\"")
    );
    let mut idle = tokio::net::TcpStream::connect(rig.proxy.admin).await?;
    bounded(async { Ok(idle.read_to_end(&mut Vec::new()).await?) }).await.map(drop)
}

#[tokio::test]
async fn blocked_commands_reach_the_console_only_from_a_terminal() -> Outcome {
    let (rig, api) = rig("observe", "").await?;
    for line in ["op Steve", "/OP Steve", "minecraft:op Steve", "execute as @a run  minecraft:op @s", "stop"]
    {
        assert!(
            api.refusal("server/run", json!({ "command": line })).await.contains("admin.blocked-commands"),
            "{line}"
        );
    }
    assert!(api.refusal("server/run", json!({ "command": "list\nop Steve" })).await.contains("one line"));
    assert!(
        rig.server
            .world()
            .commands
            .iter()
            .all(|line| line.contains(" tickwarden:probe ") || line.contains("execute unless entity "))
    );
    api.post("server/run", json!({ "command": "say stop that" })).await?;
    assert!(
        api.post("server/run", json!({ "command": "list" })).await?["message"]
            .as_str()
            .unwrap()
            .starts_with("There are 0")
    );
    command(&rig.proxy, &["ban", "192.0.2.1"]).unwrap();
    management::command(&rig.proxy, "server run op Steve", &[]).await.unwrap();
    assert_eq!(rig.server.world().commands.last().unwrap(), "op Steve");
    let viewer = Api::new(&rig.proxy, "viewer");
    api.until("audit?words=192.0.2.1", "/entries/0/via", json!("terminal")).await?;
    assert_eq!(viewer.get("audit").await?["entries"], json!([]));
    Ok(())
}
