//! Serves one connection. Overload and panics end in the endpoint's own refusal.

use std::convert::Infallible;
use std::panic::AssertUnwindSafe;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use axum::response::Response;
use futures::FutureExt;
use http::header::CONNECTION;
use http::{HeaderValue, Request, Version};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use super::endpoint::{Endpoint, HttpService};
use super::linger::LingeringStream;
use super::protocol;
use crate::routing::Refusal;

const FIRST_REQUEST: Duration = Duration::from_secs(10);
/// Beyond the limit, as many connections again are kept this long, to be told 503.
const SURPLUS_LIFE: Duration = Duration::from_secs(2);
/// At shutdown, a request may be on its way to a connection that looks idle.
const LINGER: Duration = Duration::from_millis(500);
pub const LONGEST_DRAIN: Duration = Duration::from_secs(15);

/// What the connections of one listener share.
pub struct Shared<S> {
    pub endpoint: Endpoint<S>,
    pub tls: Option<TlsAcceptor>,
    pub most_requests: usize,
    pub idle_timeout: Duration,
    /// `None`: serve until the process ends.
    pub stop: Option<watch::Receiver<bool>>,
    pub is_stopping: AtomicBool,
    pub in_flight: AtomicUsize,
}

impl<S> Shared<S> {
    /// Ends a short while after the order to stop.
    pub async fn stopped(&self) {
        let Some(mut stop) = self.stop.clone() else {
            return std::future::pending().await;
        };
        // If the sender is gone, that is an order to stop too.
        let _ = stop.wait_for(|stop| *stop).await;
        self.is_stopping.store(true, Relaxed);
        sleep(LINGER).await;
    }
}

pub struct Connection<S> {
    shared: Arc<Shared<S>>,
    is_surplus: bool,
    was_used: AtomicBool,
}

/// One request's place among those in flight.
struct InFlight<'a>(&'a AtomicUsize);

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

impl<S: HttpService> Connection<S> {
    pub fn new(shared: Arc<Shared<S>>, is_surplus: bool) -> Arc<Self> {
        Arc::new(Self {
            shared,
            is_surplus,
            was_used: AtomicBool::new(false),
        })
    }

    pub async fn open(
        self: Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) {
        let Some(tls) = &self.shared.tls else {
            return self.serve(stream).await;
        };
        if let Ok(Ok(stream)) = timeout(FIRST_REQUEST, Box::pin(tls.accept(stream))).await {
            Box::pin(self.serve(stream)).await;
        }
    }

    async fn serve(self: Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let serves_proxy = self.shared.endpoint.serves_proxy;
        let builder = protocol::builder(serves_proxy);
        let stream = LingeringStream::new(stream, protocol::writes(serves_proxy));
        let connection = self.clone();
        let service = service_fn(move |request| connection.clone().answer(request));
        let mut serving = pin!(builder.serve_connection(TokioIo::new(stream), service));
        // In a task of its own, so that its timers are not polled with every request.
        let mut ending = tokio::spawn(self.clone().until_unwanted());
        tokio::select! {
            biased;
            _ = &mut serving => return ending.abort(),
            _ = &mut ending => serving.as_mut().graceful_shutdown(),
        }
        let longest = if self.is_surplus {
            SURPLUS_LIFE
        } else {
            LONGEST_DRAIN
        };
        let _ = timeout(longest, serving).await;
    }

    async fn until_unwanted(self: Arc<Self>) {
        tokio::select! {
            () = self.until_idle() => {}
            () = self.shared.stopped() => {}
        }
    }

    async fn until_idle(&self) {
        if self.is_surplus {
            return sleep(SURPLUS_LIFE).await;
        }
        sleep(FIRST_REQUEST.min(self.shared.idle_timeout)).await;
        while self.was_used.swap(false, Relaxed) {
            sleep(self.shared.idle_timeout).await;
        }
    }

    /// A request counts from when it first runs, so a burst that its client has cancelled crowds out no other.
    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response, Infallible> {
        self.was_used.store(true, Relaxed);
        let Shared {
            endpoint,
            in_flight,
            most_requests,
            is_stopping,
            ..
        } = &*self.shared;
        let others_in_flight = in_flight.fetch_add(1, Relaxed);
        let _in_flight = InFlight(in_flight);
        let is_http1 = request.version() < Version::HTTP_2;
        let result = if self.is_surplus || others_in_flight >= *most_requests {
            Err(Refusal::OVERLOADED)
        } else {
            let answering = AssertUnwindSafe(endpoint.service.clone().oneshot(request));
            answering
                .catch_unwind()
                .await
                .map_err(|_| Refusal::PANICKED)
        };
        let mut response = match result {
            Ok(Ok(response)) => response,
            Err(refusal) => (endpoint.refuse)(refusal).await,
        };
        if is_http1 && (self.is_surplus || is_stopping.load(Relaxed)) {
            response
                .headers_mut()
                .insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Ok(response)
    }
}
