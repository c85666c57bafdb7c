//! `apiKeys`: keys that are known by their hashes.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use sha2::{Digest as _, Sha256};

use crate::engine::request::Entity;

/// A SHA-256 hash.
pub type Digest = [u8; 32];

/// The hash by which a key or a token is known.
pub fn digest(credential: &[u8]) -> Digest {
    Sha256::digest(credential).into()
}

/// A provider's keys.
pub type ApiKeys = HashMap<Digest, ApiKey>;

/// One entry of `apiKeys`.
#[derive(Debug, PartialEq)]
pub struct ApiKey {
    /// As written, without the subject's prefix. Several keys may share it.
    pub id: String,
    pub subject: Arc<Entity<'static>>,
    pub expires_at: Option<Timestamp>,
}
