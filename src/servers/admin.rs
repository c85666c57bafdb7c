//! Probes and metrics.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use bytes::Bytes;
use http::Request;
use http_body_util::Full;
use hyper::body::Incoming;

use super::state::Sidecar;
use crate::routing::Refusal;
use crate::transport::listener::Handler;
use crate::transport::{Reply, reply, text_reply};

pub struct Admin(pub Arc<Sidecar>);

impl Handler for Admin {
    type Body = Full<Bytes>;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        match request.uri().path() {
            "/healthz" => text_reply(200, "ok"),
            "/readyz" => self.0.readiness().map_or_else(
                |refusal| self.refuse(&refusal),
                |()| text_reply(200, "ready"),
            ),
            "/metrics" => reply(
                200,
                "text/plain; version=0.0.4; charset=utf-8",
                self.metrics(),
            ),
            _ => text_reply(404, "This port has /healthz, /readyz and /metrics"),
        }
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        text_reply(refusal.status, &refusal.reason)
    }
}

impl Admin {
    fn metrics(&self) -> String {
        let metrics = &self.0.telemetry.metrics;
        metrics.ready.set(self.0.live().is_ok().into());
        metrics.staleness.set(self.0.staleness().as_secs() as i64);
        if let Some(cache) = &self.0.cache {
            for (counter, count) in
                metrics
                    .cache_lookups
                    .iter()
                    .zip([&cache.hits, &cache.misses, &cache.bypasses])
            {
                counter.inner().store(count.load(Relaxed), Relaxed);
            }
        }
        metrics.render()
    }
}
