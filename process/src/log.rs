//! Reads the lines that a server prints. Players write some of them, so all matches are anchored.

/// What tells more of a server than its exit code, which is 0 even after most crashes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Milestone {
    Ready,
    Stopping,
    Crashed,
    PortTaken,
    NeedsEula,
}

impl Milestone {
    pub fn of(line: &str) -> Option<Self> {
        const BEGINNINGS: [(&str, Milestone); 7] = [
            ("Done (", Milestone::Ready),
            ("Encountered an unexpected exception", Milestone::Crashed),
            ("This crash report has been saved to", Milestone::Crashed),
            ("Failed to start the minecraft server", Milestone::Crashed),
            ("Considering it to be crashed", Milestone::Crashed),
            ("**** FAILED TO BIND TO PORT", Milestone::PortTaken),
            ("You need to agree to the EULA", Milestone::NeedsEula),
        ];
        let message = message(line)?;
        match BEGINNINGS.into_iter().find(|known| message.starts_with(known.0)) {
            Some((_, Self::Ready)) if !message.contains(")! For help") => None,
            Some((_, milestone)) => Some(milestone),
            None => (message == "Stopping server").then_some(Self::Stopping),
        }
    }
}

/// The error that the game gives to the console's probes, and to the marks around each of its commands.
pub fn is_console_noise(line: &str) -> bool {
    message(line).is_some_and(|text| text.starts_with("Unknown dimension 'tickwarden:"))
}

/// Without colours, and without anything else that a terminal would obey.
pub fn printable(line: &str) -> String {
    let (mut plain, mut letters) = (String::new(), line.chars());
    while let Some(letter) = letters.next() {
        match letter {
            '\x1B' if letters.next() == Some('[') => _ = letters.find(|letter| ('@'..='~').contains(letter)),
            _ if letter.is_control() && letter != '\t' => {}
            _ => plain.push(letter),
        }
    }
    plain
}

/// What follows the time, thread and level. `None` for a line that has no such prefix.
pub fn message(line: &str) -> Option<String> {
    let line = printable(line);
    // A prompt may come first.
    let line = line.trim_start_matches(['>', ' ']).strip_prefix('[')?;
    let (time, rest) =
        line.split_once(']').filter(|(time, _)| time.starts_with(|first: char| first.is_ascii_digit()))?;
    let message = match rest.strip_prefix(": ") {
        // Paper has the level beside the time.
        Some(message) => time.contains(' ').then_some(message)?,
        None => match rest.strip_prefix(" [")?.split_once(']')?.1 {
            logger if logger.starts_with(" [") => logger.split_once("]: ")?.1,
            logger if logger.starts_with(" (") => logger.split_once(") ")?.1,
            rest => rest.strip_prefix(": ")?,
        },
    };
    Some(message.strip_prefix("System chat: ").unwrap_or(message).to_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const PREFIXES: [&str; 6] = [
        "[12:00:00] [Server thread/INFO]: ",
        "[12:00:00] [Server thread/INFO]: System chat: ",
        "> \r\x1B[K[12:00:00 INFO]: \x1B[38;5;15m",
        "[12:00:00] [Server thread/INFO] [minecraft/MinecraftServer]: ",
        "[21Dec2026 12:00:00.123] [Server thread/INFO] [net.minecraft.server.MinecraftServer/]: ",
        "[12:00:00] [Server thread/INFO] (Minecraft) ",
    ];

    #[test]
    fn every_loader_is_heard_to_be_ready() {
        for prefix in PREFIXES {
            assert_eq!(
                Milestone::of(&format!("{prefix}Done (8.3s)! For help, type \"help\"")),
                Some(Milestone::Ready)
            );
            assert_eq!(Milestone::of(&format!("{prefix}Done (loading shops)")), None);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn chat_stays_chat(
            prefix in proptest::sample::select(&PREFIXES[..]),
            words in r"(\]: |\) |\[12:00:00 INFO\]: |Stopping server|System chat: | \[|\PC){0,6}",
        ) {
            let line = format!("{prefix}<Alex> {words}");
            prop_assert_eq!((message(&line), Milestone::of(&line)), (Some(format!("<Alex> {words}")), None));
        }

        #[test]
        fn nothing_printable_moves_a_terminal(line in r"(?s)(\x1B|\[|.){0,20}") {
            prop_assert!(!printable(&line).contains(|letter: char| letter.is_control() && letter != '\t'));
            message(&line);
        }
    }
}
