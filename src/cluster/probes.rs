//! The controller's `/healthz` and `/readyz`.

use std::sync::Arc;

use bytes::Bytes;
use http::Request;
use http_body_util::Full;
use hyper::body::Incoming;

use crate::routing::Refusal;
use crate::transport::listener::Handler;
use crate::transport::tls::Certificate;
use crate::transport::{Reply, text_reply};

/// Answers the kubelet's probes.
pub struct Probes {
    /// The webhooks' certificate, or `None` if the webhooks are off.
    pub certificate: Option<Arc<Certificate>>,
}

impl Probes {
    fn readiness(&self) -> Reply {
        match &self.certificate {
            Some(certificate) if !certificate.is_set() => {
                text_reply(503, "Not ready: the webhooks have no certificate yet")
            }
            _ => text_reply(200, "ok"),
        }
    }
}

impl Handler for Probes {
    type Body = Full<Bytes>;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        match request.uri().path() {
            "/healthz" => text_reply(200, "ok"),
            "/readyz" => self.readiness(),
            _ => text_reply(404, "This port has /healthz and /readyz"),
        }
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        text_reply(refusal.status, &refusal.reason)
    }
}
