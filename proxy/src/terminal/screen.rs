//! Shows a command's replies. Results go to standard output, and progress to standard error.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use tabwriter::TabWriter;
use tickwarden_backup::Status;
use tickwarden_core::commands::layout::{Part, Row};
use tickwarden_core::commands::{Answer, CommandEntry, Reply, layout};
use tickwarden_process::printable;

const BAR: &str = "{msg} [{bar:30}] {decimal_bytes} of {decimal_total_bytes}, {eta} left";

pub(super) struct Screen {
    is_spoken: bool,
    /// With `--json`, what has been said so far.
    answer: Option<Answer>,
    streams: bool,
    /// How a suggested command begins.
    program: Vec<String>,
    bar: Option<ProgressBar>,
    /// The step, and how many tenths of it were done.
    shown: (String, u64),
}

impl Screen {
    pub(super) fn new(
        entry: &CommandEntry,
        matches: &clap::ArgMatches,
        config: Option<&std::path::Path>,
    ) -> Self {
        let mut program =
            Vec::from_iter(std::env::args_os().next().map(|name| name.to_string_lossy().into_owned()));
        program.extend(
            config.into_iter().flat_map(|path| ["-c".to_owned(), path.to_string_lossy().into_owned()]),
        );
        let answer = matches.get_flag(super::JSON).then(Answer::default);
        Self {
            is_spoken: entry.is_spoken,
            answer,
            streams: entry.streams(matches),
            program,
            bar: None,
            shown: Default::default(),
        }
    }

    /// Gives the command's result once it has ended, or once nobody reads its output.
    pub(super) fn show(&mut self, reply: Reply) -> Option<anyhow::Result<()>> {
        if !matches!(&reply, Reply::Progress(status) if status.step == self.shown.0) {
            self.bar.take().inspect(ProgressBar::finish_and_clear);
        }
        let line = match (reply, &mut self.answer) {
            (Reply::End(result), _) => return Some(self.conclude(result)),
            (Reply::Item(item), Some(_)) => Some(item.to_string()),
            (Reply::Item(item), None) => Some(cells(&layout::item(&item)).join("  ")),
            (Reply::Line(line), Some(_)) if self.streams => Some(json!({ "line": line }).to_string()),
            (Reply::Line(line), None) => Some(printable(&line)),
            (Reply::Line(line), Some(answer)) => {
                answer.lines.push(line);
                None
            }
            (Reply::Warning(warning), answer) => {
                let _ = writeln!(io::stderr(), "warning: {}", printable(&warning));
                answer
                    .iter_mut()
                    .filter(|_| !self.streams)
                    .for_each(|answer| answer.warnings.push(warning.clone()));
                None
            }
            (Reply::Progress(status), _) => {
                self.advance(status);
                None
            }
        };
        writeln!(io::stdout(), "{}", line?).is_err().then_some(Ok(()))
    }

    fn conclude(&mut self, result: Result<Value, String>) -> anyhow::Result<()> {
        match (self.answer.take(), &result) {
            (Some(answer), _) => {
                _ = writeln!(
                    io::stdout(),
                    "{:#}",
                    answer.around(result.clone().unwrap_or_else(|error| json!({ "error": error })))
                )
            }
            (None, Ok(output)) if !self.is_spoken => _ = self.draw(output),
            _ => {}
        }
        let output = result.map_err(|error| anyhow::Error::msg(printable(&error)))?;
        anyhow::ensure!(output["ok"] != false, "a check failed");
        Ok(())
    }

    fn draw(&self, output: &Value) -> io::Result<()> {
        let (mut out, mut previous) = (io::stdout().lock(), None);
        for part in layout::parts(output) {
            let is_table = matches!(part, Part::Table { .. });
            if previous.replace(is_table).is_some_and(|was_table| was_table || is_table) {
                writeln!(out)?;
            }
            match part {
                Part::Text(text) => writeln!(out, "{}", printable(&text))?,
                Part::Next(words) => {
                    let words: Vec<_> =
                        self.program.iter().chain(&words).map(|word| printable(word)).collect();
                    let is_bare = |word: &str| {
                        word.chars().all(|letter| letter.is_alphanumeric() || "-_./:,".contains(letter))
                    };
                    let quote = |word: &String| {
                        if is_bare(word) {
                            word.clone()
                        } else {
                            shlex::try_quote(word).unwrap_or_default().into_owned()
                        }
                    };
                    writeln!(out, "Next: {}", words.iter().map(quote).collect::<Vec<_>>().join(" "))?;
                }
                Part::Table { headings, rows } => {
                    let mut table = TabWriter::new(&mut out);
                    writeln!(table, "{}", headings.join("\t").to_uppercase())?;
                    rows.iter().try_for_each(|row| writeln!(table, "{}", cells(row).join("\t")))?;
                    table.flush()?;
                }
            }
        }
        Ok(())
    }

    fn advance(&mut self, Status { step, bytes, total_bytes }: Status) {
        let tenths = (10 * bytes.min(total_bytes)).checked_div(total_bytes);
        if io::stderr().is_terminal() {
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template(if total_bytes > 0 { BAR } else { "{msg}" })
                    .expect("a valid template");
                ProgressBar::new(total_bytes)
                    .with_style(style.progress_chars("=> "))
                    .with_message(step.clone())
            });
            bar.set_position(bytes.min(total_bytes));
        } else if (&step, tenths.unwrap_or(0)) != (&self.shown.0, self.shown.1) {
            let _ = writeln!(
                io::stderr(),
                "{step}{}",
                tenths.map(|tenths| format!(": {}%", 10 * tenths)).unwrap_or_default()
            );
        }
        self.shown = (step, tenths.unwrap_or(0));
    }
}

fn cells(row: &Row) -> Vec<String> {
    row.cells.iter().map(|cell| printable(&cell.text).replace('\t', " ")).collect()
}
