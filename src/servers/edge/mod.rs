//! The proxies' edge: Envoy's ext_authz over gRPC, and the same over plain HTTP.

mod authorization;
mod deny_on_error;
mod descriptions;
pub mod forward_auth;
pub mod grpc;
mod health;
mod messages;

use http::StatusCode;

use crate::pipeline::denial::Denial;
use crate::telemetry::event::DecisionId;

const DECISION_ID_HEADER: &str = "x-sidegate-decision-id";

/// The headers and the body of a denial.
fn denial_content(denial: Denial, id: DecisionId) -> (Vec<(String, String)>, String) {
    let has_type = denial.has_header("content-type");
    let Denial {
        status,
        mut headers,
        body,
        is_unauthenticated: _,
    } = denial;
    let (content_type, body) = match body {
        Some(text) => ("text/plain; charset=utf-8", text),
        None => ("application/json", usual_body(status, id)),
    };
    if !has_type {
        headers.push(("content-type".into(), content_type.into()));
    }
    (headers, body)
}

fn usual_body(status: u16, id: DecisionId) -> String {
    let message = StatusCode::from_u16(status)
        .ok()
        .and_then(|status| status.canonical_reason());
    let message = message.unwrap_or_default();
    format!(r#"{{"error":true,"status":{status},"message":"{message}","decisionId":"{id}"}}"#)
}
