//! Where a rule and its values come from.

use crate::diagnostic::Problem;

/// A name, or else every name but those listed.
pub(super) type Case = (Option<String>, Vec<String>);

/// Where a rule is in the file, and where each of its values is.
#[derive(Debug, Clone, Default)]
pub struct Origin {
    /// Among the rules of its section. `None` for a default.
    pub index: Option<usize>,
    pub priority: i32,
    pub sources: Vec<Source>,
    /// The backend and the world whose overrides this one is for, if any. With those that have their own.
    pub(super) scope: [Case; 2],
    pub(crate) offset: usize,
}

#[derive(Debug, Clone)]
pub struct Source {
    /// With a dot if it is in a table.
    pub key: String,
    /// As it is written.
    pub value: String,
    /// Empty for the rule itself.
    pub layer: String,
    pub line: usize,
    pub(super) offset: usize,
}

impl Origin {
    /// Of the versions of one rule, exactly one is for a backend and a world.
    pub fn is_for(&self, backend: &str, world: &str) -> bool {
        let holds = |(own, others): &Case, name: &str| match own {
            Some(own) => own == name,
            None => others.iter().all(|other| other != name),
        };
        holds(&self.scope[0], backend) && holds(&self.scope[1], world)
    }

    pub(crate) fn problem(&self, key: &str, message: impl Into<String>) -> Problem {
        let source = self.sources.iter().find(|source| source.key.split('.').next() == Some(key));
        Problem::new(source.map_or(self.offset, |source| source.offset), message)
    }
}
