//! What a server's supervisor can be told.

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub(super) enum Cause {
    Idle,
    #[strum(serialize = "command")]
    Admin,
    Restart,
    #[strum(serialize = "schedule")]
    ScheduledRestart,
    Restore,
    Shutdown,
}

impl Cause {
    pub(super) fn name(self) -> &'static str {
        self.into()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    /// Answered once the server has been looked at.
    Look,
    /// Answered before the server is ready.
    Start,
    Stop(Cause),
}
