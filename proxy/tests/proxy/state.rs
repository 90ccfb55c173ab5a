//! State files of earlier formats.

use tickwarden_loadtest::proxy::Signal;

use crate::*;

const FORMAT_1: &str = "
    CREATE TABLE frozen_blocks (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        state TEXT NOT NULL, token BLOB NOT NULL, is_out INTEGER NOT NULL, PRIMARY KEY (backend, world, x, y, z));
    CREATE TABLE claims (
        backend TEXT NOT NULL, world TEXT NOT NULL, x INTEGER NOT NULL, y INTEGER NOT NULL, z INTEGER NOT NULL,
        owner BLOB NOT NULL, item TEXT NOT NULL, amount INTEGER NOT NULL, is_stacked INTEGER NOT NULL, entity BLOB);
    CREATE INDEX claims_by_chunk ON claims (backend, world, x >> 4, z >> 4);
    INSERT INTO frozen_blocks VALUES ('old', 'minecraft:overworld', 1, 2, 3, 'repeater[delay=2]', randomblob(16), 1);
    INSERT INTO claims VALUES ('main', 'minecraft:overworld', 900, 64, 0, randomblob(16), 'hopper', 1, 0, NULL);";
const FORMAT_2: &str = "
    CREATE TABLE thinning_choices (player BLOB PRIMARY KEY, profile TEXT NOT NULL);
    INSERT INTO thinning_choices VALUES (randomblob(16), 'light');";

const FORMAT_3: &str = "
    CREATE TABLE bans (target TEXT PRIMARY KEY, account BLOB, reason TEXT NOT NULL, since INTEGER NOT NULL, until INTEGER);
    INSERT INTO bans VALUES ('griefer', NULL, 'Lag', 0, NULL);";

const FORMAT_4: &str = "
    CREATE TABLE sleepers (uuid BLOB PRIMARY KEY, backend TEXT NOT NULL, world TEXT NOT NULL, rule TEXT NOT NULL);
    CREATE TABLE backends_with_sleepers (backend TEXT PRIMARY KEY);
    INSERT INTO sleepers VALUES (randomblob(16), 'old', 'minecraft:overworld', 'pens');";

const FORMAT_5: &str = "
    CREATE TABLE tokens (name TEXT PRIMARY KEY, role TEXT NOT NULL, hash BLOB NOT NULL UNIQUE, until INTEGER);
    INSERT INTO tokens VALUES ('old', 'viewer', randomblob(32), NULL);";

#[tokio::test]
async fn each_opens_whole_and_takes_what_is_new() -> Outcome {
    for (format, schema) in [
        (1, FORMAT_1.to_owned()),
        (2, format!("{FORMAT_1}{FORMAT_2}")),
        (3, format!("{FORMAT_1}{FORMAT_2}{FORMAT_3}")),
        (4, format!("{FORMAT_1}{FORMAT_2}{FORMAT_3}{FORMAT_4}")),
        (5, format!("{FORMAT_1}{FORMAT_2}{FORMAT_3}{FORMAT_4}{FORMAT_5}")),
    ] {
        let mut rig =
            Rig::new(Options::default(), "enforce", "[thinning.profiles.light]\nmerge-every = \"1s\"")
                .await?;
        rig.proxy.signal(Signal::TERM)?;
        bounded(rig.proxy.exit_status()).await?;
        std::fs::create_dir_all(rig.proxy.path("state"))?;
        let database = rusqlite::Connection::open(rig.proxy.path("state/state.db"))?;
        database.execute_batch(&format!("{schema} PRAGMA user_version = {format};"))?;
        rig.proxy = bounded(rig.proxy.restart(Path::new(BINARY))).await?;
        rig.proxy.wait_for_log("the repeater at 1 2 3 stays frozen").await?;
        let mut bot = rig.in_play("Alex").await?;
        bot.command("thin light").await?;
        bounded(bot.chat_line()).await?;
        access::command(&rig.proxy, &["ban", "Steve"]).unwrap();
        access::command(&rig.proxy, &["token", "create", "script"]).unwrap();
        rig.proxy.signal(Signal::TERM)?;
        bounded(rig.proxy.exit_status()).await?;
        for (table, rows) in [
            ("frozen_blocks", 1),
            ("claims", 1),
            ("thinning_choices", format.min(2)),
            ("bans", 1 + format / 3),
            ("sleepers", format / 4),
            ("tokens", 1 + format / 5),
            ("restarts", 0),
        ] {
            let count = database
                .query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get::<_, i32>(0))?;
            assert_eq!(count, rows, "{table}");
        }
    }
    Ok(())
}
