//! The `[modules]` section: switches that turn a limiter off and leave its settings in the file.

use indexmap::IndexMap;
use serde::Deserialize;
use strum::{IntoStaticStr, VariantArray};

use crate::Config;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, IntoStaticStr, VariantArray)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Module {
    Farms,
    Spawn,
    Placement,
    Redstone,
    Thinning,
    Census,
}

impl Module {
    pub const ALL: [Self; Self::VARIANTS.len()] = *Self::VARIANTS.as_array().unwrap();
    pub const WITH_RULES: [Self; 3] = [Self::Farms, Self::Spawn, Self::Placement];

    /// That of its section too.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

pub(crate) type Modules = IndexMap<Module, bool>;

impl Config {
    pub fn is_switched_off(&self, module: Module) -> bool {
        self.modules.get(&module) == Some(&false)
    }

    pub fn runs(&self, module: Module) -> bool {
        !self.is_switched_off(module)
            && match module {
                Module::Farms => self.farms.is_some(),
                Module::Spawn => self.spawn.is_some(),
                Module::Placement => !self.placement.is_empty(),
                Module::Redstone => self.redstone.is_some(),
                Module::Thinning => self.thinning.is_some(),
                Module::Census => self.census.is_some(),
            }
    }

    /// Rules stay, disabled, since mobs point at their drop tables and players have counts under them.
    pub(crate) fn switch_off_modules(&mut self) {
        for module in Module::ALL {
            match module {
                _ if !self.is_switched_off(module) => {}
                Module::Farms => self
                    .farms
                    .iter_mut()
                    .flat_map(|farms| &mut farms.rules)
                    .for_each(|rule| rule.selector.is_disabled = true),
                Module::Spawn => self
                    .spawn
                    .iter_mut()
                    .flat_map(|spawn| &mut spawn.rules)
                    .for_each(|rule| rule.selector.is_disabled = true),
                Module::Placement => {
                    self.placement.iter_mut().for_each(|rule| rule.selector.is_disabled = true)
                }
                Module::Redstone => self.redstone = None,
                Module::Thinning => self.thinning = None,
                Module::Census => self.census = None,
            }
        }
    }
}
