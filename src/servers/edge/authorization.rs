//! Envoy's `Authorization` service.

use std::sync::Arc;

use envoy_types::pb::envoy::service::auth::v3::authorization_server::Authorization;
use envoy_types::pb::envoy::service::auth::v3::{CheckRequest, CheckResponse};
use tonic::{Request, Response, Status};

use super::messages;
use crate::pipeline::Sidecar;
use crate::pipeline::proxy::Deadline;
use crate::routing::Refusal;
use crate::telemetry::event::{Call, Source};

/// It never returns an error: Envoy may be set to allow on one.
pub struct Authorizer(pub Arc<Sidecar>);

#[tonic::async_trait]
impl Authorization for Authorizer {
    /// The request's extensions hold its `Deadline`, or the `Refusal` of a call that could not be read.
    async fn check(
        &self,
        request: Request<CheckRequest>,
    ) -> Result<Response<CheckResponse>, Status> {
        let (metadata, mut extensions, message) = request.into_parts();
        let mut call = Call::new(Source::ExtAuthz);
        if self.0.telemetry.spans.is_some() {
            let traceparent = metadata
                .get("traceparent")
                .and_then(|value| value.to_str().ok());
            call.traceparent = traceparent.map(Into::into);
        }
        let answer = match extensions.remove::<Deadline>() {
            Some(deadline) => {
                self.0
                    .check_proxied(&Arc::new(message), call, deadline)
                    .await
            }
            None => self
                .0
                .refuse_unread(&call, extensions.remove().unwrap_or(Refusal::PANICKED)),
        };
        Ok(Response::new(messages::response(answer)))
    }
}
