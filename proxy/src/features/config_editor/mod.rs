//! The commands that show and change the config file.

mod file;
mod rules;
mod switches;

use tickwarden_config::Role::{Admin, Viewer};
use tickwarden_core::commands::{CommandEntry, Kind};
use tickwarden_core::feature::Feature;

pub(super) struct ConfigEditorFeature;

impl Feature for ConfigEditorFeature {
    fn name(&self) -> &'static str {
        "config-editor"
    }

    fn commands(&self) -> Vec<CommandEntry> {
        vec![
            CommandEntry::change::<switches::SetMode>("mode", Admin),
            CommandEntry::read::<switches::Modules>("modules", Viewer),
            CommandEntry::change::<switches::SetModule>("module", Admin),
            CommandEntry::read::<rules::List>("rules", Viewer),
            CommandEntry::change::<rules::Add>("rule add", Admin)
                .with_group_help("Add, edit, switch and remove rules in the config file"),
            CommandEntry::change::<rules::Set>("rule set", Admin),
            CommandEntry::change::<rules::Switch>("rule switch", Admin),
            CommandEntry::change::<rules::Remove>("rule remove", Admin),
            CommandEntry::read::<file::Show>("config show", Admin)
                .with_group_help("Show, try out and save the config file"),
            CommandEntry::new::<file::Preview>("config preview", Admin, Kind::DryRun),
            CommandEntry::change::<file::Save>("config save", Admin),
            CommandEntry::change::<file::Reload>("reload", Admin),
        ]
    }
}
