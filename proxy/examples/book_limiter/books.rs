//! Refuses books that are large enough to lag a server or to lock a player out.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tickwarden_config::{Role, Section};
use tickwarden_core::commands::{Call, CommandEntry, Operation};
use tickwarden_core::feature::Feature;
use tickwarden_core::gate::may_refuse;
use tickwarden_core::hooks::{HookAnswer, SessionContext, SessionHook, Wants};
use tickwarden_protocol::text::Text;

/// Limits the size of books.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Settings {
    /// The most that one edit may send.
    max_bytes: usize,
}

pub(super) struct BooksFeature;

impl Feature for BooksFeature {
    fn name(&self) -> &'static str {
        "books"
    }

    fn section(&self) -> Option<Section> {
        Some(Section::of::<Settings>("books"))
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![CommandEntry::read::<Books>("books", Role::Viewer)]
    }

    fn session_hook(
        &self,
        session: &SessionContext,
        _: Option<&str>,
        wants: &mut Wants,
    ) -> Option<Box<dyn SessionHook>> {
        let settings = *session.config.section::<Settings>()?;
        wants.player_packets = &["edit_book"];
        Some(Box::new(settings))
    }
}

#[derive(Default)]
struct Largest(AtomicU64);

impl SessionHook for Settings {
    fn player_packet(&mut self, session: &SessionContext, _: &str, fields: &[u8]) -> HookAnswer {
        session.proxy.extensions.get::<Largest>().0.fetch_max(fields.len() as u64, Relaxed);
        // The gate applies `mode`, and counts the action.
        if fields.len() > self.max_bytes && may_refuse(&session.backend, &session.config, "books", "edit") {
            return HookAnswer::Refuse(Text::plain("That book is too long."));
        }
        HookAnswer::Pass
    }
}

/// Show the largest book that a player has sent
#[derive(clap::Args)]
struct Books {}

#[derive(Serialize, JsonSchema)]
struct Report {
    largest_bytes: u64,
}

impl Operation for Books {
    type Output = Report;

    async fn run(self, call: &Call) -> anyhow::Result<Report> {
        Ok(Report { largest_bytes: call.proxy()?.extensions.get::<Largest>().0.load(Relaxed) })
    }
}
