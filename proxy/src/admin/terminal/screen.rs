//! Shows a command's replies. Results go to standard output, and progress to standard error.

use std::io::{self, IsTerminal, Write};

use indicatif::{ProgressBar, ProgressStyle};
use tickwarden_backup::Status;
use tickwarden_process::printable;

use super::Reply;

const BAR: &str = "{msg} [{bar:30}] {decimal_bytes} of {decimal_total_bytes}, {eta} left";

pub(super) struct Terminal {
    bar: Option<ProgressBar>,
    /// The step, and how many tenths of it were done.
    shown: (String, u64),
}

impl Terminal {
    pub(super) fn new() -> Self {
        Self { bar: None, shown: Default::default() }
    }

    /// Gives the command's result once it has ended, or once nobody reads its output.
    pub(super) fn show(&mut self, reply: Reply) -> Option<anyhow::Result<()>> {
        if !matches!(&reply, Reply::Progress(status) if status.step == self.shown.0) {
            self.bar.take().inspect(ProgressBar::finish_and_clear);
        }
        match reply {
            Reply::Line(line) if writeln!(io::stdout(), "{}", printable(&line)).is_err() => {
                return Some(Ok(()));
            }
            Reply::Line(_) => {}
            Reply::Warning(warning) => _ = writeln!(io::stderr(), "warning: {}", printable(&warning)),
            Reply::Progress(status) => self.advance(status),
            Reply::End(error) => {
                return Some(error.map_or(Ok(()), |error| Err(anyhow::Error::msg(printable(&error)))));
            }
        }
        None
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
