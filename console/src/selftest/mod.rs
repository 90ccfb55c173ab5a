//! The self-test's commands. All of it happens in one block of air, walled in by barriers high above the
//! world's spawn, so that no mob and no drop can get out, whatever goes wrong.

mod blocks;
mod cell;
mod mobs;

use std::time::Duration;

pub use cell::Cell;
pub use mobs::Crowd;
use tokio::time::{Instant, sleep};

use crate::commands::{excerpt, says};
use crate::{Console, Error};

/// For what takes the server a tick, or the loading of a chunk.
const PATIENCE: Duration = Duration::from_secs(15);
const POLL_INTERVAL: Duration = Duration::from_millis(200);
const MAY_BE_PAUSED: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The lever was tried, and did not do its job.
    #[error("{0}")]
    Wrong(String),
    /// The test could not be set up, which says nothing of the lever.
    #[error("{0}")]
    NotTried(String),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Unconfirmed(..) => Self::Wrong(error.to_string()),
            _ => Self::NotTried(error.to_string()),
        }
    }
}

type Tried<T = ()> = Result<T, Failure>;

fn require(holds: bool, fault: &str) -> Tried {
    if holds { Ok(()) } else { Err(Failure::Wrong(fault.to_owned())) }
}

/// For a command that only sets the test up.
fn expect(name: &str, reply: &str, success: &str) -> Tried {
    match says(reply, &[success]) {
        true => Ok(()),
        false => Err(Failure::NotTried(format!("the server answered `{name}` with {:?}", excerpt(reply)))),
    }
}

impl Console {
    /// Whether the server confirms `steps` within a few seconds.
    async fn comes_to_confirm(&self, steps: &str) -> Result<bool, Error> {
        let (started, mut has_woken) = (Instant::now(), false);
        while !self.confirms(steps).await? {
            if started.elapsed() > PATIENCE {
                return Ok(false);
            } else if started.elapsed() > MAY_BE_PAUSED && !std::mem::replace(&mut has_woken, true) {
                self.end_pause().await?;
            }
            sleep(POLL_INTERVAL).await;
        }
        Ok(true)
    }

    /// From 1.21.2 an empty server stops ticking. A sprint of one tick ends that, as a player's join would.
    async fn end_pause(&self) -> Result<(), Error> {
        let dialect = self.dialect()?;
        if dialect.has("tick")
            && says(&self.run(dialect.command("tick query")).await?, &["The game is running normally"])
        {
            self.run(dialect.command("tick sprint 1")).await?;
        }
        Ok(())
    }
}
