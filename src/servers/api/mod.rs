//! The HTTP listener: the check API, list filters, AuthZEN and the console, behind one set of keys.

pub mod answer;
mod authzen;
mod check;
mod error;
mod filter;
pub mod keys;
pub mod openapi;
mod routes;
mod search;

use std::sync::Arc;

use bytes::Bytes;
use http::{
    HeaderValue, Request,
    header::{ALLOW, AUTHORIZATION},
    request::Parts,
};
use http_body_util::Full;
use hyper::body::Incoming;
use tokio::sync::Semaphore;

pub use self::error::ApiError;
use self::keys::ApiKeys;
use self::routes::{Dialect, Route, Work};
use super::console;
use super::state::Sidecar;
use crate::engine::limits;
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::telemetry::{Call, Source};
use crate::transport::listener::{Handler, PANICKED};
use crate::transport::{Reply, body, json_reply};

const REQUEST_ID: &str = "x-request-id";

pub struct Api {
    pub sidecar: Arc<Sidecar>,
    pub keys: Arc<ApiKeys>,
    /// The base of the URLs in the AuthZEN metadata. Absent: taken from each request.
    pub public_url: Option<String>,
    pub is_tls: bool,
    /// The host names that the console answers to, beside localhost and addresses. `None`: it is off.
    pub console_hosts: Option<Vec<String>>,
    /// Turns for long jobs, which run off the threads that answer Envoy and take much memory each.
    pub long_jobs: Arc<Semaphore>,
}

/// One call to a route that decides.
pub struct Exchange<'a> {
    pub sidecar: &'a Sidecar,
    pub snapshot: &'a Snapshot,
    pub head: &'a Parts,
    pub body: &'a [u8],
    pub call: Call<'a>,
}

impl Handler for Api {
    type Body = Full<Bytes>;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        let (head, incoming) = request.into_parts();
        if let Some(hosts) = self
            .console_hosts
            .as_ref()
            .filter(|_| head.uri.path().starts_with("/console"))
        {
            return console::serve(self, hosts, &head);
        }
        let request_id = head.headers.get(REQUEST_ID).cloned();
        let mut response = match routes::ALL
            .iter()
            .find(|route| route.path == head.uri.path())
        {
            None => ApiError::new(404, "There is no such route; /openapi.json lists them")
                .reply(Dialect::Own),
            Some(route) if head.method != route.method() => {
                let mut response =
                    ApiError::new(405, format!("Use {}", route.method())).reply(route.dialect);
                response
                    .headers_mut()
                    .insert(ALLOW, HeaderValue::from_static(route.method()));
                response
            }
            Some(route) => self.run(route, head, incoming).await,
        };
        if let Some(id) = request_id {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        response
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        self.sidecar.refused(refusal, &Call::new(Source::CheckApi));
        ApiError::from(refusal.clone()).reply(Dialect::Own)
    }
}

impl Api {
    pub fn authorize(&self, head: &Parts) -> Result<(), ApiError> {
        match self
            .keys
            .accepts(head.headers.get(AUTHORIZATION).map(HeaderValue::as_bytes))
        {
            true => Ok(()),
            false => Err(ApiError::new(
                401,
                "Send an API key as `Authorization: Bearer <key>`",
            )),
        }
    }

    async fn run(
        self: &Arc<Self>,
        route: &'static Route,
        head: Parts,
        incoming: Incoming,
    ) -> Reply {
        let (decide, is_long) = match route.work {
            Work::Describe { render, needs_key } => {
                let allowed = if needs_key {
                    self.authorize(&head)
                } else {
                    Ok(())
                };
                return allowed.map_or_else(
                    |error| error.reply(route.dialect),
                    |()| json_reply(200, render(self, &head).to_string()),
                );
            }
            Work::Decide {
                decide, is_long, ..
            } => (decide, is_long),
        };
        let admitted = async {
            self.authorize(&head)?;
            let buffered = body::read(incoming, limits::BODY_BYTES).await?;
            Ok((buffered, self.sidecar.live()?))
        };
        let (buffered, live) = match admitted.await {
            Ok(admitted) => admitted,
            Err(error) => return self.fail(route, &head, &error),
        };
        let is_long = buffered.bytes.len() > body::SMALL_BYTES
            || live.snapshot.has_loops
            || is_long(&live.snapshot);
        let work = move |api: &Self| {
            let call = Call::from_headers(route.dialect.source(), &head.headers);
            let exchange = Exchange {
                sidecar: &api.sidecar,
                snapshot: &live.snapshot,
                head: &head,
                body: buffered.as_ref(),
                call,
            };
            decide(&exchange).map_or_else(
                |error| api.fail(route, &head, &error),
                |body| json_reply(200, body),
            )
        };
        if !is_long {
            return work(self);
        }
        let (api, turn) = (self.clone(), self.long_jobs.clone().acquire_owned().await);
        let finished = tokio::task::spawn_blocking(move || (work(&api), drop(turn)).0).await;
        finished.unwrap_or_else(|_| self.refuse(&PANICKED))
    }

    fn fail(&self, route: &Route, head: &Parts, error: &ApiError) -> Reply {
        self.sidecar.refused(
            &error.refusal(),
            &Call::from_headers(route.dialect.source(), &head.headers),
        );
        error.reply(route.dialect)
    }
}

/// The host that a request was sent to.
pub fn host(head: &Parts) -> Option<&str> {
    head.uri
        .authority()
        .map(http::uri::Authority::as_str)
        .or_else(|| head.headers.get(http::header::HOST)?.to_str().ok())
}
