//! The limiter that CONTRIBUTING.md walks through works as it says.

use std::process::Command;

use azalea_protocol::packets::game::ServerboundEditBook;
use tickwarden_loadtest::wire;

use crate::admin::Api;
use crate::scripted::{LOGIN_ACKNOWLEDGED, Scripted, begin_play};
use crate::*;

#[test]
fn its_code_is_the_examples() {
    let example = include_str!("../../examples/book_limiter/books.rs");
    let blocks = include_str!("../../../CONTRIBUTING.md").split("```rust\n").skip(1);
    let blocks = Vec::from_iter(blocks.filter_map(|block| block.split("```").next()));
    assert!(blocks.len() >= 4);
    for block in blocks.iter().filter(|block| !block.contains("&books::BooksFeature")) {
        assert!(example.contains(block), "the example does not have this:\n{block}");
    }
}

#[tokio::test]
async fn one_module_and_one_line_give_a_limiter_its_section_hook_command_and_route() -> Outcome {
    let binary = Path::new(BINARY).with_file_name("examples").join("book_limiter");
    assert!(binary.exists(), "`cargo test` builds the example unless a target is named; add --examples");
    let backend = Scripted::start().await?;
    let text = config("enforce", &(backend.section("main") + "[books]\nmax-bytes = 100\n"));
    let proxy = ProxyProcess::start(&binary, &text, &[]).await?;
    let (mut bot, mut server) =
        tokio::try_join!(Bot::log_in(proxy.address, "localhost", "Alex", None), backend.admit())?;
    assert_eq!(begin_play(&mut server, &mut bot).await?[0], LOGIN_ACKNOWLEDGED);

    let book = |letters| {
        wire::encode(ServerboundEditBook { slot: 0, pages: vec!["x".repeat(letters)], title: None })
    };
    bot.wire.write_raw(&book(120)).await?;
    assert_eq!(bounded(bot.chat_line()).await?, "That book is too long.");
    bot.wire.write_raw(&book(10)).await?;
    loop {
        match bounded(server.read_raw()).await? {
            packet if packet == book(10) => break,
            packet => assert_ne!(packet, book(120)),
        }
    }
    assert_eq!(proxy.metric("actions_total", &[("rule", "books"), ("outcome", "refused")]).await?, 1.0);
    assert_eq!(Api::new(&proxy, "viewer").get("books").await?["largest_bytes"], 124);

    let run = |words: &[&str]| Command::new(&binary).args(words).current_dir(proxy.path("")).output();
    assert_eq!(String::from_utf8(run(&["books"])?.stdout)?, "largest bytes: 124 B\n");
    assert!(String::from_utf8(run(&["schema"])?.stdout)?.contains("The most that one edit may send"));
    std::fs::write(proxy.path("tickwarden.toml"), text.replace("max-bytes", "max-byte"))?;
    assert!(String::from_utf8(run(&["check"])?.stderr)?.contains("max-bytes"));
    Ok(())
}
