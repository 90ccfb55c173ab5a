//! Pausing a server's saves while its files are copied.

use crate::commands::{excerpt, says};
use crate::{Console, Error};

/// The second of each pair is from before 1.13.
const TURNED_OFF: [&str; 2] = ["Automatic saving is now disabled", "Turned off world auto-saving"];
const WAS_OFF: &str = "Saving is already turned off";
const SAVED: [&str; 2] = ["Saved the game", "Saved the world"];
const TURNED_ON: [&str; 2] = ["Automatic saving is now enabled", "Turned on world auto-saving"];
const WAS_ON: &str = "Saving is already turned on";

impl Console {
    /// Returns once all that the server has is on its disk.
    pub async fn pause_saving(&self) -> Result<(), Error> {
        self.turn_off_saving().await?;
        self.save_all().await
    }

    /// Returns whether it had been on.
    pub async fn turn_off_saving(&self) -> Result<bool, Error> {
        let reply = self.run(self.dialect()?.command("save-off")).await?;
        let was_on = says(&reply, &TURNED_OFF);
        confirm("save-off", reply, |reply| was_on || says(reply, &[WAS_OFF])).map(|()| was_on)
    }

    pub async fn save_all(&self) -> Result<(), Error> {
        let reply = self.run_slow(self.dialect()?.command("save-all flush")).await?;
        // RCON joins the lines of this reply without a break.
        confirm("save-all flush", reply, |reply| {
            reply.lines().any(|line| SAVED.iter().any(|end| line.ends_with(end)))
        })
    }

    /// Returns whether it had been off all along.
    pub async fn resume_saving(&self) -> Result<bool, Error> {
        let reply = self.run(self.dialect()?.command("save-on")).await?;
        let was_off = says(&reply, &TURNED_ON);
        confirm("save-on", reply, |reply| was_off || says(reply, &[WAS_ON])).map(|()| was_off)
    }
}

fn confirm(command: &'static str, reply: String, is_success: impl FnOnce(&str) -> bool) -> Result<(), Error> {
    if is_success(&reply) { Ok(()) } else { Err(Error::Unconfirmed(command, excerpt(&reply))) }
}
