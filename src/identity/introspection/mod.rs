//! An opaque token as a credential. Its issuer is asked about it.
//!
//! An invalid provider fails closed for all that is sent where it looks, and that no other kind claims.

mod allowance;
mod answers;
mod call;
mod endpoint;

use std::sync::Arc;

use tokio::time::timeout_at;

use self::answers::Answer;
use self::endpoint::Endpoint;
use super::network::Network;
use super::provider::api_keys::digest;
use super::provider::introspection::Introspection;
use super::provider::{Invalid, Method, Provider};
use super::selection::Selection;
use super::verifier::{Attempt, Finding, Verifier, unauthorized};
use super::{api_key, signed};
use crate::engine::value::Value;
use crate::outbound::trust::origin;
use crate::routing::Refusal;

/// The endpoints of the valid providers.
pub struct IntrospectionVerifier {
    endpoints: Vec<Arc<Endpoint>>,
}

impl Verifier for IntrospectionVerifier {
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Finding, Refusal> {
        let Some((provider, settings)) = only_provider(attempt.providers)? else {
            return Ok(Finding::Unclaimed);
        };
        let endpoint = self
            .endpoints
            .iter()
            .find(|endpoint| endpoint.provider == provider.name);
        let endpoint = endpoint.ok_or(Refusal::new(503, "Tokens are not introspected offline"))?;
        let token = digest(attempt.credential);
        let answer = match endpoint.answers.get(&token, attempt.now) {
            Some(answer) => answer,
            None => {
                require_no_other_owner(attempt, settings)?;
                // Boxed, so that the usual case does not carry this one's state.
                let pending = Box::pin(timeout_at(
                    attempt.deadline,
                    endpoint.ask(token, attempt.credential)?,
                ));
                pending.await.map_err(|_| {
                    Refusal::new(503, "The introspection endpoint did not answer within half of the proxy's time-out")
                })??
            }
        };
        match answer {
            Answer::Active { subject, .. } => Ok(Finding::accepted(provider, subject)),
            Answer::Refused(reason) => Err(unauthorized(reason)),
        }
    }
}

impl IntrospectionVerifier {
    /// Takes over the endpoints of `previous` that have not changed, with their answers.
    pub fn new(all: &[Arc<Provider>], previous: Option<&Self>, network: Option<&Network>) -> Self {
        let endpoints = all.iter().filter_map(|provider| {
            let settings = settings(provider)?;
            let mut earlier = previous
                .into_iter()
                .flat_map(|previous| &previous.endpoints);
            match earlier
                .find(|earlier| earlier.provider == provider.name && earlier.settings == *settings)
            {
                Some(unchanged) => Some(unchanged.clone()),
                None => Some(Arc::new(Endpoint::new(&provider.name, settings, network?))),
            }
        });
        Self {
            endpoints: endpoints.collect(),
        }
    }
}

/// For a suite, which gives the endpoint's answer.
pub fn identify_answer(
    answer: &Value<'static>,
    providers: Selection<'_>,
) -> Result<Finding, Refusal> {
    let Some((provider, settings)) = only_provider(providers)? else {
        return Ok(Finding::Unclaimed);
    };
    let subject = settings.subject(answer).map_err(unauthorized)?;
    Ok(Finding::accepted(provider, Arc::new(subject)))
}

fn settings(provider: &Provider) -> Option<&Introspection> {
    match &provider.method {
        Method::Introspection(settings) => Some(settings),
        _ => None,
    }
}

/// An opaque token does not say whose it is, and to ask two issuers would show one the other's token.
fn only_provider(
    providers: Selection<'_>,
) -> Result<Option<(&Arc<Provider>, &Introspection)>, Refusal> {
    providers
        .require_valid(|invalid| matches!(invalid, Invalid::Introspection | Invalid::Unclear))?;
    let mut asking = providers
        .iter()
        .filter_map(|provider| Some((provider, settings(provider)?)));
    match (asking.next(), asking.next()) {
        (Some((first, _)), Some((second, _))) => Err(Refusal::new(
            503,
            format!(
                "IdentityProviders '{}' and '{}' would both introspect the token: \
                 name one in the route's `providers`, or give each its own `from`",
                first.name, second.name
            ),
        )),
        (only, _) => Ok(only),
    }
}

/// A credential of another provider stays here, even if this route does not count that provider. But a JWT may go
/// back to the server that issued it, so that one route can ask whether it has been revoked.
fn require_no_other_owner(attempt: &Attempt<'_>, settings: &Introspection) -> Result<(), Refusal> {
    let Attempt {
        credential,
        providers,
        ..
    } = *attempt;
    let is_owner = |provider: &&Arc<Provider>| {
        let issuer = signed::claimed_issuer(provider, credential);
        api_key::is_claimed_by(provider, credential)
            || issuer.is_some_and(|issuer| origin(&issuer) != origin(&settings.url))
    };
    match providers.iter().chain(providers.others()).find(is_owner) {
        None => Ok(()),
        Some(owner) => Err(Refusal::new(
            401,
            format!(
                "The credential looks like one of IdentityProvider '{}', which does not know it, or does not count here",
                owner.name
            ),
        )),
    }
}
