//! A JSON Web Token as a credential.

mod cache;
mod download;
mod key_ring;
mod token;

use std::sync::Arc;

use futures::future::join_all;
use tokio::time::{Instant, timeout_at};

use self::cache::{TokenCache, Verified};
pub use self::key_ring::Fetcher;
use self::key_ring::KeyRing;
use self::token::Token;
use super::bearer::bearer_token;
use super::provider::{Jwt, KeyOrigin, Method, Provider};
use super::selection::Selection;
use super::verifier::{Attempt, Verifier};
use super::{Identity, invalid_provider, unauthorized};
use crate::engine::value::Value;
use crate::routing::Refusal;

/// The valid JWT providers, their keys, and the tokens that they have verified.
pub struct JwtVerifier {
    providers: Vec<JwtProvider>,
    cache: TokenCache,
}

struct JwtProvider {
    provider: Arc<Provider>,
    /// Shared by the providers whose keys have the same origin.
    ring: Arc<KeyRing>,
}

impl JwtProvider {
    /// The provider's settings, if the claims name its issuer and one of its audiences.
    fn settings_for(&self, claims: &Value<'_>) -> Option<&Jwt> {
        match &self.provider.method {
            Method::Jwt(jwt) if jwt.is_addressed_by(claims) => Some(jwt),
            _ => None,
        }
    }
}

impl Verifier for JwtVerifier {
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Option<Identity>, Refusal> {
        if !attempt.providers.takes_tokens() {
            return Ok(None);
        }
        let Some(text) = bearer_token(attempt.message)? else {
            return Ok(None);
        };
        if let Some(identity) = self.identify_cached(text, attempt)? {
            return Ok(Some(identity));
        }
        // Boxed, so that the usual case does not carry this one's state.
        let identity = Box::pin(self.identify_uncached(text, attempt)).await?;
        Ok(Some(identity))
    }
}

impl JwtVerifier {
    /// Takes over the key rings of `previous` that still apply.
    pub fn new(all: &[Arc<Provider>], previous: Option<&Self>, fetcher: Option<&Fetcher>) -> Self {
        let mut rings: Vec<_> = previous
            .into_iter()
            .flat_map(Self::rings)
            .cloned()
            .collect();
        let mut providers = Vec::new();
        for provider in all {
            if let Method::Jwt(jwt) = &provider.method {
                providers.push(JwtProvider {
                    provider: provider.clone(),
                    ring: find_or_start_ring(&mut rings, &jwt.keys, fetcher),
                });
            }
        }
        Self {
            providers,
            cache: TokenCache::new(),
        }
    }

    /// For a suite, where `claims` stand for a token whose signature and times are good.
    pub fn identify_claims(
        &self,
        claims: &Value<'static>,
        selected: Selection<'_>,
    ) -> Result<Identity, Refusal> {
        let verified = self.accept(claims, i64::MAX, |_| true);
        verified.identity(selected)?.ok_or(unauthorized(
            "No provider on this route takes these claims: check iss, aud and sub",
        ))
    }

    fn identify_cached(
        &self,
        text: &[u8],
        attempt: &Attempt<'_>,
    ) -> Result<Option<Identity>, Refusal> {
        if let Some(verified) = self.cache.get(text)
            && attempt.now.as_second() < verified.expires
            && verified.key_generation == self.key_generation()
        {
            return verified.identity(attempt.providers);
        }
        Ok(None)
    }

    /// If the keys at hand do not verify the token, fetches them once, because the issuer may have new ones.
    async fn identify_uncached(
        &self,
        text: &[u8],
        attempt: &Attempt<'_>,
    ) -> Result<Identity, Refusal> {
        let token = Token::parse(text).map_err(unauthorized)?;
        let deadline = Instant::now() + attempt.timeout;
        let rings = self.rings_for(&token, attempt.providers);
        if let Some(identity) = self.try_current_keys(&token, &rings, attempt)? {
            return Ok(identity);
        }

        let fetches = join_all(rings.iter().copied().map(KeyRing::fetch_soon));
        if timeout_at(deadline, fetches).await.is_err() {
            return Err(Refusal::new(
                503,
                "The issuer's keys are still being fetched",
            ));
        }
        if let Some(identity) = self.try_current_keys(&token, &rings, attempt)? {
            return Ok(identity);
        }

        if !all_have_keys(&rings) {
            return Err(Refusal::new(503, "The issuer's keys have not loaded"));
        }
        Err(unauthorized(
            "No key of the issuer verifies the token, or it has no subject",
        ))
    }

    /// `None` if the token is not accepted, but newer keys could change that.
    fn try_current_keys(
        &self,
        token: &Token<'_>,
        rings: &[&KeyRing],
        attempt: &Attempt<'_>,
    ) -> Result<Option<Identity>, Refusal> {
        let now = attempt.now.as_second();
        let verified = self.accept(&token.claims, token.expires(), |ring| {
            token.check_times(now).is_ok()
                && ring.keys().is_some_and(|keys| token.is_signed_by(&keys))
        });
        if let Some(identity) = verified.identity(attempt.providers)?
            && all_have_keys(rings)
        {
            self.remember(token.text, verified);
            return Ok(Some(identity));
        }
        if let Some(broken) = attempt
            .providers
            .iter()
            .find(|provider| has_unreadable_issuer(provider))
        {
            return Err(invalid_provider(broken));
        }
        if rings.is_empty() {
            return Err(unauthorized(
                "No provider on this route has the token's issuer and audience",
            ));
        }
        token.check_times(now).map_err(unauthorized)?;
        Ok(None)
    }

    /// Asks each provider that the claims are addressed to, and whose keys pass `is_verified_by`, for a subject.
    fn accept(
        &self,
        claims: &Value<'static>,
        expires: i64,
        is_verified_by: impl Fn(&KeyRing) -> bool,
    ) -> Verified {
        let issuer = claims.get("iss").and_then(Value::as_str);
        let mut verified = Verified {
            issuer: issuer.unwrap_or_default().into(),
            accepted: Default::default(),
            expires,
            // Read before the keys are used, so that a change meanwhile makes the result stale.
            key_generation: self.key_generation(),
        };
        for candidate in &self.providers {
            if let Some(jwt) = candidate.settings_for(claims)
                && is_verified_by(&candidate.ring)
                && let Some(subject) = jwt.subject.subject(claims)
            {
                verified
                    .accepted
                    .push((candidate.provider.clone(), Arc::new(subject)));
            }
        }
        verified
    }

    /// Does nothing while a provider of the token's issuer has no keys, because that one might accept it too.
    fn remember(&self, text: &[u8], verified: Verified) {
        let mut issuer_rings = self.rings().filter(|ring| ring.is_for(&verified.issuer));
        if issuer_rings.all(|ring| ring.has_keys()) {
            self.cache.insert(text, verified);
        }
    }

    fn rings(&self) -> impl Iterator<Item = &Arc<KeyRing>> {
        self.providers.iter().map(|provider| &provider.ring)
    }

    /// The rings of the selected providers that the token is addressed to.
    fn rings_for(&self, token: &Token<'_>, selected: Selection<'_>) -> Vec<&KeyRing> {
        self.providers
            .iter()
            .filter(|candidate| selected.includes(&candidate.provider))
            .filter(|candidate| candidate.settings_for(&token.claims).is_some())
            .map(|candidate| &*candidate.ring)
            .collect()
    }

    /// Rises whenever any provider's keys change.
    fn key_generation(&self) -> u64 {
        self.rings().map(|ring| ring.generation()).sum()
    }
}

fn find_or_start_ring(
    rings: &mut Vec<Arc<KeyRing>>,
    origin: &KeyOrigin,
    fetcher: Option<&Fetcher>,
) -> Arc<KeyRing> {
    if let Some(ring) = rings.iter().find(|ring| ring.origin == *origin) {
        return ring.clone();
    }
    let ring = KeyRing::start(origin.clone(), fetcher);
    rings.push(ring.clone());
    ring
}

fn all_have_keys(rings: &[&KeyRing]) -> bool {
    rings.iter().all(|ring| ring.has_keys())
}

/// Any token that no other provider accepts may belong to such a provider.
fn has_unreadable_issuer(provider: &Provider) -> bool {
    matches!(
        provider.method,
        Method::Broken {
            tokens: true,
            authority: None,
            ..
        }
    )
}
