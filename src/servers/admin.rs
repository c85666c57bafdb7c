//! Probes and metrics.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::any;
use tokio::sync::watch;

use crate::pipeline::Sidecar;
use crate::transport::endpoint::Endpoint;
use crate::transport::{reply, text_reply};

/// The admin port. It needs no key, and shows nothing of any request.
///
/// `/drained` answers once `drained` is true. It is the hook that keeps an injected Envoy running until then.
pub fn endpoint(sidecar: &Arc<Sidecar>, drained: watch::Receiver<bool>) -> Endpoint<Router> {
    let wait = move || {
        let mut drained = drained.clone();
        async move {
            let _ = drained.wait_for(|is_drained| *is_drained).await;
            text_reply(200, "drained")
        }
    };
    let router = Router::new()
        .route("/healthz", any(async || text_reply(200, "ok")))
        .route("/readyz", any(readiness))
        .route("/drained", any(wait))
        .route("/metrics", any(metrics))
        .fallback(async || text_reply(404, "This port has /healthz, /readyz and /metrics"));
    Endpoint::plain(router.with_state(sidecar.clone()))
}

async fn readiness(State(sidecar): State<Arc<Sidecar>>) -> Response {
    match sidecar.state.readiness() {
        Ok(()) => text_reply(200, "ready"),
        Err(refusal) => text_reply(refusal.status, &refusal.reason),
    }
}

async fn metrics(State(sidecar): State<Arc<Sidecar>>) -> Response {
    let metrics = &sidecar.telemetry.metrics;
    metrics.ready.set(sidecar.state.live().is_ok().into());
    metrics
        .staleness
        .set(sidecar.state.staleness().as_secs() as i64);
    if let Some(cache) = &sidecar.cache {
        let lookups = &metrics.cache_lookups;
        for (counter, count) in [
            (&lookups.hits, &cache.hits),
            (&lookups.misses, &cache.misses),
            (&lookups.bypasses, &cache.bypasses),
        ] {
            counter.inner().store(count.load(Relaxed), Relaxed);
        }
    }
    reply(
        200,
        "text/plain; version=0.0.4; charset=utf-8",
        metrics.render(),
    )
}
