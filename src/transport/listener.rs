//! Accepts connections up to a limit, and drains them at shutdown.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::address::{Address, BindError, Socket};
use super::connection::{Connection, LONGEST_DRAIN, Shared};
use super::endpoint::{Endpoint, HttpService};

const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// The limits of one listener.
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

    /// Starts to listen. The task ends once the listener has stopped and drained.
    pub fn open(
        &self,
        name: &str,
        address: &Address,
        endpoint: Endpoint<impl HttpService>,
    ) -> Result<JoinHandle<()>, BindError> {
        let _inside = self.runtime.enter();
        let (socket, address) = address.bind()?;
        tracing::info!(listener = name, %address, "listening");
        Ok(tokio::spawn(
            Listener::new(endpoint, self.clone()).serve(socket),
        ))
    }
}

struct Listener<S> {
    shared: Arc<Shared<S>>,
    most_connections: usize,
    /// Twice as many as `most_connections`. Those beyond the limit are only told 503.
    places: Arc<Semaphore>,
}

impl<S: HttpService> Listener<S> {
    fn new(endpoint: Endpoint<S>, host: Host) -> Self {
        let shared = Shared {
            endpoint,
            tls: host.tls,
            most_requests: host.limits.requests,
            idle_timeout: host.limits.idle,
            stop: host.stop,
            is_stopping: false.into(),
            in_flight: 0.into(),
        };
        let most_connections = host.limits.connections;
        Self {
            shared: Arc::new(shared),
            most_connections,
            places: Arc::new(Semaphore::new(2 * most_connections)),
        }
    }

    /// Returns after the order to stop, once every connection has ended.
    async fn serve(self, socket: Socket) {
        tokio::select! {
            biased;
            () = self.accept_for_ever(&socket) => {}
            () = self.shared.stopped() => {}
        }
        drop(socket);
        let all_places = self.places.acquire_many(2 * self.most_connections as u32);
        let _ = timeout(LONGEST_DRAIN, all_places).await;
    }

    async fn accept_for_ever(&self, socket: &Socket) {
        while let Ok(place) = self.places.clone().acquire_owned().await {
            match self.accept(socket).await {
                Ok(serving) => {
                    tokio::spawn(serving.map(|()| drop(place)));
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(ACCEPT_RETRY).await;
                }
            }
        }
    }

    /// Waits for a connection, and returns the work of serving it.
    async fn accept(&self, socket: &Socket) -> io::Result<BoxFuture<'static, ()>> {
        match socket {
            Socket::Tcp(listener) => {
                let (stream, _) = listener.accept().await?;
                // This fails only for a connection that has ended already.
                let _ = stream.set_nodelay(true);
                Ok(self.connection().open(stream).boxed())
            }
            Socket::Unix(listener) => {
                let (stream, _) = listener.accept().await?;
                Ok(self.connection().open(stream).boxed())
            }
        }
    }

    fn connection(&self) -> Arc<Connection<S>> {
        let is_surplus = self.places.available_permits() < self.most_connections;
        Connection::new(self.shared.clone(), is_surplus)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn fragile(uri: http::Uri) -> &'static str {
        assert_ne!(uri.path(), "/panic", "as asked");
        "fine"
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
        let endpoint = Endpoint::plain(axum::Router::new().fallback(fragile));
        tokio::spawn(Listener::new(endpoint, host).serve(socket));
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
