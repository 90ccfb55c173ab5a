//! The config file as a whole, and the one way in which operations change it.

use std::sync::Arc;

use anyhow::{Context, ensure};
use aws_lc_rs::digest::{SHA256, digest};
use clap::Args;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::edit::{self, Document};
use tickwarden_config::{BlockPos, Config, Diagnostic, Loaded, Measure, Role};
use tickwarden_core::commands::{Call, Done, Operation};
use tickwarden_core::place::Place;
use tickwarden_core::reload;
use tickwarden_rules::farms::{self, Verdicts};

const MAX_TEXT_BYTES: usize = 1 << 20;
const MAX_GROUPS: usize = 100;

/// The file as it is now, which may be ahead of the config in force.
pub(super) struct Draft {
    bytes: Vec<u8>,
    text: String,
}

impl Draft {
    pub(super) async fn read(call: &Call) -> anyhow::Result<Self> {
        let bytes = call.proxy()?.file.read().await?;
        Ok(Self { text: edit::text_of(&bytes).map_err(anyhow::Error::msg)?, bytes })
    }

    /// For a change to one part of a file that is valid.
    pub(super) async fn open(call: &Call) -> anyhow::Result<(Self, Config, Document)> {
        let draft = Self::read(call).await?;
        let loaded = call
            .proxy()?
            .file
            .parse(draft.bytes.clone())
            .await
            .map_err(summary)
            .context("the file has an error to mend first")?;
        let document = Document::parse(&draft.text).map_err(anyhow::Error::msg)?;
        Ok((draft, loaded.config, document))
    }

    fn revision(&self) -> String {
        digest(&SHA256, self.text.as_bytes()).as_ref()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    async fn try_out(
        &self,
        call: &Call,
        text: &str,
    ) -> anyhow::Result<(Vec<u8>, Result<Loaded, Diagnostic>)> {
        let bytes = edit::saved_like(text.trim_start_matches('\u{FEFF}'), &self.bytes);
        ensure!(bytes.len() <= MAX_TEXT_BYTES, "the config is over the limit of 1 MiB");
        // As the loader will read it.
        let text = edit::text_of(&bytes).map_err(anyhow::Error::msg)?;
        if let Some(key) = edit::guarded_change(&self.text, &text) {
            call.require(Role::Owner, &format!("a change to {key}"))?;
        }
        Ok((bytes.clone(), call.proxy()?.file.parse(bytes).await))
    }

    pub(super) async fn valid(&self, call: &Call, text: &str) -> anyhow::Result<(Vec<u8>, Loaded)> {
        let (bytes, loaded) = self.try_out(call, text).await?;
        Ok((bytes, loaded.map_err(summary).context("nothing was changed")?))
    }

    /// Saves the text and puts it in force, unless this is a dry run.
    pub(super) async fn finish(
        self,
        call: &Call,
        text: &str,
        is_dry_run: bool,
        report: String,
    ) -> anyhow::Result<Effects> {
        let (bytes, loaded) = self.valid(call, text).await?;
        if is_dry_run {
            return effects(call, loaded.config).await;
        }
        let proxy = call.proxy()?;
        for warning in reload::replace(proxy, self.bytes, bytes, loaded).await? {
            call.warn(warning).await;
        }
        call.say(report).await;
        Ok(Effects::default())
    }
}

fn summary(problem: Diagnostic) -> anyhow::Error {
    anyhow::Error::msg(problem.summary())
}

/// What the farm rules would do right now. Empty unless it is a preview.
#[derive(Default, Serialize, JsonSchema)]
pub(super) struct Effects {
    groups: Vec<Group>,
    note: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Group {
    rule: String,
    r#type: &'static str,
    count: usize,
    limit: u32,
    /// `remove` or `no-ai`.
    action: &'static str,
    /// None if it depends on biomes, which only a real check asks for.
    affected: Option<usize>,
    place: Place,
}

async fn effects(call: &Call, config: Config) -> anyhow::Result<Effects> {
    let (config, backends) = (Arc::new(config), call.proxy()?.backends());
    let search = move || {
        let mut groups = Vec::new();
        for (settings, backend) in
            config.farms.iter().flat_map(|settings| backends.iter().map(move |backend| (settings, backend)))
        {
            for world in
                backend.worlds.occupied().iter().filter(|_| config.backends.contains_key(&backend.name))
            {
                groups.extend(
                    farms::check(settings, backend.setting(), world, &Verdicts::default()).into_iter().map(
                        |group| {
                            let rule = &settings.rules[group.rule];
                            Group {
                                rule: rule.name.clone(),
                                r#type: group.kind.name(),
                                count: group.members.len(),
                                limit: rule.max_amount,
                                action: if rule.action == Measure::NoAi { "no-ai" } else { "remove" },
                                affected: group.questions.is_empty().then_some(group.removals.len()),
                                place: Place::new(
                                    &backend.name,
                                    world.key(),
                                    BlockPos::containing(group.place),
                                ),
                            }
                        },
                    ),
                );
            }
        }
        groups.sort_by_key(|group| std::cmp::Reverse((group.affected, group.count)));
        let (count, affected) =
            (groups.len(), groups.iter().filter_map(|group| group.affected).sum::<usize>());
        groups.truncate(MAX_GROUPS);
        let note = match count {
            0 => "No group that a player sees is over a farm rule's limit.".to_owned(),
            _ => format!(
                "In enforce mode the farm rules would now act on up to {affected} entities. Groups: {count}."
            ),
        };
        Effects {
            groups,
            note: Some(note + " Spawn and placement rules touch nothing that is there already."),
        }
    };
    Ok(call.proxy()?.query_worlds(search).await)
}

/// Show the config file
#[derive(Args)]
pub(super) struct Show {}

#[derive(Serialize, JsonSchema)]
pub(super) struct File {
    text: String,
    /// For `config save`.
    revision: String,
}

impl Operation for Show {
    type Output = File;

    async fn run(self, call: &Call) -> anyhow::Result<File> {
        let draft = Draft::read(call).await?;
        Ok(File { revision: draft.revision(), text: draft.text })
    }
}

/// Validate a config, and show what its rules would remove right now
#[derive(Args)]
pub(super) struct Preview {
    /// A whole config. By default the file
    #[arg(long, allow_hyphen_values = true)]
    text: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Verdict {
    ok: bool,
    problems: Vec<Problem>,
    #[serde(flatten)]
    effects: Effects,
}

#[derive(Serialize, JsonSchema)]
struct Problem {
    /// `error` or `warning`.
    severity: &'static str,
    line: Option<usize>,
    message: String,
}

impl Operation for Preview {
    type Output = Verdict;

    async fn run(self, call: &Call) -> anyhow::Result<Verdict> {
        let draft = Draft::read(call).await?;
        let problem = |severity, found: &Diagnostic| Problem {
            severity,
            line: found.line(),
            message: found.message().to_owned(),
        };
        Ok(match draft.try_out(call, self.text.as_ref().unwrap_or(&draft.text)).await?.1 {
            Ok(Loaded { config, warnings }) => Verdict {
                ok: true,
                problems: warnings.iter().map(|warning| problem("warning", warning)).collect(),
                effects: effects(call, config).await?,
            },
            Err(error) => {
                Verdict { ok: false, problems: vec![problem("error", &error)], effects: Effects::default() }
            }
        })
    }
}

/// Replace the config file, if the new one is valid
#[derive(Args)]
pub(super) struct Save {
    /// The whole config
    #[arg(long, allow_hyphen_values = true)]
    text: String,
    /// From `config show`, so that nobody's change is overwritten
    #[arg(long)]
    revision: String,
}

impl Operation for Save {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let draft = Draft::read(call).await?;
        ensure!(draft.revision() == self.revision, "the file has changed since you opened it; open it again");
        call.note("arguments", edit::changed_sections(&draft.text, &self.text).join(", "));
        draft.finish(call, &self.text, false, "Saved, and in force.".into()).await.map(|_| Done {})
    }
}

/// Read the config file again, with its secrets and tables
#[derive(Args)]
pub(super) struct Reload {}

impl Operation for Reload {
    type Output = Done;

    async fn run(self, call: &Call) -> anyhow::Result<Done> {
        let proxy = call.proxy()?;
        for warning in reload::reload(proxy).await? {
            call.warn(warning).await;
        }
        call.say("Reloaded.".into()).await;
        Ok(Done {})
    }
}
