//! The HTTP listener: the check API, list filters, AuthZEN and the console, behind one set of keys.

pub mod answer;
mod authzen;
mod check;
mod console;
mod error;
mod exchange;
mod filter;
pub mod keys;
mod openapi;
mod sql_schema;

use std::convert::Infallible;
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::Response;
use axum::routing::{MethodRouter, get, post};
use http::HeaderValue;
use http::header::{AUTHORIZATION, HOST};
use http::request::Parts;
use hyper::body::Incoming;
use tower::Service;

use self::authzen::search;
use self::error::{ApiError, Protocol};
use self::exchange::Exchange;
use self::keys::ApiKeys;
use crate::engine::limits;
use crate::pipeline::Sidecar;
use crate::pipeline::session::Session;
use crate::telemetry::event::{Call, Source};
use crate::transport::endpoint::{Endpoint, HttpService};
use crate::transport::{body, json_reply};

const REQUEST_ID: &str = "x-request-id";

/// The settings of the HTTP listener.
pub struct Api {
    pub sidecar: Arc<Sidecar>,
    pub keys: Arc<ApiKeys>,
    /// The base of the URLs in the AuthZEN metadata. Absent: taken from each request.
    pub public_url: Option<String>,
    pub is_tls: bool,
    /// The host names that the console answers to, beside localhost and addresses. `None`: it is off.
    pub console_hosts: Option<Vec<String>>,
}

/// Reads a call's body, and writes its answer.
type Decide = fn(&Exchange<'_>) -> Result<Vec<u8>, ApiError>;

/// Every route that openapi.yaml describes.
fn routes() -> [(&'static str, MethodRouter<Arc<Api>>); 10] {
    use Protocol::{Authzen, Own};
    [
        ("/api/v1/abac/check", deciding(Own, check::single)),
        ("/api/v1/abac/check/batch", deciding(Own, check::batch)),
        ("/api/v1/abac/filter", deciding(Own, filter::filter)),
        (authzen::EVALUATION, deciding(Authzen, authzen::evaluation)),
        (
            authzen::EVALUATIONS,
            deciding(Authzen, authzen::evaluations),
        ),
        (
            authzen::SEARCH_SUBJECTS,
            deciding(Authzen, search::subjects),
        ),
        (
            authzen::SEARCH_RESOURCES,
            deciding(Authzen, search::resources),
        ),
        (authzen::SEARCH_ACTIONS, deciding(Authzen, search::actions)),
        (
            authzen::CONFIGURATION,
            get(authzen::configuration)
                .fallback(async || ApiError::new(405, "Use GET").reply(Authzen)),
        ),
        (
            "/openapi.json",
            get(openapi::serve).fallback(async || ApiError::new(405, "Use GET").reply(Own)),
        ),
    ]
}

fn deciding(protocol: Protocol, decide: Decide) -> MethodRouter<Arc<Api>> {
    let handler = async move |State(api): State<Arc<Api>>, request: Request| {
        api.decide(protocol, decide, request).await
    };
    post(handler).fallback(async move || ApiError::new(405, "Use POST").reply(protocol))
}

impl Api {
    /// The router, wrapped so that every answer repeats the caller's request id.
    pub fn endpoint(self) -> Endpoint<impl HttpService> {
        let mut router = Router::new();
        for (path, methods) in routes() {
            router = router.route(path, methods);
        }
        router = router.route(
            "/.well-known/authzen-configuration/{*path}",
            get(authzen::configuration_of_path),
        );
        let api = Arc::new(self);
        if api.console_hosts.is_some() {
            router = router.merge(console::router(&api));
        }
        let no_route = async || {
            ApiError::new(404, "There is no such route; /openapi.json lists them")
                .reply(Protocol::Own)
        };
        let mut router: Router = router.fallback(no_route).with_state(api.clone());
        let service = tower::service_fn(move |request: http::Request<Incoming>| {
            let request_id = request.headers().get(REQUEST_ID).cloned();
            let answering = router.call(request);
            async move {
                let Ok(mut response) = answering.await;
                if let Some(id) = request_id {
                    response.headers_mut().insert(REQUEST_ID, id);
                }
                Ok::<_, Infallible>(response)
            }
        });
        Endpoint::new(service, move |refusal| {
            api.fail(Protocol::Own, &Call::new(Source::CheckApi), &refusal.into())
        })
    }

    fn authorize(&self, head: &Parts) -> Result<(), ApiError> {
        let authorization = head.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes);
        if self.keys.accepts(authorization) {
            Ok(())
        } else {
            Err(ApiError::new(
                401,
                "Send an API key as `Authorization: Bearer <key>`",
            ))
        }
    }

    /// The key is checked before the body is read.
    async fn decide(&self, protocol: Protocol, decide: Decide, request: Request) -> Response {
        let (head, incoming) = request.into_parts();
        let head = Arc::new(head);
        let body = match self.authorize(&head) {
            Ok(()) => body::read(incoming, limits::BODY_BYTES)
                .await
                .map_err(ApiError::from),
            Err(error) => Err(error),
        };
        let call = Call::from_headers(protocol.source(), &head.headers);
        let answer = match body {
            Ok(body) => {
                let head = head.clone();
                let body_bytes = body.bytes.len();
                let work =
                    move |session: &Session<'_>| decide(&Exchange::new(session, &head, &body));
                self.sidecar.answer(&call, body_bytes, work).await
            }
            Err(error) => Err(error),
        };
        match answer {
            Ok(json) => json_reply(200, json),
            Err(error) => self.fail(protocol, &call, &error),
        }
    }

    fn fail(&self, protocol: Protocol, call: &Call<'_>, error: &ApiError) -> Response {
        self.sidecar.record_refusal(call, &error.refusal(), false);
        error.reply(protocol)
    }
}

/// The host that a request was sent to.
fn host(head: &Parts) -> Option<&str> {
    match head.uri.authority() {
        Some(authority) => Some(authority.as_str()),
        None => head.headers.get(HOST)?.to_str().ok(),
    }
}
