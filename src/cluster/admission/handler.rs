//! Serves the webhooks over HTTP.

use std::sync::Arc;

use bytes::Bytes;
use http::Request;
use http_body_util::Full;
use hyper::body::Incoming;

use super::{REVIEW_BYTES, Webhooks, validate};
use crate::routing::Refusal;
use crate::transport::listener::Handler;
use crate::transport::{Reply, body, json_reply, text_reply};

impl Handler for Webhooks {
    type Body = Full<Bytes>;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        let (head, incoming) = request.into_parts();
        let body = match body::read(incoming, REVIEW_BYTES).await {
            Ok(body) => body,
            Err(refusal) => return self.refuse(&refusal),
        };
        let answer = match head.uri.path() {
            "/validate" => validate(body.as_ref()),
            "/inject" => self.inject(body.as_ref()).await,
            _ => return text_reply(404, "This port has /validate and /inject"),
        };
        match answer {
            Ok(review) => json_reply(200, review),
            Err(error) => text_reply(400, &error.to_string()),
        }
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        text_reply(refusal.status, &refusal.reason)
    }
}
