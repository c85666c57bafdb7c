//! An issuer's keys: fetched ahead of need, refreshed in the background, and kept through an outage.

use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use arc_swap::ArcSwapOption;
use tokio::{
    sync::{Notify, watch},
    task::AbortHandle,
    time::{Instant, timeout},
};

use super::download::{DownloadError, Downloader};
use crate::identity::keys::{KeySetError, PublicKey};
use crate::identity::network::Network;
use crate::identity::provider::jwt::KeyOrigin;
use crate::outbound::Outcomes;

const KEEP_THROUGH_OUTAGE: Duration = Duration::from_secs(24 * 60 * 60);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// Unknown keys may cause this many fetches at once, and then one in each `DEMAND_INTERVAL`.
const DEMAND_BURST: u32 = 3;
const DEMAND_INTERVAL: Duration = Duration::from_secs(10);

/// The current keys from one origin. Dropping the ring stops their refresh.
pub struct KeyRing {
    pub origin: KeyOrigin,
    shared: Arc<Shared>,
    task: Option<AbortHandle>,
}

/// What a ring shares with its refresh task.
struct Shared {
    keys: ArcSwapOption<Vec<PublicKey>>,
    generation: AtomicU64,
    demand: Mutex<Demand>,
    wake: Notify,
    /// The number of fetches that have ended.
    ended: watch::Sender<u64>,
}

/// The requests for a fetch ahead of the schedule.
struct Demand {
    /// The number of fetches that have started.
    started: u64,
    is_requested: bool,
    /// When the allowance of fetches on demand will be whole again.
    refilled_at: Instant,
}

impl KeyRing {
    pub fn start(origin: KeyOrigin, network: Option<&Network>) -> Arc<Self> {
        let shared = Arc::new(Shared {
            keys: ArcSwapOption::empty(),
            generation: AtomicU64::new(0),
            demand: Mutex::new(Demand {
                started: 0,
                is_requested: true,
                refilled_at: Instant::now(),
            }),
            wake: Notify::new(),
            ended: watch::Sender::new(0),
        });
        if let KeyOrigin::Inline(keys) = &origin {
            shared.replace(Some(keys.clone()));
        }
        let task = network.and_then(|network| {
            let downloader = match &origin {
                KeyOrigin::Inline(_) => return None,
                KeyOrigin::Remote(remote) => Downloader::Issuer {
                    remote: remote.clone(),
                    hosts: network.hosts.clone(),
                    client: None,
                },
                KeyOrigin::Cluster => Downloader::Cluster(network.cluster.clone()),
            };
            let task = refresh(shared.clone(), downloader, network.key_fetches.clone());
            Some(network.runtime.spawn(task).abort_handle())
        });
        Arc::new(Self {
            origin,
            shared,
            task,
        })
    }

    pub fn keys(&self) -> Option<Arc<Vec<PublicKey>>> {
        self.shared.keys.load_full()
    }

    pub fn has_keys(&self) -> bool {
        self.shared.keys.load().is_some()
    }

    /// Rises whenever the keys change.
    pub fn generation(&self) -> u64 {
        self.shared.generation.load(Ordering::SeqCst)
    }

    /// Waits for a fetch that starts after this call. Past the rate limit, it waits only for one in flight.
    pub async fn fetch_soon(&self) {
        if self.task.is_none() {
            return;
        }
        let awaited = self.shared.request_fetch();
        let mut ended = self.shared.ended.subscribe();
        // This fails only without a sender, and `self` holds the sender.
        let _ = ended.wait_for(|ended| *ended >= awaited).await;
    }
}

impl Drop for KeyRing {
    fn drop(&mut self) {
        if let Some(task) = &self.task {
            task.abort();
        }
    }
}

impl Shared {
    fn demand(&self) -> MutexGuard<'_, Demand> {
        self.demand.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks for a fetch, if the rate limit allows one. Returns the number of the fetch to wait for.
    fn request_fetch(&self) -> u64 {
        let mut demand = self.demand();
        let now = Instant::now();
        let is_within_limit = demand.refilled_at <= now + DEMAND_INTERVAL * (DEMAND_BURST - 1);
        if !demand.is_requested && is_within_limit {
            demand.refilled_at = demand.refilled_at.max(now) + DEMAND_INTERVAL;
            demand.is_requested = true;
            self.wake.notify_one();
        }
        demand.started + u64::from(demand.is_requested)
    }

    /// Notes that a fetch starts, and returns its number.
    fn start_fetch(&self) -> u64 {
        let mut demand = self.demand();
        demand.started += 1;
        demand.is_requested = false;
        demand.started
    }

    /// Sleeps for 80 to 100 percent of `pause`, so that sidecars do not fetch in step. A request ends the sleep.
    async fn wait_for_next_fetch(&self, pause: Duration) {
        let pause = pause.mul_f64(0.8 + fastrand::f64() / 5.0);
        let _ = timeout(pause, self.wake.notified()).await;
    }

    fn replace(&self, keys: Option<Vec<PublicKey>>) {
        if self.keys.load().as_deref() != keys.as_ref() {
            // In this order, a token verified with the old keys is always stamped with the old generation.
            self.keys.store(keys.map(Arc::new));
            self.generation.fetch_add(1, Ordering::SeqCst);
        }
    }
}

/// Fetches the keys again and again, until the task is aborted.
async fn refresh(shared: Arc<Shared>, mut downloader: Downloader, fetches: Outcomes) {
    let interval = downloader.refresh_interval();
    let mut last_success = Instant::now();
    let mut retry = FIRST_RETRY;
    loop {
        let number = shared.start_fetch();
        let pause = match downloader.keys().await {
            Ok(keys) => {
                fetches.successes.inc();
                shared.replace(Some(keys));
                last_success = Instant::now();
                retry = FIRST_RETRY;
                interval
            }
            Err(error) => {
                fetches.failures.inc();
                // That is no outage: the issuer has answered, and its answer withdraws every key that we hold.
                let is_withdrawal =
                    matches!(error, DownloadError::KeySet(KeySetError::NoUsableKey));
                let error = error.to_string();
                tracing::warn!(
                    issuer = downloader.issuer(),
                    error,
                    "cannot fetch the issuer's keys"
                );
                if is_withdrawal || last_success.elapsed() > KEEP_THROUGH_OUTAGE {
                    shared.replace(None);
                }
                let pause = retry.min(interval);
                retry = (retry * 2).min(LONGEST_RETRY);
                pause
            }
        };
        shared.ended.send_replace(number);
        shared.wait_for_next_fetch(pause).await;
    }
}
