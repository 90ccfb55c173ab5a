//! Pausing a server's saves while its files are copied.

use crate::commands::says;
use crate::{Console, Error};

/// The second of each pair is from before 1.13.
const TURNED_OFF: [&str; 3] =
    ["Automatic saving is now disabled", "Turned off world auto-saving", "Saving is already turned off"];
const SAVED: [&str; 2] = ["Saved the game", "Saved the world"];
const TURNED_ON: [&str; 2] = ["Automatic saving is now enabled", "Turned on world auto-saving"];
const WAS_ON: &str = "Saving is already turned on";

impl Console {
    /// Returns once all that the server has is on its disk.
    pub async fn pause_saving(&self) -> Result<(), Error> {
        let namespace = self.dialect()?.namespace();
        let reply = self.run(format!("{namespace}save-off")).await?;
        confirm("save-off", reply, |reply| says(reply, &TURNED_OFF))?;
        let reply = self.run_slow(format!("{namespace}save-all flush")).await?;
        // RCON joins the lines of this reply without a break.
        confirm("save-all flush", reply, |reply| {
            reply.lines().any(|line| SAVED.iter().any(|end| line.ends_with(end)))
        })
    }

    /// Returns whether it had been off all along.
    pub async fn resume_saving(&self) -> Result<bool, Error> {
        let reply = self.run(format!("{}save-on", self.dialect()?.namespace())).await?;
        let was_off = says(&reply, &TURNED_ON);
        confirm("save-on", reply, |reply| was_off || says(reply, &[WAS_ON])).map(|()| was_off)
    }
}

fn confirm(command: &'static str, reply: String, is_success: impl FnOnce(&str) -> bool) -> Result<(), Error> {
    if is_success(&reply) {
        Ok(())
    } else {
        Err(Error::Unconfirmed(command, reply.chars().take(200).collect()))
    }
}
