//! The APIs' errors.

use axum::response::Response;
use http::HeaderValue;
use http::header::WWW_AUTHENTICATE;
use serde_json::{Value as Json, json};

use crate::engine::budget::Exhausted;
use crate::engine::json::JsonError;
use crate::engine::wire::Problems;
use crate::filter::Inexact;
use crate::routing::Refusal;
use crate::telemetry::event::{Source, cut};
use crate::transport::json_reply;

/// A parser's message may quote a key of any length.
const CAUSE_BYTES: usize = 400;

/// Whose rules on errors a route follows.
#[derive(Clone, Copy)]
pub enum Protocol {
    Own,
    Authzen,
}

impl Protocol {
    pub fn source(self) -> Source {
        match self {
            Self::Own => Source::CheckApi,
            Self::Authzen => Source::Authzen,
        }
    }
}

pub struct ApiError {
    status: u16,
    message: String,
    details: Problems,
}

impl ApiError {
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        Self {
            status,
            message: message.into(),
            details: Problems::default(),
        }
    }

    pub fn refusal(&self) -> Refusal {
        Refusal::new(self.status, self.message.clone())
    }

    pub fn code(&self) -> &'static str {
        match self.status {
            400 if !self.details.0.is_empty() => "validation_error",
            401 => "invalid_token",
            413 => "payload_too_large",
            422 => "not_translatable",
            500 => "internal_error",
            503 => "not_ready",
            _ => "invalid_request",
        }
    }

    pub fn to_json(&self) -> Json {
        let details = self
            .details
            .0
            .iter()
            .map(|(field, fault)| (field.clone(), json!(fault)));
        json!({
            "error": true,
            "status": self.status,
            "code": self.code(),
            "message": self.message,
            "details": Json::Object(details.collect()),
        })
    }

    pub fn reply(&self, protocol: Protocol) -> Response {
        let body = match protocol {
            Protocol::Own => self.to_json(),
            // AuthZEN's errors are a message alone.
            Protocol::Authzen => json!(self.message),
        };
        let mut response = json_reply(self.status, body.to_string());
        if self.status == 401 {
            response
                .headers_mut()
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl From<Problems> for ApiError {
    fn from(problems: Problems) -> Self {
        Self {
            status: 400,
            message: problems.to_string(),
            details: problems,
        }
    }
}

impl From<JsonError> for ApiError {
    fn from(error: JsonError) -> Self {
        let cause = error.to_string();
        Self::new(
            400,
            format!(
                "The body is not acceptable JSON: {}",
                cut(&cause, CAUSE_BYTES)
            ),
        )
    }
}

impl From<Inexact> for ApiError {
    fn from(inexact: Inexact) -> Self {
        Self {
            status: 422,
            message: inexact.to_string(),
            details: Problems::one("policy", inexact.policy),
        }
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        Self::new(refusal.status, refusal.reason)
    }
}

impl From<Exhausted> for ApiError {
    fn from(exhausted: Exhausted) -> Self {
        Refusal::from(exhausted).into()
    }
}
