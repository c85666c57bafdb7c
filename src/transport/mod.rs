//! HTTP plumbing that the sidecar and the controller share: sockets, TLS, limits, and draining.

pub mod address;
pub mod body;
mod connection;
pub mod endpoint;
mod linger;
pub mod listener;
mod protocol;
pub mod tls;

use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};

/// A response with a body of this type.
pub fn reply(status: u16, content_type: &'static str, body: impl Into<Bytes>) -> Response {
    let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let headers = [(CONTENT_TYPE, HeaderValue::from_static(content_type))];
    (status, headers, axum::body::Body::from(body.into())).into_response()
}

/// A response with JSON that has been written already.
pub fn json_reply(status: u16, body: impl Into<Bytes>) -> Response {
    reply(status, "application/json", body)
}

/// A response with one line of text.
pub fn text_reply(status: u16, text: &str) -> Response {
    reply(status, "text/plain; charset=utf-8", format!("{text}\n"))
}
