//! Keeps each `session-address` of the config open.

use std::sync::Arc;

use tickwarden_config::{Backend as Settings, Config};
use tickwarden_core::feature::{Feature, async_trait};
use tickwarden_core::proxy::Proxy;

use crate::login::SessionForwarding;

pub(super) struct SessionForwardingFeature;

#[async_trait]
impl Feature for SessionForwardingFeature {
    fn name(&self) -> &'static str {
        "session-forwarding"
    }

    /// Before any managed server starts, since one from 26.3 asks there at once.
    async fn start(&self, proxy: &Arc<Proxy>) -> anyhow::Result<()> {
        let errors = proxy.extensions.get::<SessionForwarding>().follow(&proxy.config()).await;
        errors.into_iter().next().map_or(Ok(()), Err)
    }

    async fn follow_config(&self, proxy: &Arc<Proxy>, before: &Config, config: &Config) -> Vec<String> {
        let flags = |config: &Config, backend: &Settings| {
            backend.session_address().map(|address| config.listen.session_flags(address))
        };
        let mut warnings = Vec::new();
        for (name, backend) in &config.backends {
            if before.backends.get(name).is_some_and(|old| flags(before, old) != flags(config, backend)) {
                warnings.push(format!(
                    "the server {name} needs other Java flags now, and so a restart; see `tickwarden doctor`"
                ));
            }
        }
        let unopened = proxy.extensions.get::<SessionForwarding>().follow(config).await;
        warnings.extend(unopened.iter().map(|error| format!("{error:#}; the proxy keeps trying")));
        warnings
    }
}
