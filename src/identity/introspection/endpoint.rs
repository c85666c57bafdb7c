//! One provider's introspection endpoint, and the calls to it that are in flight.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use futures::FutureExt;
use futures::future::{self, BoxFuture, Shared};
use jiff::Timestamp;

use super::allowance::Allowance;
use super::answers::{Answer, Answers};
use super::call::{self, IntrospectionError};
use crate::identity::network::Network;
use crate::identity::provider::api_keys::Digest;
use crate::identity::provider::introspection::Introspection;
use crate::outbound::client::{CallError, Client};
use crate::routing::Refusal;

const MOST_IN_FLIGHT: usize = 256;

/// An answer on its way. Any number of requests can wait for it.
type Pending = Shared<BoxFuture<'static, Result<Answer, Refusal>>>;

pub struct Endpoint {
    /// The provider's name.
    pub provider: String,
    pub settings: Introspection,
    pub answers: Answers,
    /// It follows no redirect, which would take the token and the secret elsewhere.
    client: Result<Client, CallError>,
    network: Network,
    calls: Mutex<Calls>,
    is_failing: AtomicBool,
}

struct Calls {
    in_flight: HashMap<Digest, Pending>,
    for_unknown_tokens: Allowance,
}

impl Endpoint {
    pub fn new(provider: &str, settings: &Introspection, network: &Network) -> Self {
        Self {
            provider: provider.into(),
            settings: settings.clone(),
            answers: Answers::new(settings.cache_time),
            client: Client::new(&settings.trust, &network.hosts, 0),
            network: network.clone(),
            calls: Mutex::new(Calls {
                in_flight: HashMap::new(),
                for_unknown_tokens: Allowance::new(Instant::now()),
            }),
            is_failing: AtomicBool::new(false),
        }
    }

    /// Joins the call for this token, or starts one. It goes on if the request stops waiting, so a retry finds its answer.
    pub fn ask(self: &Arc<Self>, hash: Digest, token: &[u8]) -> Result<Pending, Refusal> {
        let mut calls = self.calls();
        if let Some(pending) = calls.in_flight.get(&hash) {
            return Ok(pending.clone());
        }
        // A call may have ended since the caller looked.
        if let Some(answer) = self.answers.get(&hash, Timestamp::now()) {
            return Ok(future::ready(Ok(answer)).boxed().shared());
        }
        if calls.in_flight.len() >= MOST_IN_FLIGHT {
            return Err(Refusal::new(
                503,
                "Too many tokens wait for the introspection endpoint",
            ));
        }
        let is_unknown = !self.answers.was_active(&hash);
        if is_unknown && !calls.for_unknown_tokens.take(Instant::now()) {
            return Err(Refusal::new(
                503,
                "Too many unknown tokens have been sent to the introspection endpoint",
            ));
        }
        let task = tokio::spawn(self.clone().run(hash, token.to_vec(), is_unknown));
        let pending = task
            .map(|result| result.unwrap_or(Err(Refusal::PANICKED)))
            .boxed()
            .shared();
        calls.in_flight.insert(hash, pending.clone());
        Ok(pending)
    }

    async fn run(
        self: Arc<Self>,
        hash: Digest,
        token: Vec<u8>,
        is_unknown: bool,
    ) -> Result<Answer, Refusal> {
        let asked_at = Instant::now();
        let result = match &self.client {
            Ok(client) => {
                call::introspect(client, &self.settings, &self.network.secrets, &token).await
            }
            Err(error) => Err(error.clone().into()),
        };
        self.report(result.as_ref().err());
        if let Ok(answer) = &result {
            self.answers.insert(hash, answer.clone(), asked_at);
        }
        let mut calls = self.calls();
        calls.in_flight.remove(&hash);
        if is_unknown && matches!(result, Ok(Answer::Active { .. })) {
            calls.for_unknown_tokens.give_back();
        }
        let name = &self.provider;
        result.map_err(|error| {
            Refusal::new(
                503,
                format!("IdentityProvider '{name}' cannot introspect the token: {error}"),
            )
        })
    }

    /// Counts each call, and logs the first failure in a row.
    fn report(&self, error: Option<&IntrospectionError>) {
        let was_failing = self.is_failing.swap(error.is_some(), Relaxed);
        let Some(error) = error else {
            self.network.introspections.successes.inc();
            return;
        };
        self.network.introspections.failures.inc();
        if !was_failing {
            let error = error.to_string();
            tracing::warn!(provider = self.provider, error, "cannot introspect tokens");
        }
    }

    fn calls(&self) -> MutexGuard<'_, Calls> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
