//! Who is behind a request over HTTP. No secret is kept, in memory or on the disk, but its SHA-256.
//! Each has 256 random bits, so a slow hash would add nothing.

use std::collections::HashMap;
use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use parking_lot::Mutex;
use tickwarden_config::Role;
use tickwarden_core::clock::uptime;
use tickwarden_core::store::Store;

use super::table::{self, Hash};

pub(super) const LINK_LIFE: Duration = Duration::from_mins(30);
pub(super) const SESSION_LIFE: Duration = Duration::from_hours(12);
/// Of one token. A new one ends the oldest.
const MAX_SESSIONS: usize = 32;

pub(super) fn new_secret() -> (String, Hash) {
    let secret = format!("tw_{:032x}{:032x}", rand::random::<u128>(), rand::random::<u128>());
    let hash = hash(&secret);
    (secret, hash)
}

pub(super) fn hash(secret: &str) -> Hash {
    digest(&SHA256, secret.as_bytes()).as_ref().try_into().expect("SHA-256 has 32 bytes")
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Token,
    /// Opens one session, and nothing else.
    Link,
    Session,
}

#[derive(Clone)]
pub(super) struct Bearer {
    pub(super) name: String,
    pub(super) role: Role,
    pub(super) form: Form,
    /// Of the stored token without which it is void.
    token: Option<Hash>,
}

/// Links and sessions, each with its end.
#[derive(Default)]
pub(super) struct Keys(Mutex<HashMap<Hash, (Bearer, Duration)>>);

impl Keys {
    pub(super) fn link(&self, name: &str, role: Role) -> String {
        self.add(Bearer { name: name.to_owned(), role, form: Form::Link, token: None }, LINK_LIFE)
    }

    pub(super) fn session(&self, bearer: &Bearer) -> String {
        self.add(Bearer { form: Form::Session, ..bearer.clone() }, SESSION_LIFE)
    }

    fn add(&self, bearer: Bearer, life: Duration) -> String {
        let ((secret, hash), mut keys) = (new_secret(), self.0.lock());
        keys.retain(|_, key| uptime() < key.1);
        let kin: Vec<_> = keys
            .iter()
            .filter(|(_, key)| key.0.token == bearer.token && key.0.form == bearer.form)
            .map(|(&hash, key)| (key.1, hash))
            .collect();
        kin.iter().min().filter(|_| kin.len() >= MAX_SESSIONS).map(|oldest| keys.remove(&oldest.1));
        keys.insert(hash, (bearer, uptime() + life));
        secret
    }

    /// Returns whether there was one.
    pub(super) fn end(&self, hash: &Hash) -> bool {
        self.0.lock().remove(hash).is_some()
    }

    pub(super) fn is_session(&self, hash: &Hash) -> bool {
        self.0.lock().get(hash).is_some_and(|key| key.0.form == Form::Session)
    }

    pub(super) async fn identify(&self, store: &Store, hash: Hash) -> anyhow::Result<Option<Bearer>> {
        let known = self.0.lock().get(&hash).filter(|key| uptime() < key.1).map(|key| key.0.clone());
        Ok(match known {
            Some(bearer @ Bearer { token: Some(token), .. }) => {
                table::token(store, token).await?.map(|_| bearer)
            }
            Some(bearer) => Some(bearer),
            None => table::token(store, hash).await?.map(|token| Bearer {
                name: token.name,
                role: token.role,
                form: Form::Token,
                token: Some(hash),
            }),
        })
    }
}
