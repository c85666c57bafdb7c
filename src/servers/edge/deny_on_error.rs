//! A tower layer that turns every failure of an ext_authz call into an explicit denial.
//!
//! tonic answers a message that is too large or unreadable with a gRPC error. Under `failure_mode_allow`, Envoy
//! lets the request through on any error, and on a time-out.

use std::convert::Infallible;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;
use http::{HeaderMap, Request, Uri};
use http_body_util::Full;
use hyper::body::Incoming;
use tonic::Status;
use tower::{Layer, Service, ServiceExt};

use super::messages;
use crate::engine::limits;
use crate::pipeline::proxy::Deadline;
use crate::routing::Refusal;
use crate::transport::body::{self, Buffered};

const CHECK_PATH: &str = "/envoy.service.auth.v3.Authorization/Check";
/// A gRPC frame that is not compressed, and holds no bytes.
const EMPTY_MESSAGE: Bytes = Bytes::from_static(&[0; 5]);

/// tonic's generated server.
pub trait Server:
    Service<
        Request<Full<Bytes>>,
        Response = Response<tonic::body::Body>,
        Error = Infallible,
        Future: Send,
    > + Clone
    + Send
    + 'static
{
}

impl<S> Server for S where
    S: Service<
            Request<Full<Bytes>>,
            Response = Response<tonic::body::Body>,
            Error = Infallible,
            Future: Send,
        > + Clone
        + Send
        + 'static
{
}

pub struct DenyOnErrorLayer;

impl<S> Layer<S> for DenyOnErrorLayer {
    type Service = DenyOnError<S>;

    fn layer(&self, server: S) -> DenyOnError<S> {
        DenyOnError(server)
    }
}

#[derive(Clone)]
pub struct DenyOnError<S>(S);

impl<S: Server> Service<Request<Incoming>> for DenyOnError<S> {
    type Response = Response;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Incoming>) -> Self::Future {
        let mut service = self.clone();
        let answering = async move {
            match service.check(request).await {
                Ok(response) => Ok(response),
                Err(refusal) => Ok(service.deny(refusal).await),
            }
        };
        answering.boxed()
    }
}

impl<S: Server> DenyOnError<S> {
    async fn check(&mut self, request: Request<Incoming>) -> Result<Response, Refusal> {
        if request.uri().path() != CHECK_PATH {
            return Err(Refusal::new(
                400,
                "The call is not ext_authz v3; set transport_api_version: V3",
            ));
        }
        let (mut head, incoming) = request.into_parts();
        let deadline = Deadline::new(timeout(&head.headers));
        head.extensions.insert(deadline);
        // Read here, because tonic knows neither the deadline nor the memory that other calls hold.
        let Buffered {
            bytes,
            share: _share,
        } = body::read_until(incoming, limits::GRPC_MESSAGE_BYTES, deadline.instant()).await?;
        let Ok(response) = (&mut self.0)
            .oneshot(Request::from_parts(head, Full::new(bytes)))
            .await;
        match response.extensions().get::<Status>() {
            Some(_) => Err(messages::UNREADABLE),
            None => Ok(response.map(Body::new)),
        }
    }

    /// Has the server answer a made-up call with this refusal, so that tonic and prost do all the encoding.
    pub async fn deny(self, refusal: Refusal) -> Response {
        let mut request = Request::new(Full::new(EMPTY_MESSAGE));
        *request.uri_mut() = Uri::from_static(CHECK_PATH);
        request.extensions_mut().insert(refusal);
        let Ok(response) = self.0.oneshot(request).await;
        response.map(Body::new)
    }
}

/// Reads the `grpc-timeout` header, such as `200m`.
fn timeout(metadata: &HeaderMap) -> Option<Duration> {
    let text = metadata.get("grpc-timeout")?.to_str().ok()?;
    let (amount, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let nanoseconds: u64 = match unit {
        "n" => 1,
        "u" => 1_000,
        "m" => 1_000_000,
        "S" => 1_000_000_000,
        "M" => 60_000_000_000,
        "H" => 3_600_000_000_000,
        _ => return None,
    };
    Some(Duration::from_nanos(
        nanoseconds.saturating_mul(amount.parse().ok()?),
    ))
}
