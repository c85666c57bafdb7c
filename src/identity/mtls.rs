//! The mTLS peer as a credential. The proxy has checked its certificate, and sends its SPIFFE id.
//!
//! An invalid provider fails closed for each peer that may be its own.

use std::sync::Arc;

use super::provider::{CredentialKind, Invalid, Method, Provider};
use super::selection::Selection;
use super::verifier::{Attempt, Finding, Verifier};
use crate::engine::request::Entity;
use crate::engine::value::{Map, Value};
use crate::routing::Refusal;

pub struct MtlsVerifier;

impl Verifier for MtlsVerifier {
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Finding, Refusal> {
        let principal = str::from_utf8(attempt.credential).unwrap_or_default();
        identify_request(principal, attempt.providers)
    }
}

/// The peer of an HTTP request counts only if the route names its providers, or if all providers take peers.
/// Otherwise, dropping a token would turn a user into the gateway that carried the request.
pub fn identify_request(principal: &str, providers: Selection<'_>) -> Result<Finding, Refusal> {
    let takes_peers = |provider: &Arc<Provider>| provider.takes(CredentialKind::Peer);
    if providers.is_explicit() || providers.iter().all(takes_peers) {
        return identify_peer(principal, providers);
    }
    Ok(Finding::Unclaimed)
}

/// Unclaimed if the principal is not a SPIFFE id, or if no provider trusts its domain.
pub fn identify_peer(principal: &str, providers: Selection<'_>) -> Result<Finding, Refusal> {
    let Some((domain, path)) = split_spiffe_id(principal) else {
        return Ok(Finding::Unclaimed);
    };
    let accepting = providers.iter().find(|provider| trusts(provider, domain));
    providers.require_valid(|invalid| match invalid {
        Invalid::Mtls(Some(own_domain)) => own_domain == domain,
        Invalid::Mtls(None) => accepting.is_none(),
        Invalid::Unclear => true,
        _ => false,
    })?;
    Ok(accepting.map_or(Finding::Unclaimed, |provider| {
        let subject = peer_subject(principal, path).into_owned();
        Finding::accepted(provider, Arc::new(subject))
    }))
}

fn trusts(provider: &Provider, domain: &str) -> bool {
    matches!(&provider.method, Method::Mtls { trust_domain } if trust_domain == domain)
}

/// The trust domain and the path of a SPIFFE id.
fn split_spiffe_id(principal: &str) -> Option<(&str, &str)> {
    principal
        .strip_prefix("spiffe://")?
        .split_once('/')
        .filter(|(_, path)| !path.is_empty())
}

/// A path in Kubernetes' form also gives the namespace and the service account.
fn peer_subject<'a>(principal: &'a str, path: &'a str) -> Entity<'a> {
    let attributes = match path.split('/').collect::<Vec<_>>().as_slice() {
        ["ns", namespace, "sa", account] => Map::from_iter([
            ("namespace", Value::text(*namespace)),
            ("serviceAccount", Value::text(*account)),
        ]),
        _ => Map::new(),
    };
    Entity {
        kind: "service".into(),
        id: Value::text(principal),
        attributes,
        lookups: Vec::new(),
    }
}
