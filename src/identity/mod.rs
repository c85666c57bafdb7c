//! Turns a request's credentials into a subject.
//!
//! Each kind of credential has its own module, which implements `Verifier`: `jwt` and `mtls`.

mod bearer;
mod jwt;
pub mod keys;
mod mtls;
pub mod provider;
mod selection;
mod verifier;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use jiff::Timestamp;

pub use self::bearer::strip_bearer;
pub use self::jwt::Fetcher;
use self::jwt::JwtVerifier;
use self::mtls::MtlsVerifier;
use self::provider::Provider;
use self::selection::Selection;
use self::verifier::{Attempt, Verifier};
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::routing::route::Route;

static ANONYMOUS: LazyLock<Arc<Entity<'static>>> = LazyLock::new(|| Arc::new(Entity::ANONYMOUS));

/// Who is asking.
#[derive(Clone)]
pub struct Identity {
    pub subject: Arc<Entity<'static>>,
    /// `None` for the anonymous subject.
    pub provider: Option<Arc<Provider>>,
}

/// The providers of one snapshot, their keys, and the tokens that they have verified.
pub struct Authenticator {
    providers: Vec<Arc<Provider>>,
    jwt: JwtVerifier,
}

impl Authenticator {
    /// Keeps `previous` if the providers are the same, and otherwise those of its keys that still apply.
    /// Without a fetcher, remote keys never load.
    pub fn new(
        providers: &[Arc<Provider>],
        previous: Option<&Arc<Self>>,
        fetcher: Option<&Fetcher>,
    ) -> Arc<Self> {
        if let Some(previous) = previous
            && previous.providers == providers
        {
            return previous.clone();
        }
        let previous_jwt = previous.map(|previous| &previous.jwt);
        Arc::new(Self {
            providers: providers.to_vec(),
            jwt: JwtVerifier::new(providers, previous_jwt, fetcher),
        })
    }

    /// Tries the token first, then the mTLS peer, and then the anonymous subject.
    ///
    /// `key_timeout` bounds the wait for keys, so that the answer comes before the proxy's time-out.
    pub async fn authenticate(
        &self,
        message: &Message<'_>,
        route: Option<&Route>,
        now: Timestamp,
        key_timeout: Duration,
    ) -> Result<Identity, Refusal> {
        let attempt = Attempt {
            message,
            providers: Selection::for_route(&self.providers, route)?,
            now,
            timeout: key_timeout,
        };
        if route.is_some_and(|route| route.ignores_credentials) {
            return self.anonymous(route);
        }
        let by_token = self.jwt.identify(&attempt).await;
        if let Some(identity) = by_token.map_err(|refusal| with_hint(refusal, route))? {
            return Ok(identity);
        }
        if let Some(identity) = MtlsVerifier.identify(&attempt).await? {
            return Ok(identity);
        }
        self.anonymous(route)
    }

    /// As `authenticate`, for a suite, where `claims` stand for a token whose signature and times are good.
    pub fn authenticate_claims(
        &self,
        claims: Option<&Value<'static>>,
        principal: &str,
        route: Option<&Route>,
    ) -> Result<Identity, Refusal> {
        let providers = Selection::for_route(&self.providers, route)?;
        if route.is_some_and(|route| route.ignores_credentials) {
            return self.anonymous(route);
        }
        if let Some(claims) = claims
            && providers.takes_tokens()
        {
            return self.jwt.identify_claims(claims, providers);
        }
        match mtls::identify_request(principal, providers)? {
            Some(identity) => Ok(identity),
            None => self.anonymous(route),
        }
    }

    /// A TCP connection carries no token, so only its peer counts.
    pub fn authenticate_connection(&self, principal: &str) -> Result<Identity, Refusal> {
        match mtls::identify_peer(principal, Selection::all(&self.providers))? {
            Some(identity) => Ok(identity),
            None => self.anonymous(None),
        }
    }

    /// The providers that the route names, all of which must be there. Empty: the default choice.
    pub fn named_providers<'r>(&self, route: Option<&'r Route>) -> Result<&'r [String], Refusal> {
        selection::named_providers(&self.providers, route)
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
            "The request has no credential that a provider accepts",
        ))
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

fn unauthorized(reason: &'static str) -> Refusal {
    Refusal::new(401, reason)
}

fn invalid_provider(provider: &Provider) -> Refusal {
    let name = &provider.name;
    Refusal::new(503, format!("IdentityProvider '{name}' is invalid"))
}
