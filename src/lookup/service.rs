//! The services that look-ups call, and the calls that are in flight.
//!
//! Each has limits of its own, so one that is slow takes nothing from another.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::{self, BoxFuture, Shared};
use prometheus_client::metrics::{counter::Counter, histogram::Histogram};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::cache::{Cache, Key};
use super::call::{self, LookupError};
use super::definition::{Lookup, Lookups};
use super::url::IdError;
use crate::engine::looked_up::Answer;
use crate::engine::value::Value;
use crate::outbound::Outcomes;
use crate::outbound::client::{CallError, Client};
use crate::outbound::hosts::AllowedHosts;
use crate::outbound::secrets::Secrets;

const MOST_CONNECTIONS: usize = 64;
/// Those that wait for a connection count too.
const MOST_IN_FLIGHT: usize = 1_024;
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

/// What look-ups need from the process.
pub struct Means {
    pub hosts: AllowedHosts,
    pub secrets: Secrets,
    pub calls: Outcomes,
    pub durations: Histogram,
    pub cache_hits: Counter,
}

/// One service for each look-up of a snapshot, at the same position.
pub struct Services(Vec<Arc<Service>>);

/// An answer on its way. Any number of requests can wait for it.
type Pending = Shared<BoxFuture<'static, Answer>>;

pub(super) struct Service {
    number: u64,
    lookup: Arc<Lookup>,
    client: Result<Client, CallError>,
    cache: Cache,
    means: Arc<Means>,
    connections: Semaphore,
    in_flight: Mutex<HashMap<Key, Pending>>,
    last_warning: Mutex<Option<Instant>>,
}

impl Services {
    /// Takes over the cache of `previous`, and those of its services that have not changed.
    pub fn new(lookups: &Lookups, previous: Option<&Self>, means: &Arc<Means>) -> Self {
        let earlier = previous.map_or(&[][..], |previous| &previous.0);
        let mut services: Vec<Arc<Service>> = Vec::new();
        for lookup in lookups.all() {
            let service = match earlier.iter().find(|service| service.lookup == *lookup) {
                Some(unchanged) => unchanged.clone(),
                None => Arc::new(Service::new(lookup, earlier.iter().chain(&services), means)),
            };
            services.push(service);
        }
        Self(services)
    }

    pub(super) fn get(&self, position: usize) -> Option<&Arc<Service>> {
        self.0.get(position)
    }
}

impl Service {
    /// It shares the cache with the `others`, and a client with any that trusts the same certificates.
    fn new<'s>(
        lookup: &Arc<Lookup>,
        mut others: impl Iterator<Item = &'s Arc<Self>> + Clone,
        means: &Arc<Means>,
    ) -> Self {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
        let cache = others.clone().next().map(|other| other.cache.clone());
        let alike = others.find(|other| other.lookup.trust == lookup.trust);
        Self {
            number: NEXT_NUMBER.fetch_add(1, Relaxed),
            lookup: lookup.clone(),
            client: match alike {
                Some(other) => other.client.clone(),
                None => Client::new(&lookup.trust, &means.hosts, 0),
            },
            cache: cache.unwrap_or_else(Cache::new),
            means: means.clone(),
            connections: Semaphore::new(MOST_CONNECTIONS),
            in_flight: Mutex::default(),
            last_warning: Mutex::default(),
        }
    }

    pub fn key(&self, id: &Value<'_>) -> Result<Key, IdError> {
        Ok(Key {
            service: self.number,
            id: self.lookup.url.accepts(id)?.as_bytes().into(),
        })
    }

    pub fn cached(&self, key: &Key) -> Option<Answer> {
        let answer = self.cache.get(key)?;
        self.means.cache_hits.inc();
        Some(answer)
    }

    /// Joins the call for this entity, or starts one. It goes on if the request stops waiting, because others may wait.
    pub fn ask(self: &Arc<Self>, key: &Key) -> Pending {
        let at_once = |answer: Answer| future::ready(answer).boxed().shared();
        let mut in_flight = self.in_flight();
        if let Some(pending) = in_flight.get(key) {
            return pending.clone();
        }
        // A call may have ended since the caller looked.
        if let Some(answer) = self.cached(key) {
            return at_once(answer);
        }
        if in_flight.len() >= MOST_IN_FLIGHT {
            self.means.calls.failures.inc();
            return at_once(Answer::failed("too many look-ups wait for this service"));
        }
        let task = tokio::spawn(self.clone().run(key.clone()));
        let pending = task
            .map(|result| result.unwrap_or_else(|_| Answer::failed("the look-up was stopped")))
            .boxed()
            .shared();
        in_flight.insert(key.clone(), pending.clone());
        pending
    }

    async fn run(self: Arc<Self>, key: Key) -> Answer {
        let Lookup {
            timeout: limit,
            cache_time,
            ..
        } = *self.lookup;
        let asked_at = Instant::now();
        let result = timeout(limit, self.call(&String::from_utf8_lossy(&key.id))).await;
        self.means
            .durations
            .observe(asked_at.elapsed().as_secs_f64());
        let answer = match result.unwrap_or(Err(LookupError::TimedOut(limit.as_millis()))) {
            Ok(answer) => {
                self.means.calls.successes.inc();
                if !cache_time.is_zero() {
                    // Its age counts from when it was asked for, because the entity may have changed since.
                    self.cache
                        .insert(key.clone(), answer.clone(), asked_at + cache_time);
                }
                answer
            }
            Err(error) => {
                self.report(&error);
                Answer::failed(error.to_string())
            }
        };
        self.in_flight().remove(&key);
        answer
    }

    async fn call(&self, id: &str) -> Result<Answer, LookupError> {
        let client = self.client.as_ref().map_err(CallError::clone)?;
        let _connection = self.connections.acquire().await;
        call::get(client, &self.lookup, &self.means.secrets, id).await
    }

    /// Counts a failure, and logs one a minute.
    fn report(&self, error: &LookupError) {
        self.means.calls.failures.inc();
        let mut last_warning = self
            .last_warning
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if last_warning.is_none_or(|time| time.elapsed() >= WARNING_INTERVAL) {
            *last_warning = Some(Instant::now());
            let (scope, error) = (&self.lookup.scope, error.to_string());
            tracing::warn!(
                set = scope.set,
                r#type = scope.kind,
                error,
                "a look-up failed"
            );
        }
    }

    fn in_flight(&self) -> MutexGuard<'_, HashMap<Key, Pending>> {
        self.in_flight
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}
