//! The two ways to a console.

use std::num::NonZeroU16;
use std::time::Duration;
use std::{fmt, io};

use tickwarden_config::Rcon;
use tickwarden_process::Folder;

use crate::{rcon, standard_input};

/// Long enough for a server that lags badly or is saving.
pub(crate) const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Access {
    Rcon(Rcon),
    /// Of the child that runs in this folder.
    StandardInput(Folder),
}

impl Access {
    pub(crate) fn commands_per_second(&self) -> NonZeroU16 {
        match self {
            Self::Rcon(rcon) => rcon.commands_per_second,
            Self::StandardInput(_) => Rcon::DEFAULT_RATE,
        }
    }
}

impl fmt::Display for Access {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Rcon(rcon) => write!(formatter, "at {}", rcon.address),
            Self::StandardInput(_) => formatter.write_str("on standard input"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}; check that the server runs with enable-rcon=true and that rcon.port matches")]
    Unreachable(io::Error),
    #[error("the password was refused; make it the same as rcon.password in server.properties")]
    WrongPassword,
    #[error("the connection was lost: {0}")]
    Lost(#[from] io::Error),
    #[error("the answer is not RCON; check that the address has the server's rcon.port")]
    NotRcon,
    #[error("the server did not answer in time")]
    TimedOut,
    #[error("the command is too long for RCON")]
    TooLong,
    #[error("the console is not connected")]
    Down,
    #[error("the server answered {0} with {1:?}")]
    Unconfirmed(&'static str, String),
}

pub(crate) enum Client {
    Rcon(rcon::Client),
    StandardInput(standard_input::Client),
}

impl Client {
    pub(crate) async fn connect(access: &Access) -> Result<Self, Error> {
        match access {
            Access::Rcon(settings) => rcon::Client::connect(settings).await.map(Self::Rcon),
            Access::StandardInput(folder) => {
                standard_input::Client::connect(folder).await.map(Self::StandardInput)
            }
        }
    }

    pub(crate) async fn run(&mut self, command: &str) -> Result<String, Error> {
        match self {
            Self::Rcon(client) => client.run(command).await,
            Self::StandardInput(client) => client.run(command).await,
        }
    }

    pub(crate) async fn run_in_time(&mut self, command: &str) -> Result<String, Error> {
        in_time(ANSWER_TIMEOUT, self.run(command)).await
    }

    pub(crate) async fn lost(&mut self) -> Error {
        match self {
            Self::Rcon(client) => client.lost().await,
            Self::StandardInput(client) => client.lost().await,
        }
    }
}

pub(crate) async fn in_time<T>(
    patience: Duration,
    work: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    tokio::time::timeout(patience, work).await.unwrap_or(Err(Error::TimedOut))
}
