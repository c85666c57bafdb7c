//! The bearer keys of the HTTP listener.

use std::sync::Arc;

use arc_swap::ArcSwap;
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};

use crate::identity::strip_bearer;

/// The keys that are accepted.
pub struct ApiKeys {
    /// Fixed at the start, so that a key file that turns empty locks the API and never opens it.
    is_open: bool,
    /// Hashed, so that a comparison's time shows not even a key's length.
    digests: ArcSwap<Vec<[u8; 32]>>,
}

impl ApiKeys {
    /// With no keys, the API is open to all.
    pub fn new(keys: &[String]) -> Self {
        let new = Self {
            is_open: keys.is_empty(),
            digests: ArcSwap::default(),
        };
        new.replace(keys);
        new
    }

    /// From now on, accepts these keys and no others.
    pub fn replace(&self, keys: &[String]) {
        self.digests.store(Arc::new(
            keys.iter().map(|key| Sha256::digest(key).into()).collect(),
        ));
    }

    /// Whether the API needs no key.
    pub fn is_open(&self) -> bool {
        self.is_open
    }

    /// Whether a call with this Authorization header may pass.
    pub fn accepts(&self, authorization: Option<&[u8]>) -> bool {
        if self.is_open {
            return true;
        }
        let Some(key) = authorization.and_then(strip_bearer) else {
            return false;
        };
        let offered: [u8; 32] = Sha256::digest(key).into();
        // Every key is compared, so that the time does not show which one matched.
        let mut found = Choice::from(0);
        for known in self.digests.load().iter() {
            found |= known.ct_eq(&offered);
        }
        found.into()
    }
}
