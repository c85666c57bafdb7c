//! The HTTP request that a case describes.

use std::net::IpAddr;

use super::error::CaseError;
use super::format::HttpSpec;
use crate::engine::value::Value;
use crate::resources::shape::{Field, Named};
use crate::routing::message::Message;

/// A case's `http`, with the defaults filled in.
pub struct HttpRequest {
    method: String,
    path: String,
    host: String,
    /// Names in lower case.
    headers: Vec<(String, String)>,
    body: String,
    is_body_json: bool,
    peer: IpAddr,
    principal: String,
}

impl HttpRequest {
    pub fn new(spec: HttpSpec) -> Result<Self, CaseError> {
        let HttpSpec {
            method,
            path,
            host,
            headers,
            body,
            ip,
            principal,
        } = spec;
        let headers = headers.ok().into_iter().flat_map(Named::readable);
        let (body, is_body_json) = match body.ok() {
            None => (String::new(), false),
            Some(Value::Text(text)) => (text.into_owned(), false),
            Some(json) => (json.to_string(), true),
        };
        Ok(Self {
            method: text_or(method, "GET"),
            path: text_or(path, "/"),
            host: text_or(host, "localhost"),
            headers: headers
                .map(|(name, value)| (name.to_ascii_lowercase(), value))
                .collect(),
            body,
            is_body_json,
            peer: text_or(ip, "127.0.0.1")
                .parse()
                .map_err(|_| CaseError::BadIp)?,
            principal: text_or(principal, ""),
        })
    }

    /// The request as a proxy would describe it.
    pub fn message(&self) -> Message<'_> {
        let mut message = Message {
            method: &self.method,
            host: &self.host,
            target: self.path.as_bytes(),
            headers: self
                .headers
                .iter()
                .map(|(name, value)| (name.as_str(), value.as_bytes()))
                .collect(),
            body: self.body.as_bytes(),
            length_is_the_proxys: false,
            peer: Some(self.peer),
            principal: &self.principal,
            extensions: Vec::new(),
        };
        // Only where it matters, so that policies see no header that the case does not list.
        if self.is_body_json && needs_content_type(&message) {
            message.headers.push(("content-type", b"application/json"));
        }
        message
    }
}

fn needs_content_type(message: &Message<'_>) -> bool {
    message.lacks_content_type() && (message.may_be_form() || message.whole_body().is_none())
}

fn text_or(field: Field<String>, default: &str) -> String {
    field.ok().unwrap_or_else(|| default.into())
}
