//! Asks a backend whether it is up, and for its status.

use tickwarden_config::{Backend, Config, HealthCheck};
use tickwarden_protocol::frame::MAX_FRAME_BYTES;
use tickwarden_protocol::handshake::{self, ANY_PROTOCOL, Handshake, Intent, STATUS_REQUEST};
use tokio::time::timeout;

use super::{Link, LinkError, Route};

/// `None` if this backend is not to be checked.
pub(crate) async fn probe(config: &Config, name: &str) -> Option<Result<(), LinkError>> {
    let settings = config.backends.get(name).filter(|settings| settings.health_check != HealthCheck::Off)?;
    Some(ask(config, settings, settings.health_check).await.map(drop))
}

/// Gives the status, unless the check is only to connect.
pub(crate) async fn ask(
    config: &Config,
    settings: &Backend,
    check: HealthCheck,
) -> Result<Option<String>, LinkError> {
    let check = async {
        if check == HealthCheck::Connect {
            return Link::connect(settings, None).await.map(|_| None);
        }
        let (host, port) = (settings.address.host.clone(), settings.address.port);
        let handshake = Handshake { protocol: ANY_PROTOCOL, host, port, intent: Intent::Status };
        fetch_status(settings, &handshake, None).await.map(Some)
    };
    timeout(config.routing.check_timeout, check).await?
}

/// The backend's JSON, untouched.
pub(crate) async fn fetch_status(
    backend: &Backend,
    handshake: &Handshake,
    route: Option<Route>,
) -> Result<String, LinkError> {
    let mut server = Link::connect(backend, route).await?;
    server.write(&handshake.encode()).await?;
    server.write(STATUS_REQUEST).await?;
    Ok(handshake::decode_status(&server.read(MAX_FRAME_BYTES).await?)?.to_owned())
}
