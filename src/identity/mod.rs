//! Turns a request's credential into a subject.
//!
//! Each kind of credential has a module that implements `Verifier`, and that says how an invalid provider of the
//! kind fails closed: `signed` for JWTs and service accounts' tokens, `api_key`, `introspection` and `mtls`. What
//! each kind's providers say is in `provider`.

mod api_key;
mod credential;
mod introspection;
pub mod keys;
mod mtls;
pub mod network;
pub mod provider;
mod selection;
mod signed;
mod stand_in;
mod verifier;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::Instant;

use self::api_key::ApiKeyVerifier;
pub use self::credential::strip_bearer;
use self::introspection::IntrospectionVerifier;
use self::mtls::MtlsVerifier;
use self::network::Network;
use self::provider::{CredentialKind, Provider};
use self::selection::Selection;
use self::signed::SignedTokenVerifier;
pub use self::stand_in::StandIn;
pub use self::verifier::Identity;
use self::verifier::{Attempt, Finding, Verifier, unauthorized};
use crate::engine::request::Entity;
use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::routing::route::Route;

static ANONYMOUS: LazyLock<Arc<Entity<'static>>> = LazyLock::new(|| Arc::new(Entity::ANONYMOUS));

/// The providers of one snapshot, their keys, and the tokens that they have verified.
pub struct Authenticator {
    providers: Vec<Arc<Provider>>,
    signed: SignedTokenVerifier,
    introspection: IntrospectionVerifier,
}

impl Authenticator {
    /// Keeps `previous` if the providers are the same, and otherwise those of its keys and answers that still apply.
    /// Without a network, remote keys never load.
    pub fn new(
        providers: &[Arc<Provider>],
        previous: Option<&Arc<Self>>,
        network: Option<&Network>,
    ) -> Arc<Self> {
        if let Some(previous) = previous
            && previous.providers == providers
        {
            return previous.clone();
        }
        let previous_signed = previous.map(|previous| &previous.signed);
        let previous_introspection = previous.map(|previous| &previous.introspection);
        Arc::new(Self {
            providers: providers.to_vec(),
            signed: SignedTokenVerifier::new(providers, previous_signed, network),
            introspection: IntrospectionVerifier::new(providers, previous_introspection, network),
        })
    }

    /// Takes the request's token or key. Only if it has none does the mTLS peer count, and then the anonymous subject.
    ///
    /// `timeout` bounds the wait for an issuer, so that the answer comes before the proxy's time-out.
    pub async fn authenticate(
        &self,
        message: &Message<'_>,
        route: Option<&Route>,
        now: Timestamp,
        timeout: Duration,
    ) -> Result<Identity, Refusal> {
        let providers = Selection::for_route(&self.providers, route)?;
        if route.is_some_and(|route| route.ignores_credentials) {
            return self.anonymous(route);
        }
        let hinted = |refusal| with_hint(refusal, route);
        let by_peer = Attempt {
            credential: message.principal.as_bytes(),
            providers,
            now,
            deadline: Instant::now() + timeout,
        };
        let Some(credential) = credential::find(message, providers).map_err(hinted)? else {
            return self.or_anonymous(MtlsVerifier.identify(&by_peer).await?, route);
        };
        let attempt = Attempt {
            credential: &credential.text,
            providers: providers.looking_in(&credential.places),
            ..by_peer
        };
        self.identify(&attempt).await.map_err(hinted)
    }

    /// The first kind that claims a credential has the last word on it. Introspection comes last, because it shows
    /// the credential to another server.
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Identity, Refusal> {
        if let Finding::Accepted(identity) = self.signed.identify(attempt).await? {
            return Ok(identity);
        }
        if let Finding::Accepted(identity) = ApiKeyVerifier.identify(attempt).await? {
            return Ok(identity);
        }
        if let Finding::Accepted(identity) = self.introspection.identify(attempt).await? {
            return Ok(identity);
        }
        Err(unauthorized(why_unclaimed(attempt)))
    }

    /// A TCP connection carries no token, so only its peer counts.
    pub fn authenticate_connection(&self, principal: &str) -> Result<Identity, Refusal> {
        let finding = mtls::identify_peer(principal, Selection::all(&self.providers))?;
        self.or_anonymous(finding, None)
    }

    /// Whether a request has anything in a place where some provider looks.
    pub fn sees_credential(&self, message: &Message<'_>) -> bool {
        let mut places = Selection::all(&self.providers).places();
        places.any(|place| place.is_filled(message))
    }

    /// The providers that the route names, all of which must be there. Empty: the default choice.
    pub fn named_providers<'r>(&self, route: Option<&'r Route>) -> Result<&'r [String], Refusal> {
        selection::named_providers(&self.providers, route)
    }

    fn or_anonymous(&self, peer: Finding, route: Option<&Route>) -> Result<Identity, Refusal> {
        match peer {
            Finding::Accepted(identity) => Ok(identity),
            Finding::Unclaimed => self.anonymous(route),
        }
    }

    /// A request needs no credential if its route says so, or if the workload has no provider.
    fn anonymous(&self, route: Option<&Route>) -> Result<Identity, Refusal> {
        let is_open_route = route.is_some_and(|route| route.anonymous);
        if is_open_route || self.providers.is_empty() {
            return Ok(Identity {
                subject: ANONYMOUS.clone(),
                provider: None,
            });
        }
        Err(unauthorized(
            "The request has no credential that a provider accepts; `from` says where each one looks",
        ))
    }
}

fn why_unclaimed(attempt: &Attempt<'_>) -> &'static str {
    let takes_keys = |provider: &Arc<Provider>| provider.takes(CredentialKind::ApiKey);
    if signed::is_token(attempt.credential) {
        "No provider on this route has the token's `issuer`, in which `{claim}` can stand for a tenant"
    } else if strip_bearer(attempt.credential).is_some() {
        "The credential starts with `Bearer`: give its entry in `from` that `prefix`"
    } else if attempt.providers.iter().any(takes_keys) {
        "The credential is not among the `apiKeys`"
    } else {
        "The token is not a signed JWT; an opaque one needs `introspection`"
    }
}

/// On an open route, a client's credential may be meant for the application itself.
fn with_hint(refusal: Refusal, route: Option<&Route>) -> Refusal {
    if refusal.status != 401 || !route.is_some_and(|route| route.anonymous) {
        return refusal;
    }
    Refusal::new(
        401,
        format!(
            "{}; `ignoreCredentials: true` on the route would make every caller anonymous",
            refusal.reason
        ),
    )
}
