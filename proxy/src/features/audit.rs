//! What happened, and what is happening.

use std::time::Duration;

use clap::Args;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Config, EntityKind, Role, Selector, world_key};
use tickwarden_core::audit;
use tickwarden_core::audit::AuditEntry;
use tickwarden_core::commands::scope::Scope;
use tickwarden_core::commands::selection::Area;
use tickwarden_core::commands::{Call, CommandEntry, Kind, Needs, Operation, parameters};
use tickwarden_core::events::{AuditFile, Event};
use tickwarden_core::feature::Feature;
use tickwarden_core::tasks::blocking;

pub(super) struct AuditFeature;

impl Feature for AuditFeature {
    fn name(&self) -> &'static str {
        "audit-commands"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::read::<Audit>("audit", Role::Viewer).offline(Needs::State),
            CommandEntry::new::<FollowEvents>("events", Role::Viewer, Kind::Stream),
        ]
    }
}

/// Search the audit log: who changed what, where and why
#[derive(Args)]
pub(super) struct Audit {
    /// Words that must all be in an entry, such as cow
    words: Vec<String>,
    /// How far back
    #[arg(long, value_name = "TIME", value_parser = parameters::duration)]
    since: Option<Duration>,
    /// Also gifts to new mobs, and the guards' kicks
    #[arg(long)]
    routine: bool,
    /// The most rows to show
    #[arg(short = 'n', long, default_value_t = 20, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    limit: u16,
    #[command(flatten)]
    area: Area,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Entries {
    /// Newest first.
    entries: Vec<AuditEntry>,
    note: Option<&'static str>,
}

/// People's commands can have addresses and passwords in them.
fn may_read(call: &Call, file: AuditFile) -> bool {
    file != AuditFile::Commands || call.actor.role >= Role::Operator
}

impl Operation for Audit {
    type Output = Entries;

    async fn run(self, call: &Call) -> anyhow::Result<Entries> {
        let is_anywhere = self.area.world.is_none() && self.area.is_whole();
        let (scope, backend) =
            ((!is_anywhere).then(|| self.area.settle(call)).transpose()?, self.area.backend);
        let mut files = vec![AuditFile::Commands, AuditFile::Actions, AuditFile::Routine];
        files.retain(|&file| may_read(call, file) && (self.routine || file != AuditFile::Routine));
        let since =
            self.since.and_then(|span| Timestamp::now().checked_sub(span).ok()).unwrap_or(Timestamp::MIN);
        let (config, directory) = (call.host.config.clone(), call.host.audit.directory.clone());
        let search = move || {
            // Each word is looked up among all types, which is too slow for the thread that takes logins.
            let words = self.words.iter().flat_map(|text| text.split_whitespace());
            let words: Vec<_> = words.map(|word| Word::new(word, config.as_deref())).collect();
            let is_wanted = |entry: &AuditEntry| {
                backend.as_ref().is_none_or(|name| entry.backend() == Some(name))
                    && scope.as_ref().is_none_or(|scope| is_in(scope, entry))
                    && words.iter().all(|word| word.is_in(entry))
            };
            audit::search(&directory, &files, since, self.limit.into(), is_wanted)
        };
        let entries = match &call.host.proxy {
            Some(proxy) => proxy.query_worlds(search).await?,
            None => blocking(search).await?,
        };
        Ok(Entries {
            note: entries.is_empty().then_some(if may_read(call, AuditFile::Commands) {
                "No entry fits. Try one word, such as cow, or a wider area."
            } else {
                "No entry fits. People's commands show from the role operator on."
            }),
            entries,
        })
    }
}

fn is_in(scope: &Scope, entry: &AuditEntry) -> bool {
    entry.place.as_ref().is_some_and(|place| {
        scope.is_in(&place.backend, &world_key(&place.world)) && scope.has_block(BlockPos(place.position))
    })
}

/// People ask for their cows, their wolves or their animals.
struct Word {
    forms: Vec<String>,
    group: Option<Selector>,
}

impl Word {
    fn new(word: &str, config: Option<&Config>) -> Self {
        const PLURALS: [(&str, &str); 5] = [("", ""), ("s", ""), ("es", ""), ("ves", "f"), ("men", "man")];
        let word = word.to_lowercase();
        let forms = PLURALS
            .iter()
            .filter_map(|(plural, singular)| Some(format!("{}{singular}", word.strip_suffix(plural)?)));
        let keys = toml::Table::from_iter([("entities".to_owned(), word.clone().into())]);
        Self {
            forms: forms.filter(|form| form.len() >= word.len().min(3)).collect(),
            group: config.and_then(|config| config.selector(keys).ok()),
        }
    }

    fn is_in(&self, entry: &AuditEntry) -> bool {
        let kind = || EntityKind::from_name(entry.subject.as_deref()?);
        let fields = [
            Some(&entry.by),
            Some(&entry.action),
            entry.subject.as_ref(),
            entry.outcome.as_ref(),
            entry.reason.as_ref(),
            entry.error.as_ref(),
        ];
        fields
            .into_iter()
            .flatten()
            .map(|field| field.to_lowercase())
            .any(|field| self.forms.iter().any(|form| field.contains(form)))
            || self.group.as_ref().is_some_and(|group| kind().is_some_and(|kind| group.covers(kind)))
    }
}

/// Follow changes, alerts, joins and leaves as they happen
#[derive(Args)]
pub(super) struct FollowEvents {
    /// Only on this backend
    #[arg(short, long)]
    backend: Option<String>,
}

impl Operation for FollowEvents {
    type Output = AuditEntry;

    async fn run(self, call: &Call) -> anyhow::Result<AuditEntry> {
        call.check_backend(self.backend.as_deref())?;
        let mut events = call.proxy()?.events.listen(|event| !matches!(event, Event::SpawnDecided(_)));
        call.show_step("following events");
        loop {
            let Some((file, entry)) = audit::entry_of(&*call.next_event(&mut events).await?) else {
                continue;
            };
            if file.is_none_or(|file| file != AuditFile::Routine && may_read(call, file))
                && self.backend.as_deref().is_none_or(|name| entry.backend() == Some(name))
            {
                call.emit(&entry).await;
            }
        }
    }
}
