//! The steps of a call, once, for every entry point:
//!
//! route ▶ authenticate ▶ read body ▶ look up ▶ decide ▶ answer ▶ record
//!
//! [`session::Session`] holds the steps that need no network. Suites and offline commands use one directly. The
//! servers come in through [`Sidecar::check_proxied`] and [`Sidecar::answer`], which add a deadline and the records.

pub mod denial;
pub mod forwarding;
mod lane;
pub mod look_up;
pub mod proxy;
mod recorder;
mod schedule;
pub mod session;
mod shadow;
pub mod state;
mod tried;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use self::lane::Lane;
use self::shadow::ShadowQueue;
use self::state::State;
use crate::engine::cache::DecisionCache;
use crate::identity::network::ApiServer;
use crate::outbound::hosts::AllowedHosts;
use crate::outbound::secrets::Secrets;
use crate::telemetry::Telemetry;

/// The flags that change how calls are answered.
pub struct Settings {
    pub cache_bytes: u64,
    pub max_staleness: Option<Duration>,
    pub trusted_hops: usize,
    /// At the edge, log denials and let them through.
    pub dry_run: bool,
    pub outbound_hosts: AllowedHosts,
    pub secrets: Secrets,
}

/// What all listeners share.
pub struct Sidecar {
    pub state: State,
    pub telemetry: Arc<Telemetry>,
    pub cache: Option<DecisionCache>,
    settings: Settings,
    /// Two lanes, so that no search or batch can keep a proxy waiting.
    proxy_lane: Lane,
    api_lane: Lane,
    shadow_queue: ShadowQueue,
}

impl Sidecar {
    /// Keys are fetched on the runtime that this is called in.
    pub fn new(
        telemetry: Telemetry,
        settings: Settings,
        cluster: Arc<dyn ApiServer>,
    ) -> io::Result<Self> {
        let telemetry = Arc::new(telemetry);
        Ok(Self {
            state: State::new(
                telemetry.clone(),
                settings.max_staleness,
                cluster,
                settings.outbound_hosts.clone(),
                settings.secrets.clone(),
            ),
            cache: DecisionCache::new(settings.cache_bytes),
            proxy_lane: Lane::new(),
            api_lane: Lane::new(),
            shadow_queue: ShadowQueue::start(telemetry.clone())?,
            telemetry,
            settings,
        })
    }

    /// Finishes the records of the calls that have been answered.
    pub async fn stop(&self) {
        self.shadow_queue.drain().await;
        if let Some(spans) = &self.telemetry.spans {
            spans.stop(Duration::from_secs(2));
        }
    }
}
