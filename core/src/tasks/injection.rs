//! Lets a test make a task panic, by putting a file with its name into the folder `TICKWARDEN_PANIC_FOLDER`.
//! A release build has none of this.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

fn folder() -> Option<&'static Path> {
    static FOLDER: LazyLock<Option<PathBuf>> =
        LazyLock::new(|| std::env::var_os("TICKWARDEN_PANIC_FOLDER").map(PathBuf::from));
    FOLDER.as_deref()
}

/// Panics once for each time that the file is made.
#[inline(always)]
pub fn panic_point(name: &str) {
    if cfg!(debug_assertions)
        && folder().is_some_and(|folder| std::fs::remove_file(folder.join(name)).is_ok())
    {
        panic!("a test asked for this panic");
    }
}

/// Never returns.
pub(super) async fn await_panic(name: &str) {
    while cfg!(debug_assertions) && folder().is_some() {
        tokio::time::sleep(Duration::from_millis(50)).await;
        panic_point(name);
    }
    std::future::pending().await
}
