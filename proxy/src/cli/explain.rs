//! `tickwarden explain`: which rules apply to a mob at a place, and where each value comes from.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use clap::Args;
use tickwarden_config::{BlockPos, EntityKind, Origin, Selector, Subject};
use tickwarden_process::printable;

/// For these the strongest spawn rule that says anything wins.
const CASCADING: [&str; 12] = [
    "forbid",
    "variant",
    "variants",
    "min-level",
    "max-level",
    "multipliers",
    "nametag",
    "nametag-visible",
    "equipment",
    "drops",
    "on-spawn",
    "keep-from-portals",
];

/// With these, a rule takes the place of the default alone.
const ADDING_UP: [&str; 3] = ["limit", "above", "below"];

#[derive(Args)]
pub(crate) struct Question {
    /// An entity type, such as zombie
    #[arg(value_parser = tickwarden_config::entity_named)]
    entity: EntityKind,
    /// [default: the first]
    #[arg(short, long)]
    backend: Option<String>,
    #[arg(short, long, default_value = "overworld")]
    world: String,
    #[arg(long, value_name = "X,Y,Z", default_value = "0,64,0", allow_hyphen_values = true, value_parser = tickwarden_core::commands::selection::point::<3>)]
    at: [i32; 3],
    /// Without it, rules that ask for a biome or a temperature are shown as undecided
    #[arg(long, value_parser = tickwarden_config::biome_named)]
    biome: Option<String>,
    /// Its custom name
    #[arg(long)]
    name: Option<String>,
    #[arg(long)]
    baby: bool,
    /// While the server lags
    #[arg(long)]
    lagging: bool,
}

fn head(key: &str) -> &str {
    key.split('.').next().unwrap_or(key)
}

enum Verdict {
    Applies,
    Undecided,
    RuledOut(&'static str),
}

struct Report<'a> {
    subject: Subject<'a>,
    biome: Option<&'a str>,
    text: String,
}

pub(crate) fn run(question: &Question, path: &Path) -> anyhow::Result<()> {
    let config = tickwarden_config::load_rules(path)?;
    let backend =
        question.backend.as_ref().or(config.backends.keys().next()).context("there is no backend")?;
    ensure!(config.backends.contains_key(backend), "no backend is named {backend:?}");
    let (world, place) = (&tickwarden_config::world_key(&question.world), BlockPos(question.at));
    let subject = Subject {
        kind: question.entity,
        name: question.name.as_deref(),
        is_baby: question.baby,
        backend,
        world,
        place,
        is_lagging: question.lagging,
    };
    let mut report = Report {
        subject,
        biome: question.biome.as_deref(),
        text: format!("A {} at {place} in {world} on {backend}.\n", subject.kind.name()),
    };

    let (mut winners, mut over_default, mut exempting) = (HashMap::new(), HashMap::new(), None);
    report.heading("Spawn rules, strongest first", config.spawn_rules().next().is_some());
    for rule in config.spawn_rules().filter(|rule| rule.origin.is_for(backend, world)) {
        let verdict = match report.verdict(&rule.selector) {
            Verdict::Applies | Verdict::Undecided
                if subject.name.is_some() && !rule.selector.asks_for_names() =>
            {
                Verdict::RuledOut("names")
            }
            verdict => verdict,
        };
        if let Some(stronger) = exempting.filter(|_| !matches!(verdict, Verdict::RuledOut(_))) {
            writeln!(report.text, "  {}: does not apply, since `{stronger}` exempts it", rule.name)?;
            continue;
        }
        if rule.origin.index.is_none() {
            winners.extend(over_default.drain());
        }
        report.rule(&rule.name, &rule.origin, &verdict, &winners)?;
        if matches!(verdict, Verdict::Applies) {
            let cascading =
                rule.origin.sources.iter().filter(|source| CASCADING.contains(&head(&source.key)));
            cascading.for_each(|source| _ = winners.entry(source.key.as_str()).or_insert(rule.name.as_str()));
            for key in ADDING_UP
                .into_iter()
                .filter(|key| rule.origin.sources.iter().any(|source| head(&source.key) == *key))
            {
                over_default.entry(key).or_insert(rule.name.as_str());
            }
            exempting = rule.exempt.then_some(&rule.name);
        }
    }
    let farms: Vec<_> = config.farm_rules().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect();
    let placement: Vec<_> =
        config.placement.iter().map(|rule| (&rule.name, &rule.selector, &rule.origin)).collect();
    for (heading, rules) in [("Farm rules, in their order", farms), ("Placement rules", placement)] {
        report.heading(heading, !rules.is_empty());
        for (name, selector, origin) in rules.into_iter().filter(|rule| rule.2.is_for(backend, world)) {
            report.rule(name, origin, &report.verdict(selector), &HashMap::new())?;
        }
    }
    Ok(report.text.lines().try_for_each(|line| writeln!(io::stdout(), "{}", printable(line)))?)
}

impl Report<'_> {
    fn heading(&mut self, heading: &str, has_rules: bool) {
        self.text += &format!("\n{heading}:{}\n", if has_rules { "" } else { " none" });
    }

    fn verdict(&self, selector: &Selector) -> Verdict {
        let answers: Vec<_> = selector.biome_sets().map(|set| set.has(self.biome?)).collect();
        match selector.objection(&self.subject) {
            Some(key) => Verdict::RuledOut(key),
            None if answers.contains(&Some(false)) => Verdict::RuledOut("biomes` or `temperature"),
            None if answers.contains(&None) => Verdict::Undecided,
            None => Verdict::Applies,
        }
    }

    /// `winners` has the stronger rule for each key that one has set.
    fn rule(
        &mut self,
        name: &str,
        origin: &Origin,
        verdict: &Verdict,
        winners: &HashMap<&str, &str>,
    ) -> std::fmt::Result {
        match verdict {
            Verdict::RuledOut(key) => {
                return writeln!(self.text, "  {name}: does not apply, because of `{key}`");
            }
            Verdict::Undecided => writeln!(self.text, "  {name}: depends on the biome")?,
            Verdict::Applies => writeln!(self.text, "  {name}: applies")?,
        }
        for source in origin.sources.iter().filter(|source| source.key != "name") {
            let layer = if source.layer.is_empty() { String::new() } else { format!(", {}", source.layer) };
            let winner = winners
                .get(source.key.as_str())
                .or(winners.get(head(&source.key)))
                .map(|winner| format!("; overridden by `{winner}`"))
                .unwrap_or_default();
            writeln!(
                self.text,
                "    {} = {}  (line {}{layer}{winner})",
                source.key, source.value, source.line
            )?;
        }
        Ok(())
    }
}
