//! Signed tokens: all that `jwt` and `service_account` have in common.

mod cache;
mod download;
mod jwt;
mod key_ring;
mod kind;
mod service_account;
mod token;

use std::sync::Arc;

use futures::future::join_all;
use tokio::time::timeout_at;

use self::cache::{Acceptance, Sender, TokenCache, Verified};
use self::key_ring::KeyRing;
use self::kind::TokenRules;
use self::token::{Token, Validity};
use super::network::Network;
use super::provider::jwt::KeyOrigin;
use super::provider::{CredentialKind, Invalid, Method, Provider};
use super::selection::Selection;
use super::verifier::{Attempt, Finding, Verifier, unauthorized};
use crate::engine::value::Value;
use crate::routing::Refusal;

/// The valid providers of signed tokens, their keys, and the tokens that they have verified.
pub struct SignedTokenVerifier {
    /// Providers whose keys have the same origin share a ring.
    providers: Vec<(Arc<Provider>, Arc<KeyRing>)>,
    cache: TokenCache,
}

/// A provider that claims a token.
struct Claimant<'a> {
    provider: &'a Arc<Provider>,
    rules: &'a (dyn TokenRules + Sync),
    ring: &'a KeyRing,
}

impl Claimant<'_> {
    /// All checks that need no key and no clock.
    fn check(&self, token: &Token<'_>) -> Result<Validity, &'static str> {
        self.rules.audiences().check(&token.claims)?;
        token.check_header()?;
        self.rules.check(token)?;
        token.validity(self.rules.leeway_seconds())
    }

    fn has_signed(&self, token: &Token<'_>) -> bool {
        let issuer = token.claims.get("iss").and_then(Value::as_str);
        let Some((keys, issuer)) = self.ring.keys().zip(issuer) else {
            return false;
        };
        token.is_signed_by(keys.iter().filter(|key| self.rules.trusts_key(key, issuer)))
    }
}

impl Verifier for SignedTokenVerifier {
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Finding, Refusal> {
        if !attempt
            .providers
            .iter()
            .any(|provider| takes_signed_tokens(provider))
        {
            return Ok(Finding::Unclaimed);
        }
        if let Some(verified) = self.cache.get(attempt.credential)
            && verified.key_generation == self.key_generation()
            && let accepted @ Finding::Accepted(_) =
                choose(&verified, attempt.providers, attempt.now.as_second())?
        {
            return Ok(accepted);
        }
        let Some(token) = Token::decode(attempt.credential) else {
            return Ok(Finding::Unclaimed);
        };
        require_valid_owner(&Sender::of(&token.claims), attempt.providers)?;
        // Boxed, so that the usual case does not carry this one's state.
        let result = Box::pin(self.verify(&token, attempt)).await;
        if !matches!(result, Ok(Finding::Accepted(_))) {
            attempt.providers.require_valid(jwt::is_of_unknown_issuer)?;
        }
        result
    }
}

impl SignedTokenVerifier {
    /// Takes over the key rings of `previous` that still apply.
    pub fn new(all: &[Arc<Provider>], previous: Option<&Self>, network: Option<&Network>) -> Self {
        let earlier = previous.into_iter().flat_map(Self::rings);
        let mut rings: Vec<Arc<KeyRing>> = earlier.cloned().collect();
        let mut providers = Vec::new();
        for provider in all {
            if let Some(rules) = rules(provider) {
                let ring = find_or_start_ring(&mut rings, rules.keys(), network);
                providers.push((provider.clone(), ring));
            }
        }
        Self {
            providers,
            cache: TokenCache::new(),
        }
    }

    /// For a suite, where `claims` stand for a token whose signature, type and times are good.
    pub fn identify_claims(
        &self,
        claims: &Value<'static>,
        selected: Selection<'_>,
    ) -> Result<Finding, Refusal> {
        let verified = self.accept(claims, |claimant| {
            let is_addressed = claimant.rules.audiences().check(claims).is_ok();
            is_addressed.then_some(Validity::ALWAYS)
        });
        choose(&verified, selected, 0)
    }

    /// If the keys at hand do not verify the token, fetches them once, because the issuer may have new ones.
    async fn verify(&self, token: &Token<'_>, attempt: &Attempt<'_>) -> Result<Finding, Refusal> {
        let rings = self.rings_to_try(token, attempt)?;
        if rings.is_empty() {
            return Ok(Finding::Unclaimed);
        }
        if let accepted @ Finding::Accepted(_) = self.try_current_keys(token, &rings, attempt)? {
            return Ok(accepted);
        }

        let fetches = join_all(rings.iter().copied().map(KeyRing::fetch_soon));
        if timeout_at(attempt.deadline, fetches).await.is_err() {
            return Err(Refusal::new(
                503,
                "The issuer's keys are still being fetched",
            ));
        }
        if let accepted @ Finding::Accepted(_) = self.try_current_keys(token, &rings, attempt)? {
            return Ok(accepted);
        }

        if !rings.iter().all(|ring| ring.has_keys()) {
            return Err(Refusal::new(503, "The issuer's keys have not loaded"));
        }
        Err(unauthorized(
            "No key of the issuer verifies the token, or it has no subject where `subject.id.claim` points",
        ))
    }

    /// The keys of the route's providers that would accept the token if it is genuine. Empty if none claims it.
    fn rings_to_try(
        &self,
        token: &Token<'_>,
        attempt: &Attempt<'_>,
    ) -> Result<Vec<&KeyRing>, Refusal> {
        let mut rings = Vec::new();
        let mut objection = None;
        for claimant in self.claimants(&token.claims) {
            if !attempt.providers.includes(claimant.provider) {
                continue;
            }
            let validity = claimant.check(token);
            match validity.and_then(|validity| validity.check(attempt.now.as_second())) {
                Ok(()) => rings.push(claimant.ring),
                // The provider with the token's audience has the most to say about it.
                Err(reason) if claimant.rules.audiences().check(&token.claims).is_ok() => {
                    objection = Some(reason);
                }
                Err(reason) => objection = objection.or(Some(reason)),
            }
        }
        match objection {
            Some(reason) if rings.is_empty() => Err(unauthorized(reason)),
            _ => Ok(rings),
        }
    }

    /// Unclaimed if the token is not accepted, but newer keys could change that.
    fn try_current_keys(
        &self,
        token: &Token<'_>,
        rings: &[&KeyRing],
        attempt: &Attempt<'_>,
    ) -> Result<Finding, Refusal> {
        // A provider without keys might accept it too, and then nobody knows who is asking.
        if !rings.iter().all(|ring| ring.has_keys()) {
            return Ok(Finding::Unclaimed);
        }
        let mut is_complete = true;
        let verified = self.accept(&token.claims, |claimant| {
            let validity = claimant.check(token).ok()?;
            is_complete &= claimant.ring.has_keys();
            claimant.has_signed(token).then_some(validity)
        });
        let finding = choose(&verified, attempt.providers, attempt.now.as_second())?;
        if is_complete && matches!(finding, Finding::Accepted(_)) {
            self.cache.insert(token.text, verified);
        }
        Ok(finding)
    }

    /// Asks each provider that claims the token, and for which `verify` gives its validity, for a subject.
    fn accept(
        &self,
        claims: &Value<'static>,
        mut verify: impl FnMut(&Claimant<'_>) -> Option<Validity>,
    ) -> Verified {
        // Read before the keys are used, so that a change meanwhile makes the result stale.
        let key_generation = self.key_generation();
        let accepted = self.claimants(claims).filter_map(|claimant| {
            Some(Acceptance {
                validity: verify(&claimant)?,
                subject: Arc::new(claimant.rules.subject(claims)?),
                provider: claimant.provider.clone(),
            })
        });
        Verified {
            sender: Sender::of(claims),
            accepted: accepted.collect(),
            key_generation,
        }
    }

    fn claimants<'s>(&'s self, claims: &Value<'static>) -> impl Iterator<Item = Claimant<'s>> {
        self.providers.iter().filter_map(move |(provider, ring)| {
            let rules = rules(provider).filter(|rules| rules.claims_token(claims))?;
            Some(Claimant {
                provider,
                rules,
                ring,
            })
        })
    }

    fn rings(&self) -> impl Iterator<Item = &Arc<KeyRing>> {
        self.providers.iter().map(|(_, ring)| ring)
    }

    /// Rises whenever any provider's keys change.
    fn key_generation(&self) -> u64 {
        self.rings().map(|ring| ring.generation()).sum()
    }
}

/// Whether a credential has the form of a JWT.
pub fn is_token(credential: &[u8]) -> bool {
    Token::decode(credential).is_some()
}

/// The issuer of a token that this provider claims, be the provider valid or not.
pub fn claimed_issuer(provider: &Provider, credential: &[u8]) -> Option<String> {
    let token = Token::decode(credential)?;
    let sender = Sender::of(&token.claims);
    let is_claimed = match &provider.method {
        Method::Invalid(invalid) => is_owner(invalid, &sender),
        _ => rules(provider)?.claims_token(&token.claims),
    };
    is_claimed.then_some(sender.issuer)
}

fn rules(provider: &Provider) -> Option<&(dyn TokenRules + Sync)> {
    match &provider.method {
        Method::Jwt(jwt) => Some(&**jwt),
        Method::ServiceAccounts(accounts) => Some(&**accounts),
        _ => None,
    }
}

fn takes_signed_tokens(provider: &Provider) -> bool {
    provider.takes(CredentialKind::Jwt) || provider.takes(CredentialKind::ServiceAccount)
}

/// Picks the one selected provider that accepts the token now.
fn choose(verified: &Verified, selected: Selection<'_>, now: i64) -> Result<Finding, Refusal> {
    require_valid_owner(&verified.sender, selected)?;
    let accepting = verified.accepted.iter().filter(|acceptance| {
        selected.includes(&acceptance.provider) && acceptance.validity.check(now).is_ok()
    });
    Finding::of_only(accepting.map(|acceptance| (&acceptance.provider, &acceptance.subject)))
}

fn require_valid_owner(sender: &Sender, selected: Selection<'_>) -> Result<(), Refusal> {
    selected.require_valid(|invalid| is_owner(invalid, sender))
}

fn is_owner(invalid: &Invalid, sender: &Sender) -> bool {
    jwt::is_of_issuer(invalid, &sender.issuer)
        || (sender.is_service_account && service_account::is_of_accounts(invalid))
}

fn find_or_start_ring(
    rings: &mut Vec<Arc<KeyRing>>,
    origin: &KeyOrigin,
    network: Option<&Network>,
) -> Arc<KeyRing> {
    if let Some(ring) = rings.iter().find(|ring| ring.origin == *origin) {
        return ring.clone();
    }
    let ring = KeyRing::start(origin.clone(), network);
    rings.push(ring.clone());
    ring
}
