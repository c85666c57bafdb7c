//! Serves connections. Overload and panics end in the handler's own refusal, and shutdown drains.

use std::{
    borrow::Cow,
    convert::Infallible,
    panic::AssertUnwindSafe,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use futures::FutureExt;
use http::{HeaderValue, Request, Response, Version, header::CONNECTION};
use hyper::{body::Incoming, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    runtime::Handle,
    sync::{Semaphore, watch},
    task::JoinHandle,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;

use super::address::{Address, Socket};
use super::linger::LingeringStream;
use super::protocol;
use crate::routing::Refusal;

const FIRST_REQUEST: Duration = Duration::from_secs(10);
/// Beyond the limit, as many connections again are kept this long, to be told 503.
const SURPLUS_LIFE: Duration = Duration::from_secs(2);
/// At shutdown, a request may be on its way to a connection that looks idle.
const LINGER: Duration = Duration::from_millis(500);
const LONGEST_DRAIN: Duration = Duration::from_secs(15);

pub trait Handler: Send + Sync + 'static {
    type Body: hyper::body::Body<Data = Bytes, Error: std::error::Error + Send + Sync + 'static>
        + Send
        + 'static;

    /// Whether one connection carries the requests of many clients, as a proxy's does.
    const SERVES_PROXY: bool = false;

    fn handle(
        self: &Arc<Self>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Response<Self::Body>> + Send;

    /// The answer to a request that was not handled. It must never allow.
    fn refuse(&self, refusal: &Refusal) -> Response<Self::Body>;
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub connections: usize,
    pub requests: usize,
    /// A connection that starts no request in one such period is closed.
    pub idle: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            connections: 1024,
            requests: 1024,
            idle: Duration::from_secs(300),
        }
    }
}

pub const OVERLOADED: Refusal = Refusal {
    status: 503,
    reason: Cow::Borrowed("The sidecar is overloaded"),
};
pub const PANICKED: Refusal = Refusal {
    status: 500,
    reason: Cow::Borrowed("The check failed inside the sidecar"),
};

/// Where listeners run, and on what terms.
#[derive(Clone)]
pub struct Host {
    pub runtime: Handle,
    pub limits: Limits,
    pub tls: Option<TlsAcceptor>,
    /// `None`: serve until the process ends.
    pub stop: Option<watch::Receiver<bool>>,
}

impl Host {
    /// On the current runtime, without TLS, and answering to the very end.
    pub fn for_probes() -> Self {
        Self {
            runtime: Handle::current(),
            limits: Limits::default(),
            tls: None,
            stop: None,
        }
    }

    /// The task ends once the listener has stopped and drained.
    pub fn open(
        &self,
        name: &str,
        address: &Address,
        handler: impl Handler,
    ) -> Result<JoinHandle<()>, String> {
        let _inside = self.runtime.enter();
        let (socket, address) = address.bind()?;
        tracing::info!(listener = name, %address, "listening");
        Ok(tokio::spawn(
            Listener::new(handler, self.clone()).serve(socket),
        ))
    }
}

struct Listener<H> {
    handler: Arc<H>,
    host: Host,
    is_stopping: AtomicBool,
    in_flight: AtomicUsize,
}

struct Connection<H> {
    listener: Arc<Listener<H>>,
    is_surplus: bool,
    was_used: AtomicBool,
}

/// One request's place among those in flight.
struct Slot<H>(Arc<Connection<H>>);

impl<H> Drop for Slot<H> {
    fn drop(&mut self) {
        self.0.listener.in_flight.fetch_sub(1, Relaxed);
    }
}

impl<H: Handler> Listener<H> {
    fn new(handler: H, host: Host) -> Arc<Self> {
        Arc::new(Self {
            handler: Arc::new(handler),
            host,
            is_stopping: false.into(),
            in_flight: 0.into(),
        })
    }

    async fn stopped(&self) {
        match self.host.stop.clone() {
            Some(mut stop) => drop(stop.wait_for(|stop| *stop).await),
            None => std::future::pending().await,
        }
    }

    /// Returns after `stop`, once every connection has ended.
    async fn serve(self: Arc<Self>, socket: Socket) {
        let places = self.host.limits.connections * 2;
        let open = Arc::new(Semaphore::new(places));
        let accepting = async {
            while let Ok(place) = open.clone().acquire_owned().await {
                let connection = |listener: &Arc<Self>| {
                    let is_surplus = open.available_permits() < self.host.limits.connections;
                    Arc::new(Connection {
                        listener: listener.clone(),
                        is_surplus,
                        was_used: AtomicBool::new(false),
                    })
                };
                let accepted = match &socket {
                    Socket::Tcp(listener) => listener.accept().await.map(|(stream, _)| {
                        drop(stream.set_nodelay(true));
                        connection(&self).open(stream).boxed()
                    }),
                    Socket::Unix(listener) => listener
                        .accept()
                        .await
                        .map(|(stream, _)| connection(&self).open(stream).boxed()),
                };
                match accepted {
                    Ok(serving) => drop(tokio::spawn(serving.map(|()| drop(place)))),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a connection");
                        sleep(Duration::from_millis(100)).await;
                    }
                }
            }
        };
        let lingering = async {
            self.stopped().await;
            self.is_stopping.store(true, Relaxed);
            sleep(LINGER).await;
        };
        tokio::select! { biased; () = accepting => {}, () = lingering => {} }
        drop(socket);
        drop(timeout(LONGEST_DRAIN, open.acquire_many(places as u32)).await);
    }
}

impl<H: Handler> Connection<H> {
    async fn open(self: Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        match &self.listener.host.tls {
            None => self.run(stream).await,
            Some(tls) => {
                if let Ok(Ok(stream)) = timeout(FIRST_REQUEST, Box::pin(tls.accept(stream))).await {
                    Box::pin(self.run(stream)).await;
                }
            }
        }
    }

    async fn run(self: Arc<Self>, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let builder = protocol::builder(H::SERVES_PROXY);
        let own = self.clone();
        let service = service_fn(move |request| own.clone().answer(request));
        let mut serving =
            pin!(builder.serve_connection(TokioIo::new(LingeringStream::new(stream)), service));
        // In a task of its own, so that its timers are not polled with every request.
        let mut ending = tokio::spawn(self.clone().until_unwanted());
        tokio::select! {
            biased;
            _ = &mut serving => return ending.abort(),
            _ = &mut ending => serving.as_mut().graceful_shutdown(),
        }
        drop(
            timeout(
                if self.is_surplus {
                    SURPLUS_LIFE
                } else {
                    LONGEST_DRAIN
                },
                serving,
            )
            .await,
        );
    }

    async fn until_unwanted(self: Arc<Self>) {
        let idle = async {
            sleep(if self.is_surplus {
                SURPLUS_LIFE
            } else {
                FIRST_REQUEST.min(self.listener.host.limits.idle)
            })
            .await;
            while !self.is_surplus && self.was_used.swap(false, Relaxed) {
                sleep(self.listener.host.limits.idle).await;
            }
        };
        tokio::select! { () = idle => {}, () = self.listener.stopped().then(|()| sleep(LINGER)) => {} }
    }

    /// A request counts from when it first runs, so a burst that its client has cancelled crowds out no other.
    async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<H::Body>, Infallible> {
        self.was_used.store(true, Relaxed);
        let is_admitted = self.listener.in_flight.fetch_add(1, Relaxed)
            < self.listener.host.limits.requests
            && !self.is_surplus;
        let slot = Slot(self);
        let Connection {
            listener,
            is_surplus,
            ..
        } = &*slot.0;
        let is_http1 = request.version() < Version::HTTP_2;
        let mut response = match is_admitted {
            false => listener.handler.refuse(&OVERLOADED),
            true => match AssertUnwindSafe(listener.handler.handle(request))
                .catch_unwind()
                .await
            {
                Ok(response) => response,
                Err(_) => listener.handler.refuse(&PANICKED),
            },
        };
        if is_http1 && (*is_surplus || listener.is_stopping.load(Relaxed)) {
            response
                .headers_mut()
                .insert(CONNECTION, HeaderValue::from_static("close"));
        }
        Ok(response)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::{Reply, text_reply};

    struct Fragile;

    impl Handler for Fragile {
        type Body = http_body_util::Full<Bytes>;

        async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
            assert_ne!(request.uri().path(), "/panic", "as asked");
            text_reply(200, "fine")
        }

        fn refuse(&self, refusal: &Refusal) -> Reply {
            text_reply(refusal.status, &refusal.reason)
        }
    }

    #[tokio::test]
    async fn a_panic_refuses_that_request_alone() {
        let (socket, address) = "127.0.0.1:0".parse::<Address>().unwrap().bind().unwrap();
        let host = Host {
            limits: Limits {
                requests: 1,
                ..Limits::default()
            },
            ..Host::for_probes()
        };
        tokio::spawn(Listener::new(Fragile, host).serve(socket));
        let client = reqwest::Client::new();
        for (path, status) in [
            ("/", 200),
            ("/panic", 500),
            ("/", 200),
            ("/panic", 500),
            ("/", 200),
        ] {
            assert_eq!(
                client
                    .get(format!("http://{address}{path}"))
                    .send()
                    .await
                    .unwrap()
                    .status(),
                status
            );
        }
    }
}
