//! An API key as a credential.
//!
//! An invalid provider fails closed for all that is sent where it looks, unless that is another provider's JWT.

use std::sync::Arc;

use jiff::Timestamp;

use super::provider::api_keys::{ApiKey, ApiKeys, digest};
use super::provider::{Invalid, Method, Provider};
use super::selection::Selection;
use super::verifier::{Attempt, Finding, Verifier, unauthorized};
use crate::routing::Refusal;
use crate::routing::credentials::KEY_PREFIX;

pub struct ApiKeyVerifier;

impl Verifier for ApiKeyVerifier {
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Finding, Refusal> {
        identify(attempt.providers, attempt.now, |keys| {
            keys.get(&digest(attempt.credential))
        })
    }
}

/// For a suite, which names a key by its id. Of several, it takes the one that lasts longest.
pub fn identify_by_id(
    id: &str,
    providers: Selection<'_>,
    now: Timestamp,
) -> Result<Finding, Refusal> {
    identify(providers, now, |keys| {
        let with_id = keys.iter().filter(|(_, key)| key.id == id);
        let longest =
            with_id.max_by_key(|(hash, key)| (key.expires_at.unwrap_or(Timestamp::MAX), *hash));
        longest.map(|(_, key)| key)
    })
}

/// Whether the credential is a key of this provider, or was one.
pub fn is_claimed_by(provider: &Provider, credential: &[u8]) -> bool {
    let Method::ApiKeys(keys) = &provider.method else {
        return false;
    };
    credential.starts_with(KEY_PREFIX.as_bytes()) || keys.contains_key(&digest(credential))
}

fn identify<'a>(
    providers: Selection<'a>,
    now: Timestamp,
    find: impl Fn(&'a ApiKeys) -> Option<&'a ApiKey>,
) -> Result<Finding, Refusal> {
    providers.require_valid(|invalid| matches!(invalid, Invalid::ApiKeys | Invalid::Unclear))?;
    let mut has_expired = false;
    let accepting = providers.iter().filter_map(|provider: &'a Arc<Provider>| {
        let Method::ApiKeys(keys) = &provider.method else {
            return None;
        };
        let key = find(keys)?;
        let is_current = key.expires_at.is_none_or(|end| now < end);
        has_expired |= !is_current;
        is_current.then_some((provider, &key.subject))
    });
    match Finding::of_only(accepting)? {
        Finding::Unclaimed if has_expired => {
            Err(unauthorized("The API key is past its `expiresAt`"))
        }
        finding => Ok(finding),
    }
}
