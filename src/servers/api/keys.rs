//! The bearer keys of the HTTP listener.

use std::sync::Arc;

use arc_swap::ArcSwap;
use sha2::{Digest, Sha256};
use subtle::{Choice, ConstantTimeEq};

use crate::identity::strip_bearer;

pub struct ApiKeys {
    /// Fixed at the start, so that a key file that turns empty locks the API and never opens it.
    is_open: bool,
    /// Hashed, so that a comparison's time shows not even a key's length.
    digests: ArcSwap<Vec<[u8; 32]>>,
}

impl ApiKeys {
    pub fn new(keys: &[String]) -> Self {
        let new = Self {
            is_open: keys.is_empty(),
            digests: ArcSwap::default(),
        };
        new.replace(keys);
        new
    }

    pub fn replace(&self, keys: &[String]) {
        self.digests.store(Arc::new(
            keys.iter().map(|key| Sha256::digest(key).into()).collect(),
        ));
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    pub fn accepts(&self, authorization: Option<&[u8]>) -> bool {
        self.is_open
            || authorization.and_then(strip_bearer).is_some_and(|key| {
                let offered: [u8; 32] = Sha256::digest(key).into();
                self.digests
                    .load()
                    .iter()
                    .fold(Choice::from(0), |found, known| {
                        found | known.ct_eq(&offered)
                    })
                    .into()
            })
    }
}
