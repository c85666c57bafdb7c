//! Verified tokens, kept so that a signature is checked only once.

use std::sync::Arc;

use moka::{policy::EvictionPolicy, sync::Cache};
use smallvec::SmallVec;

use super::token::Validity;
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::identity::provider::{Provider, service_accounts};

const CAPACITY_BYTES: u64 = 4 << 20;

/// What all providers make of one token. Which of them count depends on the route and the time.
pub struct Verified {
    pub sender: Sender,
    pub accepted: SmallVec<[Acceptance; 1]>,
    /// `SignedTokenVerifier::key_generation` from before it was verified.
    pub key_generation: u64,
}

/// Where a token says that it comes from.
pub struct Sender {
    pub issuer: String,
    pub is_service_account: bool,
}

impl Sender {
    pub fn of(claims: &Value<'_>) -> Self {
        let issuer = claims.get("iss").and_then(Value::as_str);
        Self {
            issuer: issuer.unwrap_or_default().into(),
            is_service_account: service_accounts::account(claims).is_some(),
        }
    }
}

/// One provider accepts the token.
pub struct Acceptance {
    pub provider: Arc<Provider>,
    pub subject: Arc<Entity<'static>>,
    pub validity: Validity,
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

    /// The caller must check the token's validity, and that the keys have not changed.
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
        .flat_map(|acceptance| acceptance.subject.attributes.iter());
    let weight: usize = attributes.map(|(_, value)| value.weight()).sum();
    let bytes = 512 + 2 * text.len() + 64 * weight;
    u32::try_from(bytes).unwrap_or(u32::MAX)
}
