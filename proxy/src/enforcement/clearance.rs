//! A removal that a person has confirmed. It passes the gate as a rule's would, in either mode.

use std::time::Duration;

use tickwarden_config::{Measure, Selector};
use tickwarden_console::Outcome;
use tickwarden_rules::Removal;

use super::gate::{Cause, Gate};
use crate::admin::Actor;
use crate::backend::Backend;
use crate::proxy::Proxy;

/// In the place of a rule's name, in metrics and records.
const RULE: &str = "manual";

pub(crate) async fn remove(
    proxy: &Proxy,
    backend: &Backend,
    world: &str,
    removal: &Removal,
    person: &Actor,
    reason: &str,
) -> anyhow::Result<Outcome> {
    let (gate, cause) = (Gate::for_person(proxy, backend, person), Cause { rule: RULE, world, reason });
    Ok(gate.apply(cause, Measure::Remove, Duration::ZERO, &Selector::default(), removal).await?)
}
