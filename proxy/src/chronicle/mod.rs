//! The audit log, and the live events. Both say who did what, where and why.

mod books;
mod deed;
mod search;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use books::{Book, Writer};
pub(crate) use deed::{Deed, Place};
pub(crate) use search::search;
use serde_json::Value;
use tickwarden_rules::world::Entity;
use tokio::sync::{broadcast, mpsc};
use tracing::warn;

const FORMAT_VERSION: u32 = 1;
/// A listener who is further behind misses some.
const BACKLOG: usize = 512;

#[derive(Clone)]
pub(crate) struct Chronicle {
    pub(crate) directory: PathBuf,
    lines: mpsc::Sender<books::Line>,
    /// With the book that it is in, if any.
    pub(crate) events: broadcast::Sender<Arc<(Option<Book>, Deed)>>,
    pub(crate) rulings: broadcast::Sender<Arc<Ruling>>,
}

/// What the spawn rules made of one new entity.
pub(crate) struct Ruling {
    pub(crate) backend: String,
    pub(crate) world: String,
    pub(crate) entity: Entity,
    pub(crate) outcome: &'static str,
    /// The rule that objected, and why.
    pub(crate) objection: Option<(String, String)>,
}

impl Chronicle {
    pub(crate) fn start(directory: &Path) -> (Self, Writer) {
        let (lines, writer) = books::start(directory);
        let (events, rulings) = (broadcast::Sender::new(BACKLOG), broadcast::Sender::new(BACKLOG));
        (Self { directory: directory.to_owned(), lines, events, rulings }, writer)
    }

    /// Waits if the disk is behind, which slows the caller and nothing else.
    pub(crate) async fn record(&self, book: Book, entry: Value) {
        let _ = self.lines.send(Some((book, self.publish_in(Some(book), entry).to_string()))).await;
    }

    /// For those who must never wait.
    pub(crate) fn note(&self, book: Book, entry: Value) {
        let line = self.publish_in(Some(book), entry).to_string();
        if self.lines.try_send(Some((book, line.clone()))).is_err() {
            warn!("the audit log is behind; the entry was {line}");
        }
    }

    /// For what is news but no change.
    pub(crate) fn publish(&self, entry: Value) {
        self.publish_in(None, entry);
    }

    fn publish_in(&self, book: Option<Book>, mut entry: Value) -> Value {
        entry["version"] = FORMAT_VERSION.into();
        entry["time"] = now().into();
        if self.events.receiver_count() > 0
            && let Some(deed) = Deed::read(&entry.to_string())
        {
            let _ = self.events.send(Arc::new((book, deed)));
        }
        entry
    }
}

pub(crate) fn now() -> String {
    humantime::format_rfc3339_seconds(std::time::SystemTime::now()).to_string()
}
