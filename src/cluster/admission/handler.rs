//! Serves the webhooks over HTTP.

use std::sync::Arc;

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::response::Response;
use axum::routing::any;

use super::{REVIEW_BYTES, ReviewError, Webhooks};
use crate::transport::endpoint::Endpoint;
use crate::transport::{body, json_reply, text_reply};

impl Webhooks {
    /// Serves `/validate` and `/inject`.
    pub fn endpoint(self) -> Endpoint<Router> {
        let router = Router::new()
            .route("/validate", any(serve_validate))
            .route("/inject", any(serve_inject))
            .fallback(async || text_reply(404, "This port has /validate and /inject"));
        Endpoint::plain(router.with_state(Arc::new(self)))
    }
}

async fn serve_validate(State(webhooks): State<Arc<Webhooks>>, incoming: Body) -> Response {
    match body::read(incoming, REVIEW_BYTES).await {
        Ok(body) => reply(webhooks.validate(&body.bytes).await),
        Err(refusal) => text_reply(refusal.status, &refusal.reason),
    }
}

async fn serve_inject(State(webhooks): State<Arc<Webhooks>>, incoming: Body) -> Response {
    match body::read(incoming, REVIEW_BYTES).await {
        Ok(body) => reply(webhooks.inject(&body.bytes).await),
        Err(refusal) => text_reply(refusal.status, &refusal.reason),
    }
}

fn reply(review: Result<String, ReviewError>) -> Response {
    match review {
        Ok(review) => json_reply(200, review),
        Err(error) => text_reply(400, &error.to_string()),
    }
}
