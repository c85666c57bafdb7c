//! What a listener serves.

use std::convert::Infallible;

use axum::response::Response;
use futures::FutureExt;
use futures::future::{BoxFuture, ready};
use http::Request;
use hyper::body::Incoming;
use tower::Service;

use super::text_reply;
use crate::routing::Refusal;

/// A service that a listener can serve, such as an axum router.
pub trait HttpService:
    Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
    + Clone
    + Send
    + Sync
    + 'static
{
}

impl<S> HttpService for S where
    S: Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static
{
}

/// A service, and how it says no to a request that it never got to see.
pub struct Endpoint<S> {
    pub service: S,
    /// Answers overload and panics. It must never allow.
    pub refuse: Box<dyn Fn(Refusal) -> BoxFuture<'static, Response> + Send + Sync>,
    /// Whether one connection carries the requests of many clients, as a proxy's does.
    pub serves_proxy: bool,
}

impl<S> Endpoint<S> {
    /// An endpoint for ordinary clients.
    pub fn new(service: S, refuse: impl Fn(Refusal) -> Response + Send + Sync + 'static) -> Self {
        Self {
            service,
            refuse: Box::new(move |refusal| ready(refuse(refusal)).boxed()),
            serves_proxy: false,
        }
    }

    /// One that refuses with a line of text.
    pub fn plain(service: S) -> Self {
        Self::new(service, |refusal| {
            text_reply(refusal.status, &refusal.reason)
        })
    }
}
