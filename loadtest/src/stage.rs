//! A proxy under test, on cores of its own, with the standard rules and a session server.

use std::path::Path;

use tickwarden_loadtest::proxy::ProxyProcess;
use tickwarden_loadtest::server::Server;
use tickwarden_loadtest::session_server::SessionServer;
use tickwarden_loadtest::standard_load;

use crate::usage::{on_other_cores, resident_bytes};

pub(crate) struct Stage {
    pub(crate) server: Server,
    pub(crate) accounts: SessionServer,
    pub(crate) proxy: ProxyProcess,
}

impl Stage {
    /// `sections` is added to the config.
    pub(crate) async fn new(binary: &Path, server: Server, sections: &str) -> anyhow::Result<Self> {
        Self::with_config(binary, server, |server, accounts| {
            standard_load::proxy_config(server, accounts) + sections
        })
        .await
    }

    pub(crate) async fn with_config(
        binary: &Path,
        server: Server,
        config: impl FnOnce(&Server, &SessionServer) -> String,
    ) -> anyhow::Result<Self> {
        let accounts = SessionServer::start().await?;
        let proxy = on_other_cores(ProxyProcess::start(binary, &config(&server, &accounts), &[])).await??;
        Ok(Self { server, accounts, proxy })
    }

    pub(crate) fn resident_bytes(&self) -> anyhow::Result<f64> {
        resident_bytes(self.proxy.pid()?)
    }
}
