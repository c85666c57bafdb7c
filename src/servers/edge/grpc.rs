//! Envoy's ext_authz over gRPC, and the gRPC health service.
//!
//! Under `failure_mode_allow`, Envoy allows on any gRPC error. So no failure here is ever sent as one.

use std::{convert::Infallible, sync::Arc, time::Duration};

use bytes::Bytes;
use envoy_types::pb::{
    envoy::{
        config::core::v3::{
            HeaderValue, HeaderValueOption, SocketAddress, address::Address,
            header_value_option::HeaderAppendAction, socket_address::PortSpecifier,
        },
        service::auth::v3::{
            AttributeContext, CheckRequest, CheckResponse, DeniedHttpResponse, OkHttpResponse,
            attribute_context::{HttpRequest, Peer},
            authorization_server::{Authorization, AuthorizationServer},
            check_response::HttpResponse,
        },
        r#type::v3::HttpStatus,
    },
    google::{protobuf, rpc},
};
use futures::{StreamExt, stream::BoxStream};
use http::{HeaderMap, Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use prost::Message as _;
use tonic::{Code, Status, body::Body};
use tonic_health::pb::{
    HealthCheckRequest, HealthCheckResponse,
    health_check_response::ServingStatus,
    health_server::{Health, HealthServer},
};
use tower::ServiceExt;

use super::{DECISION_ID_HEADER, Edge, Question, Ruling, deadline};
use crate::{
    core::{
        http::{Refusal, message::Message},
        limits,
    },
    telemetry::{Call, Source},
    transport::{body, listener::Handler},
};

const SERVICE: &str = "envoy.service.auth.v3.Authorization";
const CHECK_PATH: &str = "/envoy.service.auth.v3.Authorization/Check";

pub struct Grpc {
    edge: Edge,
    checks: AuthorizationServer<Edge>,
    health: HealthServer<Edge>,
}

impl Grpc {
    pub fn new(edge: Edge) -> Self {
        let checks =
            AuthorizationServer::new(edge.clone()).max_decoding_message_size(limits::GRPC_MESSAGE_BYTES);
        Self { checks, health: HealthServer::new(edge.clone()), edge }
    }
}

impl Handler for Grpc {
    type Body = Body;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Response<Body> {
        if request.uri().path().starts_with("/grpc.health.v1.Health/") {
            let Ok(response) = Box::pin(self.health.clone().oneshot(request)).await;
            return response;
        }
        if request.uri().path() != CHECK_PATH {
            return self
                .refuse(&Refusal::new(400, "The call is not ext_authz v3; set transport_api_version: V3"));
        }
        let (head, incoming) = request.into_parts();
        let buffered = match body::read(incoming, limits::GRPC_MESSAGE_BYTES).await {
            Ok(buffered) => buffered,
            Err(refusal) => return self.refuse(&refusal),
        };
        let (timeout, is_slow) = (
            timeout(head.headers.get("grpc-timeout").map(http::HeaderValue::as_bytes)),
            self.edge.may_be_slow(buffered.bytes.len()),
        );
        let check = self.checks.clone().oneshot(Request::from_parts(head, Full::new(buffered.bytes.clone())));
        match if is_slow { Box::pin(self.edge.aside(timeout, check)).await } else { Ok(check.await) } {
            Ok(Ok(response)) if !response.headers().contains_key("grpc-status") => response,
            Ok(_) => self.refuse(&Refusal::new(400, "The CheckRequest cannot be decoded")),
            Err(refusal) => self.refuse(&refusal),
        }
    }

    /// A successful call whose message denies.
    fn refuse(&self, refusal: &Refusal) -> Response<Body> {
        let message = respond(self.edge.refuse(refusal, &Call::new(Source::ExtAuthz))).encode_to_vec();
        let frame = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
        let trailers = HeaderMap::from_iter([(http::HeaderName::from_static("grpc-status"), 0.into())]);
        let body = Full::new(Bytes::from(frame))
            .with_trailers(std::future::ready(Some(Ok::<_, Infallible>(trailers))));
        let mut response = Response::new(Body::new(body));
        response
            .headers_mut()
            .insert(http::header::CONTENT_TYPE, http::HeaderValue::from_static("application/grpc"));
        response
    }
}

#[tonic::async_trait]
impl Authorization for Edge {
    async fn check(
        &self,
        request: tonic::Request<CheckRequest>,
    ) -> Result<tonic::Response<CheckResponse>, Status> {
        let metadata = |name: &str| request.metadata().get(name).and_then(|value| value.to_str().ok());
        let patience = deadline::patience(timeout(metadata("grpc-timeout").map(str::as_bytes)));
        let mut call = Call::new(Source::ExtAuthz);
        let ruling =
            match request.get_ref().attributes.as_ref().and_then(|attributes| question(attributes, patience))
            {
                None => self.refuse(
                    &Refusal::new(400, "The CheckRequest describes no request and no connection"),
                    &call,
                ),
                Some(question) => {
                    let (Question::Request(message, _) | Question::Connection(message, ..)) = &question;
                    let header =
                        |name: &str| message.values(name).next().and_then(|value| str::from_utf8(value).ok());
                    call.request_id = header("x-request-id");
                    if self.sidecar.telemetry.spans.is_some() {
                        call.traceparent = metadata("traceparent").or_else(|| header("traceparent"));
                    }
                    self.rule(&question, call).await
                }
            };
        Ok(tonic::Response::new(respond(ruling)))
    }
}

fn timeout(header: Option<&[u8]>) -> Duration {
    header.and_then(|bytes| parse_timeout(str::from_utf8(bytes).ok()?)).unwrap_or(deadline::USUAL_TIMEOUT)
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
    Some(Duration::from_nanos(amount.parse::<u64>().ok()?.saturating_mul(nanoseconds)))
}

fn socket_address(peer: Option<&Peer>) -> Option<&SocketAddress> {
    if let Address::SocketAddress(socket) = peer?.address.as_ref()?.address.as_ref()? {
        Some(socket)
    } else {
        None
    }
}

fn question(attributes: &AttributeContext, patience: Duration) -> Option<Question<'_>> {
    let source = attributes.source.as_ref();
    let connection = Message {
        peer: socket_address(source).and_then(|socket| socket.address.parse().ok()),
        principal: source.map_or("", |peer| &peer.principal),
        extensions: attributes.context_extensions.iter().map(|(key, value)| (&**key, &**value)).collect(),
        ..Message::default()
    };
    let Some(request) = &attributes.request else {
        let destination = socket_address(attributes.destination.as_ref())?;
        let Some(PortSpecifier::PortValue(port)) = destination.port_specifier else { return None };
        return Some(Question::Connection(connection, &destination.address, port));
    };
    let HttpRequest { method, headers, header_map, path, host, body, raw_body, .. } =
        request.http.as_ref()?;
    let raw = header_map.iter().flat_map(|map| &map.headers).map(|header| {
        (&*header.key, if header.raw_value.is_empty() { header.value.as_bytes() } else { &header.raw_value })
    });
    // In `path`, Envoy has replaced the bytes that are not UTF-8.
    let raw_path = raw.clone().find(|(name, _)| *name == ":path").map(|(_, value)| value);
    let message = Message {
        method,
        host,
        target: raw_path.unwrap_or(path.as_bytes()),
        headers: headers.iter().map(|(name, value)| (&**name, value.as_bytes())).chain(raw).collect(),
        body: if raw_body.is_empty() { body.as_bytes() } else { raw_body },
        ..connection
    };
    Some(Question::Request(message, patience))
}

fn header(name: impl Into<String>, value: impl Into<String>) -> HeaderValueOption {
    #[allow(deprecated, reason = "some versions of Envoy read only the older `append`")]
    HeaderValueOption {
        header: Some(HeaderValue { key: name.into(), value: value.into(), raw_value: Vec::new() }),
        append: Some(protobuf::BoolValue { value: false }),
        append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
        keep_empty_value: false,
    }
}

/// The only place that builds a CheckResponse: an empty one, or a denial with status 0, would allow.
fn respond(ruling: Ruling) -> CheckResponse {
    let Ruling { id, result, was_allowed, reason, policies } = ruling;
    let id_header = header(DECISION_ID_HEADER, id.as_str());
    let (code, http_response) = match result {
        Ok(changes) => {
            let allowed = OkHttpResponse {
                headers: changes.set.into_iter().map(|(name, value)| header(name, value)).collect(),
                headers_to_remove: changes.remove,
                response_headers_to_add: vec![id_header],
                ..Default::default()
            };
            (Code::Ok, HttpResponse::OkResponse(allowed))
        }
        Err(denial) => {
            let mut headers = vec![id_header, header("content-type", "application/json")];
            headers.extend(denial.challenge().map(|challenge| header("www-authenticate", challenge)));
            let denied = DeniedHttpResponse {
                status: Some(HttpStatus { code: denial.status.into() }),
                headers,
                body: denial.body(id),
            };
            (
                if denial.status == 401 { Code::Unauthenticated } else { Code::PermissionDenied },
                HttpResponse::DeniedResponse(denied),
            )
        }
    };
    let value = |kind: protobuf::value::Kind| protobuf::Value { kind: Some(kind) };
    let text = |text: String| value(protobuf::value::Kind::StringValue(text));
    let policies = protobuf::ListValue { values: policies.into_iter().map(text).collect() };
    let fields = [
        ("decision_id", text(id.as_str().into())),
        ("decision", text(if was_allowed { "allow" } else { "deny" }.into())),
        ("reason", text(reason)),
        ("policies", value(protobuf::value::Kind::ListValue(policies))),
    ];
    CheckResponse {
        status: Some(rpc::Status { code: code.into(), ..Default::default() }),
        dynamic_metadata: Some(protobuf::Struct {
            fields: fields.into_iter().map(|(key, field)| (key.into(), field)).collect(),
        }),
        http_response: Some(http_response),
    }
}

impl Edge {
    /// A draining sidecar stays healthy here: the proxy beside it has no other to turn to.
    fn health(&self, service: &str) -> HealthCheckResponse {
        let status = match self.sidecar.live() {
            _ if !service.is_empty() && service != SERVICE => ServingStatus::ServiceUnknown,
            Ok(_) => ServingStatus::Serving,
            Err(_) => ServingStatus::NotServing,
        };
        HealthCheckResponse { status: status.into() }
    }
}

#[tonic::async_trait]
impl Health for Edge {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: tonic::Request<HealthCheckRequest>,
    ) -> Result<tonic::Response<HealthCheckResponse>, Status> {
        match self.health(&request.get_ref().service) {
            unknown if unknown.status() == ServingStatus::ServiceUnknown => {
                Err(Status::not_found("unknown service"))
            }
            health => Ok(tonic::Response::new(health)),
        }
    }

    async fn watch(
        &self,
        request: tonic::Request<HealthCheckRequest>,
    ) -> Result<tonic::Response<Self::WatchStream>, Status> {
        let start = (self.clone(), request.into_inner().service, None);
        let changes = futures::stream::unfold(start, |(edge, service, last)| async move {
            loop {
                let health = edge.health(&service);
                if last != Some(health) {
                    return Some((Ok(health), (edge, service, Some(health))));
                }
                tokio::time::sleep(Duration::from_millis(250)).await;
            }
        });
        Ok(tonic::Response::new(changes.boxed()))
    }
}
