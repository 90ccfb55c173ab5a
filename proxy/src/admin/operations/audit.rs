//! What happened, and what is happening.

use std::time::Duration;

use clap::Args;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;
use tickwarden_config::{BlockPos, Config, EntityKind, Role, Selector, world_key};
use tokio::sync::broadcast::{Receiver, error::RecvError};
use tokio::task::spawn_blocking;

use crate::admin::scope::Scope;
use crate::admin::selection::Area;
use crate::admin::{Call, Operation};
use crate::chronicle::{self, Book, Deed};

/// Search the audit log: who changed what, where and why
#[derive(Args)]
pub(crate) struct Audit {
    /// Words that must all be in an entry, such as cow
    words: Vec<String>,
    /// How far back
    #[arg(long, value_name = "TIME", value_parser = super::duration)]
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
pub(crate) struct Entries {
    /// Newest first.
    entries: Vec<Deed>,
    note: Option<&'static str>,
}

/// People's commands can have addresses and passwords in them.
fn may_read(call: &Call, book: Book) -> bool {
    book != Book::Commands || call.actor.role >= Role::Operator
}

impl Operation for Audit {
    type Output = Entries;

    async fn run(self, call: &Call) -> anyhow::Result<Entries> {
        let is_anywhere = self.area.world.is_none() && self.area.is_whole();
        let (scope, backend) =
            ((!is_anywhere).then(|| self.area.settle(call)).transpose()?, self.area.backend);
        let mut books = vec![Book::Commands, Book::Actions, Book::Routine];
        books.retain(|&book| may_read(call, book) && (self.routine || book != Book::Routine));
        let since =
            self.since.and_then(|span| Timestamp::now().checked_sub(span).ok()).unwrap_or(Timestamp::MIN);
        let (config, directory) =
            (call.servers().ok().map(|servers| servers.0.clone()), call.host.chronicle.directory.clone());
        let search = move || {
            // Each word is looked up among all types, which is too slow for the thread that takes logins.
            let words = self.words.iter().flat_map(|text| text.split_whitespace());
            let words: Vec<_> = words.map(|word| Word::new(word, config.as_deref())).collect();
            let is_wanted = |deed: &Deed| {
                backend.as_ref().is_none_or(|name| deed.backend() == Some(name))
                    && scope.as_ref().is_none_or(|scope| is_in(scope, deed))
                    && words.iter().all(|word| word.is_in(deed))
            };
            chronicle::search(&directory, &books, since, self.limit.into(), is_wanted)
        };
        let entries = match &call.host.proxy {
            Some(proxy) => proxy.office.survey(search).await??,
            None => spawn_blocking(search).await??,
        };
        Ok(Entries {
            note: entries.is_empty().then_some(if may_read(call, Book::Commands) {
                "No entry fits. Try one word, such as cow, or a wider area."
            } else {
                "No entry fits. People's commands show from the role operator on."
            }),
            entries,
        })
    }
}

fn is_in(scope: &Scope, deed: &Deed) -> bool {
    deed.place.as_ref().is_some_and(|place| {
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

    fn is_in(&self, deed: &Deed) -> bool {
        let kind = || EntityKind::from_name(deed.subject.as_deref()?);
        let fields = [
            Some(&deed.by),
            Some(&deed.action),
            deed.subject.as_ref(),
            deed.outcome.as_ref(),
            deed.reason.as_ref(),
            deed.error.as_ref(),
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
pub(crate) struct Events {
    /// Only on this backend
    #[arg(short, long)]
    backend: Option<String>,
}

impl Operation for Events {
    type Output = Deed;

    async fn run(self, call: &Call) -> anyhow::Result<Deed> {
        call.check_backend(self.backend.as_deref())?;
        let mut events = call.host.chronicle.events.subscribe();
        call.show_step("following events");
        loop {
            let (book, deed) = &*next(call, &mut events).await?;
            if book.is_none_or(|book| book != Book::Routine && may_read(call, book))
                && self.backend.as_deref().is_none_or(|name| deed.backend() == Some(name))
            {
                call.emit(deed).await;
            }
        }
    }
}

/// An error once nobody listens.
pub(super) async fn next<T: Clone>(call: &Call, source: &mut Receiver<T>) -> anyhow::Result<T> {
    loop {
        tokio::select! {
            () = call.replies.closed() => anyhow::bail!("nobody listens"),
            received = source.recv() => match received {
                Err(RecvError::Lagged(count)) => call.warn(format!("{count} came too fast to be shown")).await,
                received => return Ok(received?),
            },
        }
    }
}
