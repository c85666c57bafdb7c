//! Envoy's ext_authz over gRPC.
//!
//! tonic's generated server answers a message that is too large or unreadable with a gRPC error, on which
//! Envoy may be set to allow. So the one unary call is framed here, where no error can be sent at all.

use std::{convert::Infallible, sync::Arc, time::Duration};

use bytes::Bytes;
use envoy_types::pb::envoy::service::auth::v3::CheckRequest;
use http::{HeaderMap, HeaderValue, Request, Response, header::CONTENT_TYPE};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use prost::Message;
use tonic::{Status, body::Body};
use tonic_health::pb::health_server::HealthServer;
use tower::ServiceExt;

use super::health::Readiness;
use super::{Edge, Question, Ruling, deadline, messages};
use crate::engine::limits;
use crate::routing::Refusal;
use crate::telemetry::{Call, Source};
use crate::transport::body;
use crate::transport::listener::Handler;

const CHECK_PATH: &str = "/envoy.service.auth.v3.Authorization/Check";
/// A flag for compression, and the message's length.
const PREFIX_BYTES: usize = 5;

pub struct Grpc(pub Edge);

impl Handler for Grpc {
    type Body = Body;
    const SERVES_PROXY: bool = true;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Response<Body> {
        if request.uri().path() != CHECK_PATH {
            return Box::pin(self.other_call(request)).await;
        }
        let (http::request::Parts { headers, .. }, incoming) = request.into_parts();
        let buffered = match body::read(incoming, limits::GRPC_MESSAGE_BYTES).await {
            Ok(buffered) => buffered,
            Err(refusal) => return self.refuse(&refusal),
        };
        if !self.0.may_be_slow(buffered.bytes.len()) {
            return respond(self.rule(&headers, &buffered.bytes).await);
        }
        let (own, timeout) = (self.clone(), timeout(&headers));
        let check = Box::pin(async move { own.rule(&headers, buffered.as_ref()).await });
        self.0
            .aside(timeout, check)
            .await
            .map_or_else(|refusal| self.refuse(&refusal), respond)
    }

    fn refuse(&self, refusal: &Refusal) -> Response<Body> {
        respond(self.0.refuse(refusal, &Call::new(Source::ExtAuthz)))
    }
}

impl Grpc {
    async fn other_call(&self, request: Request<Incoming>) -> Response<Body> {
        if !request.uri().path().starts_with("/grpc.health.v1.Health/") {
            return self.refuse(&Refusal::new(
                400,
                "The call is not ext_authz v3; set transport_api_version: V3",
            ));
        }
        let Ok(response) = HealthServer::new(Readiness(self.0.sidecar.clone()))
            .oneshot(request)
            .await;
        response
    }

    async fn rule(&self, metadata: &HeaderMap, frame: &[u8]) -> Ruling {
        let (request, mut call) = (decode(frame), Call::new(Source::ExtAuthz));
        let attributes = request
            .as_ref()
            .and_then(|request| request.attributes.as_ref());
        let Some(question) = attributes.and_then(|attributes| {
            messages::question(attributes, deadline::patience(timeout(metadata)))
        }) else {
            return self.0.refuse(
                &Refusal::new(400, "The CheckRequest is unreadable, or describes nothing"),
                &call,
            );
        };
        let (Question::Request(message, _) | Question::Connection(message, ..)) = &question;
        let header = |name: &str| {
            message
                .values(name)
                .next()
                .and_then(|value| str::from_utf8(value).ok())
        };
        call.request_id = header("x-request-id");
        if self.0.sidecar.telemetry.spans.is_some() {
            call.traceparent = metadata
                .get("traceparent")
                .and_then(|value| value.to_str().ok())
                .or_else(|| header("traceparent"));
        }
        self.0.rule(&question, call).await
    }
}

fn decode(frame: &[u8]) -> Option<Box<CheckRequest>> {
    let ([0, length @ ..], message) = frame.split_first_chunk::<PREFIX_BYTES>()? else {
        return None;
    };
    let mut request = Box::<CheckRequest>::default();
    (u32::from_be_bytes(*length) as usize == message.len() && request.merge(message).is_ok())
        .then_some(request)
}

/// Always a successful call, whose message allows or denies.
fn respond(ruling: Ruling) -> Response<Body> {
    let mut frame = Vec::with_capacity(512);
    frame.extend([0; PREFIX_BYTES]);
    messages::write_response(ruling, &mut frame);
    let length = (frame.len() - PREFIX_BYTES) as u32;
    frame.splice(1..PREFIX_BYTES, length.to_be_bytes());
    let trailers = HeaderMap::from_iter([(Status::GRPC_STATUS, HeaderValue::from_static("0"))]);
    let body =
        Full::new(Bytes::from(frame))
            .with_trailers(std::future::ready(Some(Ok::<_, Infallible>(trailers))));
    let mut response = Response::new(Body::new(body));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}

fn timeout(metadata: &HeaderMap) -> Duration {
    metadata
        .get("grpc-timeout")
        .and_then(|value| parse_timeout(value.to_str().ok()?))
        .unwrap_or(deadline::USUAL_TIMEOUT)
}

fn parse_timeout(text: &str) -> Option<Duration> {
    let (amount, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let units = [
        ("n", 1),
        ("u", 1_000),
        ("m", 1_000_000),
        ("S", 1_000_000_000),
        ("M", 60_000_000_000),
        ("H", 3_600_000_000_000),
    ];
    let (_, nanoseconds) = units.into_iter().find(|(name, _)| *name == unit)?;
    Some(Duration::from_nanos(
        amount.parse::<u64>().ok()?.saturating_mul(nanoseconds),
    ))
}
