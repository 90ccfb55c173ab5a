use std::io::Cursor;

use tickwarden_config::Spawn;
use zip::ZipArchive;

use super::{build, fingerprint_function, releases};

fn spawn(sections: &str) -> Spawn {
    let text = format!("version = 1\n[backends.main]\naddress = \"127.0.0.1:25566\"\n{sections}");
    tickwarden_config::parse("".as_ref(), text.as_bytes(), &|_| None).unwrap().config.spawn.unwrap()
}

#[test]
fn every_release_has_the_fingerprint_of_its_own_config_alone() {
    let table = "[spawn.drops.rare]\nitems = [\"diamond\"]\n";
    let ours = spawn(table);
    let id = fingerprint_function(&ours);
    assert_eq!(id, fingerprint_function(&spawn(&format!("{table}on-spawn = \"say hello\""))));
    for change in ["replace = true", "player-kills-only = true", "on-death = \"say bye\""] {
        assert_ne!(id, fingerprint_function(&spawn(&format!("{table}{change}"))), "{change}");
    }

    let pack = ZipArchive::new(Cursor::new(build(&ours).unwrap())).unwrap();
    let name = format!("{}.mcfunction", id.strip_prefix("tickwarden:").unwrap());
    let found: Vec<_> = pack.file_names().filter(|path| path.contains("/fingerprint/")).collect();
    assert_eq!(found, releases().map(|release| release.path("function", &name)).collect::<Vec<_>>());
}
