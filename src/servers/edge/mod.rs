//! The proxies' edge: Envoy's ext_authz over gRPC, and the same over plain HTTP.

mod authorization;
mod deny_on_error;
mod descriptions;
pub mod forward_auth;
pub mod grpc;
mod health;
mod messages;

use http::StatusCode;

use crate::pipeline::proxy::Denial;
use crate::telemetry::event::DecisionId;

const DECISION_ID_HEADER: &str = "x-sidegate-decision-id";

/// The WWW-Authenticate header of a denial.
fn challenge(denial: &Denial) -> Option<&'static str> {
    match denial {
        Denial {
            status: 401,
            has_credential: true,
        } => Some(r#"Bearer error="invalid_token""#),
        Denial {
            status: 401,
            has_credential: false,
        } => Some("Bearer"),
        _ => None,
    }
}

/// What the client reads. It gives no reason, only the id under which the reason is logged.
fn denial_body(status: u16, id: DecisionId) -> String {
    let message = StatusCode::from_u16(status)
        .ok()
        .and_then(|status| status.canonical_reason());
    let message = message.unwrap_or_default();
    format!(r#"{{"error":true,"status":{status},"message":"{message}","decisionId":"{id}"}}"#)
}
