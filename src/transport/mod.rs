//! HTTP plumbing that the sidecar and the controller share: sockets, TLS, limits, and draining.

pub mod address;
pub mod body;
mod linger;
pub mod listener;
mod protocol;
pub mod tls;

use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::Full;

pub type Reply = Response<Full<Bytes>>;

pub fn reply(status: u16, content_type: &'static str, body: impl Into<Bytes>) -> Reply {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() =
        StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

pub fn json_reply(status: u16, body: impl Into<Bytes>) -> Reply {
    reply(status, "application/json", body)
}

pub fn text_reply(status: u16, text: &str) -> Reply {
    reply(status, "text/plain; charset=utf-8", format!("{text}\n"))
}
