//! The control thread's runtime, for the proxy and for a command that runs without it.

pub(crate) fn new() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().on_thread_start(yield_to_workers).build()
}

/// For the pool that runs searches, backups and disk writes. Only Linux keeps a priority for each thread.
fn yield_to_workers() {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{getpriority_process, setpriority_process};
        let _ = getpriority_process(None).and_then(|niceness| setpriority_process(None, niceness + 10));
    }
}
