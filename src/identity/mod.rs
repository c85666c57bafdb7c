//! Turns a request's credentials into a subject.

pub mod keys;
pub mod provider;
mod remote;
mod token;

use std::{
    sync::{Arc, LazyLock},
    time::Duration,
};

use jiff::Timestamp;
use moka::{policy::EvictionPolicy, sync::Cache};
use smallvec::SmallVec;

use self::provider::{KeyOrigin, Method, Provider};
pub use self::remote::Fetcher;
use self::remote::KeyRing;
use self::token::Token;
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::routing::route::Route;

const TOKEN_CACHE_BYTES: u64 = 4 << 20;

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
    providers: Vec<(Arc<Provider>, Option<Arc<KeyRing>>)>,
    tokens: Cache<Box<[u8]>, Arc<Verified>, foldhash::fast::RandomState>,
}

/// What all providers make of one token. Which of them count depends on the route.
struct Verified {
    issuer: String,
    /// The positions of the providers that accept it, each with its subject.
    accepted: SmallVec<[(usize, Arc<Entity<'static>>); 1]>,
    expires: i64,
    /// `Authenticator::key_generation` from before it was verified.
    key_generation: u64,
}

fn unauthorized(reason: &'static str) -> Refusal {
    Refusal::new(401, reason)
}

fn invalid(provider: &Provider) -> Refusal {
    Refusal::new(
        503,
        format!("IdentityProvider '{}' is invalid", provider.name),
    )
}

impl Authenticator {
    /// Keeps `previous` if the providers are the same, and otherwise those of its keys that still apply.
    /// Without a fetcher, remote keys never load.
    pub fn new(
        providers: &[Arc<Provider>],
        previous: Option<&Arc<Self>>,
        fetcher: Option<&Fetcher>,
    ) -> Arc<Self> {
        if let Some(same) =
            previous.filter(|previous| previous.providers.iter().map(|(own, _)| own).eq(providers))
        {
            return same.clone();
        }
        let earlier = previous.iter().flat_map(|previous| &previous.providers);
        let mut rings: Vec<Arc<KeyRing>> = earlier.filter_map(|(_, ring)| ring.clone()).collect();
        let mut ring_for = |origin: &KeyOrigin| {
            rings
                .iter()
                .find(|ring| ring.origin == *origin)
                .cloned()
                .unwrap_or_else(|| {
                    rings
                        .push_mut(KeyRing::start(origin.clone(), fetcher))
                        .clone()
                })
        };
        let providers = providers.iter().map(|provider| {
            (
                provider.clone(),
                if let Method::Jwt(jwt) = &provider.method {
                    Some(ring_for(&jwt.keys))
                } else {
                    None
                },
            )
        });
        let weigh = |token: &[u8], verified: &Verified| {
            let values = verified
                .accepted
                .iter()
                .flat_map(|(_, subject)| subject.attributes.iter());
            let bytes =
                512 + 2 * token.len() + 64 * values.map(|(_, value)| value.weight()).sum::<usize>();
            u32::try_from(bytes).unwrap_or(u32::MAX)
        };
        let tokens = Cache::<Box<[u8]>, Arc<Verified>>::builder()
            .max_capacity(TOKEN_CACHE_BYTES)
            .weigher(move |token, verified| weigh(token, verified))
            // By frequency, tokens that were popular and have expired would keep new ones out.
            .eviction_policy(EvictionPolicy::lru())
            .build_with_hasher(Default::default());
        Arc::new(Self {
            providers: providers.collect(),
            tokens,
        })
    }

    /// `key_timeout` bounds the wait for keys, so that the answer comes before the proxy's time-out.
    pub async fn authenticate(
        &self,
        message: &Message<'_>,
        route: Option<&Route>,
        now: Timestamp,
        key_timeout: Duration,
    ) -> Result<Identity, Refusal> {
        let named = self.named_providers(route)?;
        let counts = |provider: &Provider| named.is_empty() || named.contains(&provider.name);
        if self.takes_tokens(&counts)
            && let Some(token) = bearer_token(message)?
        {
            return match self.remembered(token, &counts, now.as_second())? {
                Some(identity) => Ok(identity),
                // Boxed, so that the usual case does not carry this one's state.
                None => {
                    Box::pin(self.token_identity(token, &counts, now.as_second(), key_timeout))
                        .await
                }
            };
        }
        self.tokenless_identity(message.principal, route, &counts)
    }

    /// As `authenticate`, for a suite, where `claims` stand for a token whose signature and times are good.
    pub fn authenticate_claims(
        &self,
        claims: Option<&Value<'static>>,
        principal: &str,
        route: Option<&Route>,
    ) -> Result<Identity, Refusal> {
        let named = self.named_providers(route)?;
        let counts = |provider: &Provider| named.is_empty() || named.contains(&provider.name);
        let Some(claims) = claims.filter(|_| self.takes_tokens(&counts)) else {
            return self.tokenless_identity(principal, route, &counts);
        };
        let verified = self.accept(claims, i64::MAX, |_| true);
        self.choose(&verified, &counts)?.ok_or(unauthorized(
            "No provider on this route takes these claims: check iss, aud and sub",
        ))
    }

    /// The providers that the route names, all of which must be there. Empty: the default choice.
    pub fn named_providers<'r>(&self, route: Option<&'r Route>) -> Result<&'r [String], Refusal> {
        let named = route.map_or(&[][..], |route| &route.providers);
        match named
            .iter()
            .find(|name| !self.all().any(|provider| provider.name == **name))
        {
            Some(name) => Err(Refusal::new(
                503,
                format!("The route names IdentityProvider '{name}', which is not there"),
            )),
            None => Ok(named),
        }
    }

    fn takes_tokens(&self, counts: &impl Fn(&Provider) -> bool) -> bool {
        self.all()
            .any(|provider| counts(provider) && provider.takes_tokens())
    }

    fn tokenless_identity(
        &self,
        principal: &str,
        route: Option<&Route>,
        counts: &impl Fn(&Provider) -> bool,
    ) -> Result<Identity, Refusal> {
        // Dropping a token must not turn a user into the gateway that carried the request.
        let names_providers = route.is_some_and(|route| !route.providers.is_empty());
        let takes_peers = names_providers || self.all().all(|provider| provider.takes_peers());
        let peer = if takes_peers {
            self.peer_identity(principal, counts)?
        } else {
            None
        };
        self.or_anonymous(peer, route.is_some_and(|route| route.anonymous))
    }

    /// A TCP connection carries no token, so only its peer counts.
    pub fn authenticate_connection(&self, principal: &str) -> Result<Identity, Refusal> {
        self.or_anonymous(self.peer_identity(principal, &|_| true)?, false)
    }

    fn all(&self) -> impl Iterator<Item = &Arc<Provider>> {
        self.providers.iter().map(|(provider, _)| provider)
    }

    fn or_anonymous(&self, identity: Option<Identity>, is_open: bool) -> Result<Identity, Refusal> {
        let anonymous = || {
            (is_open || self.providers.is_empty()).then(|| Identity {
                subject: ANONYMOUS.clone(),
                provider: None,
            })
        };
        identity.or_else(anonymous).ok_or(unauthorized(
            "The request has no credential that a provider accepts",
        ))
    }

    fn peer_identity(
        &self,
        principal: &str,
        counts: &impl Fn(&Provider) -> bool,
    ) -> Result<Option<Identity>, Refusal> {
        let Some((domain, path)) = provider::split_spiffe_id(principal) else {
            return Ok(None);
        };
        let mut candidates = self.all().filter(|provider| counts(provider));
        let accepting = candidates.find(
            |own| matches!(&own.method, Method::Mtls { trust_domain } if trust_domain == domain),
        );
        let blocks = |provider: &&Arc<Provider>| match &provider.method {
            Method::Broken {
                peers: true,
                authority: Some(own),
                ..
            } => own == domain,
            Method::Broken {
                peers: true,
                authority: None,
                tokens,
            } => *tokens || accepting.is_none(),
            _ => false,
        };
        if let Some(broken) = self.all().filter(|provider| counts(provider)).find(blocks) {
            return Err(invalid(broken));
        }
        let subject = || Arc::new(provider::peer_subject(principal, path).into_owned());
        Ok(accepting.map(|provider| Identity {
            subject: subject(),
            provider: Some(provider.clone()),
        }))
    }

    /// Rises whenever any provider's keys change.
    fn key_generation(&self) -> u64 {
        self.providers
            .iter()
            .filter_map(|(_, ring)| ring.as_ref())
            .map(|ring| ring.generation())
            .sum()
    }

    fn remembered(
        &self,
        text: &[u8],
        counts: &impl Fn(&Provider) -> bool,
        now: i64,
    ) -> Result<Option<Identity>, Refusal> {
        let known = self
            .tokens
            .get(text)
            .filter(|known| now < known.expires && known.key_generation == self.key_generation());
        known.map_or(Ok(None), |known| self.choose(&known, counts))
    }

    /// Not while some provider of its issuer has no keys, because that one might accept it too.
    fn remember(&self, text: &[u8], verified: Verified) {
        let rings = self
            .providers
            .iter()
            .filter_map(|(_, ring)| ring.as_deref());
        if rings
            .filter(|ring| ring.is_for(&verified.issuer))
            .all(KeyRing::has_keys)
        {
            self.tokens.insert(text.into(), Arc::new(verified));
        }
    }

    async fn token_identity(
        &self,
        text: &[u8],
        counts: &(impl Fn(&Provider) -> bool + Sync),
        now: i64,
        key_timeout: Duration,
    ) -> Result<Identity, Refusal> {
        let token = Token::parse(text).map_err(unauthorized)?;
        let deadline = tokio::time::Instant::now() + key_timeout;
        // The rings of the providers that count here and that this token claims to be for.
        let rings = || {
            self.providers
                .iter()
                .filter(|(provider, _)| counts(provider))
                .filter_map(|(provider, ring)| match &provider.method {
                    Method::Jwt(jwt) if jwt.is_addressed_by(&token.claims) => ring.as_deref(),
                    _ => None,
                })
        };
        let mut has_fetched = false;
        loop {
            let verified = self.verify(&token, now);
            let identity = self
                .choose(&verified, counts)?
                .filter(|_| rings().all(KeyRing::has_keys));
            if let Some(identity) = identity {
                self.remember(text, verified);
                return Ok(identity);
            }
            let is_unclaimed = |provider: &&Arc<Provider>| {
                matches!(
                    provider.method,
                    Method::Broken {
                        tokens: true,
                        authority: None,
                        ..
                    }
                )
            };
            if let Some(broken) = self
                .all()
                .filter(|provider| counts(provider))
                .find(is_unclaimed)
            {
                return Err(invalid(broken));
            }
            if rings().next().is_none() {
                return Err(unauthorized(
                    "No provider on this route has the token's issuer and audience",
                ));
            }
            token.check_times(now).map_err(unauthorized)?;
            if std::mem::replace(&mut has_fetched, true) {
                return Err(match rings().all(KeyRing::has_keys) {
                    true => unauthorized(
                        "No key of the issuer verifies the token, or it has no subject",
                    ),
                    false => Refusal::new(503, "The issuer's keys have not loaded"),
                });
            }
            let fetches: Vec<_> = rings().map(KeyRing::fetch_soon).collect();
            let fetched =
                tokio::time::timeout_at(deadline, futures::future::join_all(fetches)).await;
            fetched.map_err(|_| Refusal::new(503, "The issuer's keys are still being fetched"))?;
        }
    }

    fn verify(&self, token: &Token<'_>, now: i64) -> Verified {
        self.accept(&token.claims, token.expires(), |ring| {
            token.check_times(now).is_ok()
                && ring.keys().is_some_and(|keys| token.is_signed_by(&keys))
        })
    }

    /// What each provider that the claims are addressed to, and whose keys vouch for them, makes of them.
    fn accept(
        &self,
        claims: &Value<'static>,
        expires: i64,
        vouches: impl Fn(&KeyRing) -> bool,
    ) -> Verified {
        let key_generation = self.key_generation();
        let accepted =
            self.providers
                .iter()
                .enumerate()
                .filter_map(|(position, (provider, ring))| {
                    let (Method::Jwt(jwt), Some(ring)) = (&provider.method, ring) else {
                        return None;
                    };
                    let holds = jwt.is_addressed_by(claims) && vouches(ring);
                    Some((
                        position,
                        Arc::new(jwt.subject.subject(holds.then_some(claims)?)?),
                    ))
                });
        let issuer = claims
            .get("iss")
            .and_then(Value::as_str)
            .unwrap_or_default();
        Verified {
            issuer: issuer.into(),
            accepted: accepted.collect(),
            expires,
            key_generation,
        }
    }

    fn choose(
        &self,
        verified: &Verified,
        counts: &impl Fn(&Provider) -> bool,
    ) -> Result<Option<Identity>, Refusal> {
        let is_its_own = |provider: &&Arc<Provider>| matches!(&provider.method, Method::Broken { tokens: true, authority: Some(own), .. } if *own == verified.issuer);
        if let Some(broken) = self
            .all()
            .filter(is_its_own)
            .find(|provider| counts(provider))
        {
            return Err(invalid(broken));
        }
        let mut identities = verified.accepted.iter().filter_map(|(position, subject)| {
            let provider = self
                .providers
                .get(*position)
                .map(|(provider, _)| provider)
                .filter(|provider| counts(provider))?;
            Some(Identity {
                subject: subject.clone(),
                provider: Some(provider.clone()),
            })
        });
        match (identities.next(), identities.next()) {
            (Some(_), Some(_)) => Err(unauthorized("Two providers accept the token")),
            (identity, _) => Ok(identity),
        }
    }
}

/// The token in a request's one Authorization header.
fn bearer_token<'a>(message: &Message<'a>) -> Result<Option<&'a [u8]>, Refusal> {
    let mut values = message.values("authorization");
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(value), None) => strip_bearer(value)
            .map(Some)
            .ok_or(unauthorized("The credential is not a bearer token")),
        _ => Err(unauthorized("The request has two Authorization headers")),
    }
}

/// The token in a header of the form `Bearer TOKEN`.
pub fn strip_bearer(header: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = header.split_at_checked(b"bearer ".len())?;
    scheme
        .eq_ignore_ascii_case(b"bearer ")
        .then_some(token.trim_ascii())
}
