//! The current snapshot, and whether it may be used.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use arc_swap::{ArcSwap, ArcSwapOption};

use crate::identity::Authenticator;
use crate::identity::network::{ApiServer, Network};
use crate::lookup::service::{Means, Services};
use crate::outbound::Outcomes;
use crate::outbound::hosts::AllowedHosts;
use crate::outbound::secrets::Secrets;
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::telemetry::Telemetry;
use crate::telemetry::metrics::ResultCounters;

/// Swapped as one, so that a request never meets one snapshot's routes and another's providers.
pub struct Live {
    pub snapshot: Arc<Snapshot>,
    pub authenticator: Arc<Authenticator>,
    pub services: Services,
}

/// What the source of objects has last said.
pub struct State {
    live: ArcSwapOption<Live>,
    /// Why there is no snapshot yet.
    waiting_for: ArcSwap<String>,
    stale_since: ArcSwapOption<Instant>,
    max_staleness: Option<Duration>,
    is_draining: AtomicBool,
    network: Network,
    lookup_means: Arc<Means>,
    telemetry: Arc<Telemetry>,
}

fn not_ready(cause: &str) -> Refusal {
    Refusal::new(503, format!("Not ready: {cause}"))
}

impl State {
    pub(super) fn new(
        telemetry: Arc<Telemetry>,
        max_staleness: Option<Duration>,
        cluster: Arc<dyn ApiServer>,
        hosts: AllowedHosts,
        secrets: Secrets,
    ) -> Self {
        let outcomes = |counters: &ResultCounters| Outcomes {
            successes: counters.successes.clone(),
            failures: counters.failures.clone(),
        };
        Self {
            live: ArcSwapOption::empty(),
            waiting_for: ArcSwap::from_pointee("the policies have not loaded yet".into()),
            stale_since: ArcSwapOption::empty(),
            max_staleness,
            is_draining: AtomicBool::new(false),
            lookup_means: Arc::new(Means {
                hosts: hosts.clone(),
                secrets: secrets.clone(),
                calls: outcomes(&telemetry.metrics.lookups),
                durations: telemetry.metrics.lookup_durations.clone(),
                cache_hits: telemetry.metrics.lookup_cache_hits.clone(),
            }),
            network: Network {
                runtime: tokio::runtime::Handle::current(),
                cluster,
                hosts,
                secrets,
                key_fetches: outcomes(&telemetry.metrics.key_fetches),
                introspections: outcomes(&telemetry.metrics.introspections),
            },
            telemetry,
        }
    }

    /// From now on, calls are answered from this snapshot.
    pub fn install(&self, snapshot: Arc<Snapshot>) {
        let previous = self.latest();
        let previous_authenticator = previous.as_ref().map(|live| &live.authenticator);
        let authenticator = Authenticator::new(
            &snapshot.providers.all,
            previous_authenticator,
            Some(&self.network),
        );
        let previous_services = previous.as_ref().map(|live| &live.services);
        let services = Services::new(&snapshot.lookups, previous_services, &self.lookup_means);
        // Set first, so that a sidecar which is ready never shows the counts of no snapshot.
        let metrics = &self.telemetry.metrics;
        metrics.objects.set(snapshot.parts.len() as i64);
        metrics
            .invalid_objects
            .set(snapshot.invalid_parts().count() as i64);
        self.live.store(Some(Arc::new(Live {
            snapshot: snapshot.clone(),
            authenticator,
            services,
        })));
        self.report(&snapshot, previous.as_ref().map(|live| &*live.snapshot));
    }

    fn report(&self, snapshot: &Snapshot, previous: Option<&Snapshot>) {
        let reported = || previous.into_iter().flat_map(Snapshot::invalid_parts);
        for part in snapshot.invalid_parts() {
            if !reported().any(|earlier| earlier.digest == part.digest) {
                tracing::warn!(
                    kind = part.kind,
                    name = part.name,
                    faults = part.faults.join("; "),
                    "an invalid object fails closed"
                );
            }
        }
        self.telemetry.metrics.reloads.successes.inc();
        tracing::info!(
            revision = snapshot.revision,
            objects = snapshot.parts.len(),
            "policies loaded"
        );
    }

    /// Says why there is no snapshot yet.
    pub fn set_waiting(&self, reason: String) {
        self.waiting_for.store(Arc::new(reason));
    }

    /// Says since when the source has been out of touch.
    pub fn set_stale_since(&self, since: Option<Instant>) {
        self.stale_since.store(since.map(Arc::new));
    }

    /// Turns readiness off. Calls are still answered.
    pub fn start_draining(&self) {
        self.is_draining.store(true, Relaxed);
    }

    /// How long the source has been out of touch.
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

    /// The snapshot to answer with.
    pub fn live(&self) -> Result<Arc<Live>, Refusal> {
        if self
            .max_staleness
            .is_some_and(|longest| self.staleness() > longest)
        {
            return Err(not_ready(
                "out of touch with the cluster for longer than --max-staleness",
            ));
        }
        self.latest()
            .ok_or_else(|| not_ready(&self.waiting_for.load()))
    }

    /// For probes. A draining sidecar still answers, but wants no new traffic.
    pub fn readiness(&self) -> Result<(), Refusal> {
        if self.is_draining.load(Relaxed) {
            return Err(not_ready("shutting down"));
        }
        self.live().map(drop)
    }
}
