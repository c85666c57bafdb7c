//! What the listeners share: the current snapshot, and whether it may be used.

use std::{
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use arc_swap::ArcSwapOption;

use crate::engine::cache::DecisionCache;
use crate::engine::decision::Decision;
use crate::engine::request::Check;
use crate::identity::{Authenticator, Fetcher};
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::telemetry::{Call, DecisionId, Event, Telemetry};

/// Swapped as one, so that a request never meets one snapshot's routes and another's providers.
pub struct Live {
    pub snapshot: Arc<Snapshot>,
    pub authenticator: Arc<Authenticator>,
}

pub struct Sidecar {
    live: ArcSwapOption<Live>,
    waiting: Mutex<String>,
    stale_since: ArcSwapOption<Instant>,
    max_staleness: Option<Duration>,
    is_draining: AtomicBool,
    fetcher: Fetcher,
    pub cache: Option<DecisionCache>,
    pub telemetry: Telemetry,
}

pub struct Decided<'a> {
    pub id: DecisionId,
    pub decision: Decision<'a>,
    pub elapsed: Duration,
}

impl Sidecar {
    /// Keys are fetched on the runtime that this is called in.
    pub fn new(telemetry: Telemetry, cache_bytes: u64, max_staleness: Option<Duration>) -> Self {
        let [successes, failures] = telemetry.metrics.key_fetches.clone();
        Self {
            live: ArcSwapOption::empty(),
            waiting: Mutex::new("the policies have not loaded yet".into()),
            stale_since: ArcSwapOption::empty(),
            max_staleness,
            is_draining: AtomicBool::new(false),
            fetcher: Fetcher {
                runtime: tokio::runtime::Handle::current(),
                successes,
                failures,
            },
            cache: DecisionCache::new(cache_bytes),
            telemetry,
        }
    }

    pub fn install(&self, snapshot: Arc<Snapshot>) {
        let previous = self.live.load_full();
        let authenticator = Authenticator::new(
            &snapshot.providers.all,
            previous.as_ref().map(|live| &live.authenticator),
            Some(&self.fetcher),
        );
        self.live.store(Some(Arc::new(Live {
            snapshot: snapshot.clone(),
            authenticator,
        })));

        let known = |digest| {
            previous
                .iter()
                .flat_map(|live| live.snapshot.invalid_parts())
                .any(|part| part.digest == digest)
        };
        for part in snapshot.invalid_parts().filter(|part| !known(part.digest)) {
            tracing::warn!(
                kind = part.kind,
                name = part.name,
                faults = part.faults.join("; "),
                "an invalid object fails closed"
            );
        }
        let metrics = &self.telemetry.metrics;
        let [successes, _] = &metrics.reloads;
        successes.inc();
        metrics.objects.set(snapshot.parts.len() as i64);
        metrics
            .invalid_objects
            .set(snapshot.invalid_parts().count() as i64);
        tracing::info!(
            revision = snapshot.revision,
            objects = snapshot.parts.len(),
            "policies loaded"
        );
    }

    pub fn set_waiting(&self, reason: String) {
        *self.waiting.lock().unwrap_or_else(PoisonError::into_inner) = reason;
    }

    pub fn set_stale_since(&self, since: Option<Instant>) {
        self.stale_since.store(since.map(Arc::new));
    }

    pub fn start_draining(&self) {
        self.is_draining.store(true, Relaxed);
    }

    pub fn staleness(&self) -> Duration {
        self.stale_since
            .load()
            .as_deref()
            .map_or(Duration::ZERO, Instant::elapsed)
    }

    /// The snapshot, even if it is too stale to answer with.
    pub fn latest(&self) -> Option<Arc<Live>> {
        self.live.load_full()
    }

    pub fn has_loops(&self) -> bool {
        self.live.load().as_ref().is_some_and(|live| {
            live.snapshot.has_loops
                || live
                    .snapshot
                    .routes
                    .as_ref()
                    .is_some_and(|routes| routes.has_mcp)
        })
    }

    /// The snapshot to answer with.
    pub fn live(&self) -> Result<Arc<Live>, Refusal> {
        if self
            .max_staleness
            .is_some_and(|longest| self.staleness() > longest)
        {
            return Err(Refusal::new(
                503,
                "Not ready: out of touch with the cluster for longer than --max-staleness",
            ));
        }
        self.latest().ok_or_else(|| {
            Refusal::new(
                503,
                format!(
                    "Not ready: {}",
                    self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
                ),
            )
        })
    }

    /// For probes. A draining sidecar still answers, but wants no new traffic.
    pub fn readiness(&self) -> Result<(), Refusal> {
        if self.is_draining.load(Relaxed) {
            Err(Refusal::new(503, "Not ready: shutting down"))
        } else {
            self.live().map(drop)
        }
    }

    /// Decides a check, and records it.
    pub fn decide<'a>(
        &self,
        snapshot: &'a Snapshot,
        check: Check<'_>,
        call: &Call<'_>,
    ) -> Decided<'a> {
        let start = Instant::now();
        let decision = snapshot.decide(check, call.now, self.cache.as_ref());
        let (id, elapsed, revision) = (
            DecisionId::random(),
            start.elapsed(),
            Some(&*snapshot.revision),
        );
        self.telemetry.record(&Event {
            call,
            id,
            revision,
            outcome: Ok((check, &decision)),
            elapsed,
            dry_run: false,
        });
        Decided {
            id,
            decision,
            elapsed,
        }
    }

    /// Records a request that got no evaluation.
    pub fn refused(&self, refusal: &Refusal, call: &Call<'_>) -> DecisionId {
        let (id, live) = (DecisionId::random(), self.live.load());
        let revision = live.as_ref().map(|live| &*live.snapshot.revision);
        self.telemetry.record(&Event {
            call,
            id,
            revision,
            outcome: Err(refusal),
            elapsed: Duration::ZERO,
            dry_run: false,
        });
        id
    }
}
