//! An issuer's keys: fetched ahead of need, refreshed in the background, and kept through an outage.

use std::{
    error::Error,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use arc_swap::ArcSwapOption;
use prometheus_client::metrics::counter::Counter;
use reqwest::{Certificate, Client, redirect};
use tokio::{
    runtime::Handle,
    sync::{Notify, watch},
    task::AbortHandle,
    time::{Instant, timeout},
};

use super::keys::{self, PublicKey};
use super::provider::{KeyOrigin, RemoteKeys};
use crate::engine::value::Value;
use crate::engine::{json, limits};

const FETCH_TIMEOUT: Duration = Duration::from_secs(5);
const KEEP_THROUGH_OUTAGE: Duration = Duration::from_secs(24 * 60 * 60);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LONGEST_RETRY: Duration = Duration::from_secs(30);
/// Unknown keys may cause this many fetches at once, and then one in each `DEMAND_INTERVAL`.
const DEMAND_BURST: u32 = 3;
const DEMAND_INTERVAL: Duration = Duration::from_secs(10);

/// Where fetches run, and how they are counted.
#[derive(Clone)]
pub struct Fetcher {
    pub runtime: Handle,
    pub successes: Counter,
    pub failures: Counter,
}

pub struct KeyRing {
    pub origin: KeyOrigin,
    shared: Arc<Shared>,
    task: Option<AbortHandle>,
}

struct Shared {
    keys: ArcSwapOption<Vec<PublicKey>>,
    generation: AtomicU64,
    demand: Mutex<Demand>,
    wake: Notify,
    /// The number of fetches that have ended.
    ended: watch::Sender<u64>,
}

struct Demand {
    started: u64,
    is_requested: bool,
    /// When the allowance of fetches on demand will be whole again.
    repaid: Instant,
}

impl KeyRing {
    pub fn start(origin: KeyOrigin, fetcher: Option<&Fetcher>) -> Arc<Self> {
        let shared = Arc::new(Shared {
            keys: ArcSwapOption::empty(),
            generation: AtomicU64::new(0),
            demand: Mutex::new(Demand {
                started: 0,
                is_requested: true,
                repaid: Instant::now(),
            }),
            wake: Notify::new(),
            ended: watch::Sender::new(0),
        });
        let task = match &origin {
            KeyOrigin::Inline(keys) => {
                shared.replace(Some(keys.clone()));
                None
            }
            KeyOrigin::Remote(remote) => fetcher.map(|fetcher| {
                fetcher
                    .runtime
                    .spawn(refresh(shared.clone(), remote.clone(), fetcher.clone()))
                    .abort_handle()
            }),
        };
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

    pub fn is_for(&self, issuer: &str) -> bool {
        matches!(&self.origin, KeyOrigin::Remote(remote) if remote.issuer == issuer)
    }

    pub fn generation(&self) -> u64 {
        self.shared.generation.load(Ordering::SeqCst)
    }

    /// Waits for a fetch that starts after this call. Past the rate limit, it waits only for one in flight.
    pub async fn fetch_soon(&self) {
        if self.task.is_none() {
            return;
        }
        let awaited = {
            let mut demand = self
                .shared
                .demand
                .lock()
                .unwrap_or_else(PoisonError::into_inner);
            let now = Instant::now();
            if !demand.is_requested && demand.repaid <= now + DEMAND_INTERVAL * (DEMAND_BURST - 1) {
                demand.repaid = demand.repaid.max(now) + DEMAND_INTERVAL;
                demand.is_requested = true;
                self.shared.wake.notify_one();
            }
            demand.started + u64::from(demand.is_requested)
        };
        drop(
            self.shared
                .ended
                .subscribe()
                .wait_for(|ended| *ended >= awaited)
                .await,
        );
    }
}

impl Drop for KeyRing {
    fn drop(&mut self) {
        self.task.iter().for_each(AbortHandle::abort);
    }
}

impl Shared {
    fn replace(&self, keys: Option<Vec<PublicKey>>) {
        if self.keys.load().as_deref() != keys.as_ref() {
            // In this order, a token verified with the old keys is always stamped with the old generation.
            self.keys.store(keys.map(Arc::new));
            self.generation.fetch_add(1, Ordering::SeqCst);
        }
    }
}

async fn refresh(shared: Arc<Shared>, remote: RemoteKeys, fetcher: Fetcher) {
    let (mut client, mut last_success, mut retry) = (None, Instant::now(), FIRST_RETRY);
    loop {
        let number = {
            let mut demand = shared.demand.lock().unwrap_or_else(PoisonError::into_inner);
            (demand.started, demand.is_requested) = (demand.started + 1, false);
            demand.started
        };
        let fetched = timeout(FETCH_TIMEOUT, fetch(&mut client, &remote)).await;
        let pause = match fetched.unwrap_or_else(|_| Err("no answer within 5 seconds".into())) {
            Ok(keys) => {
                fetcher.successes.inc();
                shared.replace(Some(keys));
                (last_success, retry) = (Instant::now(), FIRST_RETRY);
                remote.refresh
            }
            Err(error) => {
                fetcher.failures.inc();
                tracing::warn!(
                    issuer = remote.issuer,
                    error,
                    "cannot fetch the issuer's keys"
                );
                if last_success.elapsed() > KEEP_THROUGH_OUTAGE {
                    shared.replace(None);
                }
                let next = (retry * 2).min(LONGEST_RETRY);
                std::mem::replace(&mut retry, next).min(remote.refresh)
            }
        };
        shared.ended.send_replace(number);
        drop(
            timeout(
                pause.mul_f64(0.8 + fastrand::f64() / 5.0),
                shared.wake.notified(),
            )
            .await,
        );
    }
}

async fn fetch(client: &mut Option<Client>, remote: &RemoteKeys) -> Result<Vec<PublicKey>, String> {
    let client = match client {
        Some(client) => client,
        None => client.insert(connect(remote).map_err(describe)?),
    };
    let uri = match &remote.uri {
        Some(uri) => uri.clone(),
        None => discover(client, remote).await?,
    };
    keys::parse_key_set(&download(client, &uri).await?)
}

fn connect(remote: &RemoteKeys) -> reqwest::Result<Client> {
    let builder = Client::builder()
        .user_agent(concat!("sidegate/", env!("CARGO_PKG_VERSION")))
        .https_only(!remote.allow_http)
        .redirect(redirect::Policy::limited(3));
    match &remote.ca_bundle {
        Some(bundle) => builder
            .tls_certs_only(Certificate::from_pem_bundle(bundle.as_bytes())?)
            .build(),
        None => builder.build(),
    }
}

async fn discover(client: &Client, remote: &RemoteKeys) -> Result<String, String> {
    let body = download(
        client,
        &format!(
            "{}/.well-known/openid-configuration",
            remote.issuer.trim_end_matches('/')
        ),
    )
    .await?;
    let document = json::parse(&body)
        .map_err(|error| format!("the discovery document is not JSON: {error}"))?;
    let text = |key: &str| {
        document
            .get(key)
            .and_then(Value::as_str)
            .ok_or(format!("the discovery document has no `{key}`"))
    };
    if text("issuer")? != remote.issuer {
        return Err(format!(
            "the discovery document is for the issuer `{}`",
            text("issuer")?
        ));
    }
    let uri = text("jwks_uri")?;
    remote.permits(uri).map(|()| uri.into())
}

async fn download(client: &Client, url: &str) -> Result<Vec<u8>, String> {
    let mut response = client
        .get(url)
        .send()
        .await
        .and_then(reqwest::Response::error_for_status)
        .map_err(describe)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(describe)? {
        body.extend_from_slice(&chunk);
        if body.len() > limits::KEY_SET_BYTES {
            return Err("the answer is larger than 1 MiB".into());
        }
    }
    Ok(body)
}

/// Without the URL, whose query may be a secret.
fn describe(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
    causes
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(": ")
}
