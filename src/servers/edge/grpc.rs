//! The gRPC listener: tonic's ext_authz server, and the health service.

use std::sync::Arc;

use axum::body::Body;
use envoy_types::pb::envoy::service::auth::v3::authorization_server::AuthorizationServer;
use futures::FutureExt;
use http::Request;
use hyper::body::Incoming;
use tonic_health::pb::health_server::HealthServer;
use tower::{Layer, Service, ServiceExt};

use super::authorization::Authorizer;
use super::deny_on_error::DenyOnErrorLayer;
use super::health::Readiness;
use crate::engine::limits;
use crate::pipeline::Sidecar;
use crate::transport::endpoint::{Endpoint, HttpService};

const HEALTH_PREFIX: &str = "/grpc.health.v1.Health/";

/// Every call that is not a health check goes to ext_authz, so that even a wrong one gets a denial.
pub fn endpoint(sidecar: &Arc<Sidecar>) -> Endpoint<impl HttpService + use<>> {
    let server = AuthorizationServer::new(Authorizer(sidecar.clone()))
        .max_decoding_message_size(limits::GRPC_MESSAGE_BYTES);
    let authorization = DenyOnErrorLayer.layer(server);
    let health = HealthServer::new(Readiness(sidecar.clone()));
    let for_refusals = authorization.clone();
    let service = tower::service_fn(move |request: Request<Incoming>| {
        if request.uri().path().starts_with(HEALTH_PREFIX) {
            let answering = health.clone().oneshot(request);
            answering
                .map(|result| result.map(|response| response.map(Body::new)))
                .boxed()
        } else {
            authorization.clone().call(request)
        }
    });
    Endpoint {
        service,
        refuse: Box::new(move |refusal| for_refusals.clone().deny(refusal).boxed()),
        serves_proxy: true,
    }
}
