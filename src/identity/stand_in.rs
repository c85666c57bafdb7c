//! What a test suite gives in place of a credential. Providers are chosen and applied as at the edge.

use jiff::Timestamp;

use super::provider::{CredentialKind, Method, Provider, service_accounts};
use super::selection::Selection;
use super::verifier::{Finding, Identity, unauthorized};
use super::{Authenticator, api_key, introspection, mtls};
use crate::engine::value::Value;
use crate::routing::Refusal;
use crate::routing::credentials::Place;
use crate::routing::route::Route;

/// Stands for a credential that is genuine.
pub enum StandIn {
    /// The claims of a JWT whose signature, type and times are good.
    Claims(Value<'static>),
    ServiceAccount {
        namespace: String,
        name: String,
        /// `None`: the first audience of the route's provider.
        audience: Option<String>,
    },
    /// The id of an entry in `apiKeys`.
    ApiKey(String),
    /// What an introspection endpoint answers.
    Introspection(Value<'static>),
}

impl StandIn {
    fn kind(&self) -> CredentialKind {
        match self {
            Self::Claims(_) => CredentialKind::Jwt,
            Self::ServiceAccount { .. } => CredentialKind::ServiceAccount,
            Self::ApiKey(_) => CredentialKind::ApiKey,
            Self::Introspection(_) => CredentialKind::OpaqueToken,
        }
    }
}

impl Authenticator {
    /// As `authenticate`, for a suite. `None`: the request has no token or key.
    pub fn authenticate_stand_in(
        &self,
        stand_in: Option<&StandIn>,
        principal: &str,
        route: Option<&Route>,
        now: Timestamp,
    ) -> Result<Identity, Refusal> {
        let providers = Selection::for_route(&self.providers, route)?;
        if route.is_some_and(|route| route.ignores_credentials) {
            return self.anonymous(route);
        }
        let Some(stand_in) = stand_in.filter(|stand_in| self.is_seen(stand_in.kind(), providers))
        else {
            return self.or_anonymous(mtls::identify_request(principal, providers)?, route);
        };
        let finding = match stand_in {
            StandIn::Claims(claims) => self.signed.identify_claims(claims, providers),
            StandIn::ServiceAccount {
                namespace,
                name,
                audience,
            } => {
                let usual = providers
                    .iter()
                    .find_map(|provider| first_audience(provider));
                let audience = audience.as_deref().or(usual).unwrap_or_default();
                let claims = service_accounts::claims_of(namespace, name, audience);
                self.signed.identify_claims(&claims, providers)
            }
            StandIn::ApiKey(id) => api_key::identify_by_id(id, providers, now),
            StandIn::Introspection(answer) => introspection::identify_answer(answer, providers),
        };
        match finding? {
            Finding::Accepted(identity) => Ok(identity),
            Finding::Unclaimed => Err(unauthorized(match stand_in {
                StandIn::Claims(_) => {
                    "No provider on this route takes these claims: check iss, aud and sub"
                }
                StandIn::ServiceAccount { .. } => {
                    "No provider on this route takes service accounts with that audience"
                }
                StandIn::ApiKey(_) => "No provider on this route has an API key with that id",
                StandIn::Introspection(_) => "No provider on this route has `introspection`",
            })),
        }
    }

    /// A credential counts as sent where providers of its kind look. A route whose providers look elsewhere misses it.
    fn is_seen(&self, kind: CredentialKind, selected: Selection<'_>) -> bool {
        let of_kind = self
            .providers
            .iter()
            .filter(|provider| provider.takes(kind));
        let mut sent_in: Vec<Place> = of_kind
            .flat_map(|provider| provider.places())
            .cloned()
            .collect();
        if sent_in.is_empty() {
            sent_in.push(Place::bearer());
        }
        let mut watched = selected.places();
        watched.any(|place| sent_in.iter().any(|sent| sent.overlaps(place)))
    }
}

fn first_audience(provider: &Provider) -> Option<&str> {
    match &provider.method {
        Method::ServiceAccounts(accounts) => accounts.audiences.names.first().map(String::as_str),
        _ => None,
    }
}
