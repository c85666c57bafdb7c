//! Verified tokens, kept so that a signature is checked only once.

use std::sync::Arc;

use moka::{policy::EvictionPolicy, sync::Cache};
use smallvec::SmallVec;

use crate::engine::request::Entity;
use crate::identity::provider::{Method, Provider};
use crate::identity::selection::Selection;
use crate::identity::{Identity, invalid_provider, unauthorized};
use crate::routing::Refusal;

const CAPACITY_BYTES: u64 = 4 << 20;

/// What all providers make of one token. Which of them count depends on the route.
pub struct Verified {
    pub issuer: String,
    /// The providers that accept it, each with its subject.
    pub accepted: SmallVec<[(Arc<Provider>, Arc<Entity<'static>>); 1]>,
    pub expires: i64,
    /// `JwtVerifier::key_generation` from before it was verified.
    pub key_generation: u64,
}

impl Verified {
    /// The identity from the one selected provider that accepts the token. `None` if none does.
    pub fn identity(&self, selected: Selection<'_>) -> Result<Option<Identity>, Refusal> {
        if let Some(broken) = selected
            .iter()
            .find(|provider| is_broken_for(provider, &self.issuer))
        {
            return Err(invalid_provider(broken));
        }
        let mut accepted = self
            .accepted
            .iter()
            .filter(|(provider, _)| selected.includes(provider));
        let Some((provider, subject)) = accepted.next() else {
            return Ok(None);
        };
        if accepted.next().is_some() {
            return Err(unauthorized("Two providers accept the token"));
        }
        Ok(Some(Identity {
            subject: subject.clone(),
            provider: Some(provider.clone()),
        }))
    }
}

/// Whether this is an invalid provider of the issuer's tokens.
fn is_broken_for(provider: &Provider, issuer: &str) -> bool {
    match &provider.method {
        Method::Broken {
            tokens: true,
            authority,
            ..
        } => authority.as_deref() == Some(issuer),
        _ => false,
    }
}

/// Verified tokens, by their text.
pub struct TokenCache(Cache<Box<[u8]>, Arc<Verified>, foldhash::fast::RandomState>);

impl TokenCache {
    pub fn new() -> Self {
        let cache = Cache::<Box<[u8]>, Arc<Verified>>::builder()
            .max_capacity(CAPACITY_BYTES)
            .weigher(|text, verified| estimate_bytes(text, verified))
            // By frequency, tokens that were popular and have expired would keep new ones out.
            .eviction_policy(EvictionPolicy::lru())
            .build_with_hasher(Default::default());
        Self(cache)
    }

    /// The caller must check that the token has not expired, and that the keys have not changed.
    pub fn get(&self, text: &[u8]) -> Option<Arc<Verified>> {
        self.0.get(text)
    }

    pub fn insert(&self, text: &[u8], verified: Verified) {
        self.0.insert(text.into(), Arc::new(verified));
    }
}

fn estimate_bytes(text: &[u8], verified: &Verified) -> u32 {
    let attributes = verified
        .accepted
        .iter()
        .flat_map(|(_, subject)| subject.attributes.iter());
    let weight: usize = attributes.map(|(_, value)| value.weight()).sum();
    let bytes = 512 + 2 * text.len() + 64 * weight;
    u32::try_from(bytes).unwrap_or(u32::MAX)
}
