//! The controller's `/healthz` and `/readyz`.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::response::Response;
use axum::routing::any;

use crate::transport::endpoint::Endpoint;
use crate::transport::text_reply;
use crate::transport::tls::Certificate;

/// Answers the kubelet's probes.
pub struct Probes {
    /// The webhooks' certificate, or `None` if the webhooks are off.
    pub certificate: Option<Arc<Certificate>>,
}

impl Probes {
    /// Serves `/healthz` and `/readyz`.
    pub fn endpoint(self) -> Endpoint<Router> {
        let router = Router::new()
            .route("/healthz", any(async || text_reply(200, "ok")))
            .route("/readyz", any(readiness))
            .fallback(async || text_reply(404, "This port has /healthz and /readyz"));
        Endpoint::plain(router.with_state(Arc::new(self)))
    }
}

async fn readiness(State(probes): State<Arc<Probes>>) -> Response {
    match &probes.certificate {
        Some(certificate) if !certificate.is_set() => {
            text_reply(503, "Not ready: the webhooks have no certificate yet")
        }
        _ => text_reply(200, "ok"),
    }
}
