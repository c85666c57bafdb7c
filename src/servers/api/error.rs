//! The APIs' errors.

use http::{HeaderValue, header::WWW_AUTHENTICATE};
use serde_json::{Value as Json, json};

use super::routes::Dialect;
use crate::engine::wire::Problems;
use crate::routing::Refusal;
use crate::transport::{Reply, json_reply};

pub const CODES: [&str; 7] = [
    "validation_error",
    "invalid_request",
    "invalid_token",
    "payload_too_large",
    "not_translatable",
    "not_ready",
    "internal_error",
];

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

    pub fn with_details(self, details: Problems) -> Self {
        Self { details, ..self }
    }

    pub fn not_json(cause: String) -> Self {
        Self::new(
            400,
            format!(
                "The body is not acceptable JSON: {}",
                cause
                    .get(..cause.floor_char_boundary(400))
                    .unwrap_or_default()
            ),
        )
    }

    pub fn refusal(&self) -> Refusal {
        Refusal::new(self.status, self.message.clone())
    }

    pub fn to_json(&self) -> Json {
        let [
            validation,
            invalid,
            token,
            too_large,
            not_translatable,
            not_ready,
            internal,
        ] = CODES;
        let code = match self.status {
            400 if !self.details.0.is_empty() => validation,
            401 => token,
            413 => too_large,
            422 => not_translatable,
            500 => internal,
            503 => not_ready,
            _ => invalid,
        };
        let details: serde_json::Map<_, _> = self
            .details
            .0
            .iter()
            .map(|(field, fault)| (field.clone(), json!(fault)))
            .collect();
        json!({"error": true, "status": self.status, "code": code, "message": self.message, "details": details})
    }

    pub fn reply(&self, dialect: Dialect) -> Reply {
        // AuthZEN's errors are a message alone.
        let body = if dialect == Dialect::Authzen {
            json!(self.message)
        } else {
            self.to_json()
        };
        let mut response = json_reply(self.status, body.to_string());
        if self.status == 401 {
            response
                .headers_mut()
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }

    pub fn own_reply(&self) -> Reply {
        self.reply(Dialect::Own)
    }
}

impl From<Problems> for ApiError {
    fn from(problems: Problems) -> Self {
        Self::new(400, problems.to_string()).with_details(problems)
    }
}

impl From<Refusal> for ApiError {
    fn from(refusal: Refusal) -> Self {
        Self::new(refusal.status, refusal.reason)
    }
}
