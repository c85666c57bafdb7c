//! A tower service between kube's watcher and the cluster's client.
//!
//! The watcher reconnects without a word when a watch ends, breaks or goes silent, and it waits
//! for a list for ever. A sidecar must know when it may be missing changes. So this service turns
//! each of those cases into a `Failure`, which the watcher passes on, and records each contact.

use std::time::Duration;

use bytes::Bytes;
use futures::Stream;
use http::header::RETRY_AFTER;
use http::{HeaderMap, Request, Response};
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Frame;
use jiff::Timestamp;
use kube::Client;
use kube::client::Body;
use kube::core::Status;
use serde::de::IgnoredAny;
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use super::failure::{ErrorStatus, Failure};

const LIST_TIMEOUT: Duration = Duration::from_secs(55);
/// A connection from the pool may be dead already.
const WATCH_OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// How late the server may be in ending a watch. It must be less than the five seconds after which
/// kube's watcher reconnects by itself.
const WATCH_END_GRACE: Duration = Duration::from_secs(4);
/// A watch that ends sooner has failed. Otherwise the watcher would reconnect with no delay.
pub const SHORTEST_HEALTHY_WATCH: Duration = Duration::from_secs(10);

/// What the connection has seen of the API server.
#[derive(Clone, Copy)]
pub struct Contact {
    /// When a list or a watch last delivered anything. Bookmarks count too.
    pub last_heard: Instant,
    /// When the latest watch opened.
    pub watch_opened: Option<Instant>,
}

/// Sends the requests of one kind's watcher.
#[derive(Clone)]
pub struct Connection {
    client: Client,
    /// The server is asked to end each watch after this long.
    watch_duration: Duration,
    contact: watch::Sender<Contact>,
}

#[derive(Clone, Copy, PartialEq)]
enum Verb {
    List,
    Watch,
}

impl Verb {
    fn of(request: &Request<Body>) -> Self {
        let query = request.uri().query().unwrap_or_default();
        if query.split('&').any(|pair| pair == "watch=true") {
            Self::Watch
        } else {
            Self::List
        }
    }
}

impl Connection {
    pub fn new(client: Client, watch_duration: Duration) -> Self {
        let contact = watch::Sender::new(Contact {
            last_heard: Instant::now(),
            watch_opened: None,
        });
        Self {
            client,
            watch_duration,
            contact,
        }
    }

    pub fn contact(&self) -> watch::Receiver<Contact> {
        self.contact.subscribe()
    }

    /// A client whose requests all go through this connection.
    pub fn into_client(self) -> Client {
        let namespace = self.client.default_namespace().to_owned();
        let service = tower::service_fn(move |request| self.clone().send(request));
        Client::new(service, namespace)
    }

    async fn send(
        self,
        request: Request<Body>,
    ) -> Result<Response<StreamBody<impl Stream<Item = FrameResult>>>, Failure> {
        let verb = Verb::of(&request);
        let started = Instant::now();
        let (open_timeout, total_timeout) = match verb {
            Verb::List => (LIST_TIMEOUT, LIST_TIMEOUT),
            Verb::Watch => (WATCH_OPEN_TIMEOUT, self.watch_duration + WATCH_END_GRACE),
        };
        let opening = timeout_at(started + open_timeout, self.open(request));
        let response = opening.await.map_err(|_| Failure::TimedOut)??;
        if verb == Verb::Watch {
            let now = Instant::now();
            self.contact.send_replace(Contact {
                last_heard: now,
                watch_opened: Some(now),
            });
        }
        Ok(response.map(|body| {
            let reader = BodyReader {
                body,
                verb,
                started,
                deadline: started + total_timeout,
                contact: self.contact,
                line: Vec::new(),
            };
            StreamBody::new(futures::stream::try_unfold(reader, BodyReader::next_frame))
        }))
    }

    /// Error responses are read here, because kube would drop their `Retry-After` header.
    async fn open(&self, request: Request<Body>) -> Result<Response<Body>, Failure> {
        let sent = self.client.send(request).await;
        let response = sent.map_err(|error| Failure::unreachable(&error))?;
        let code = response.status();
        if code.is_client_error() || code.is_server_error() {
            return Err(Failure::Refused(read_error(response).await));
        }
        Ok(response)
    }
}

type FrameResult = Result<Frame<Bytes>, Failure>;

/// Reads the body of a list or a watch, up to a deadline.
struct BodyReader {
    body: Body,
    verb: Verb,
    started: Instant,
    deadline: Instant,
    contact: watch::Sender<Contact>,
    /// The start of a watch event whose end has not arrived yet.
    line: Vec<u8>,
}

impl BodyReader {
    async fn next_frame(mut self) -> Result<Option<(Frame<Bytes>, Self)>, Failure> {
        let reading = timeout_at(self.deadline, self.body.frame());
        match reading.await.map_err(|_| Failure::TimedOut)? {
            Some(Ok(frame)) => {
                if let (Verb::Watch, Some(data)) = (self.verb, frame.data_ref()) {
                    self.check_lines(data)?;
                }
                self.contact
                    .send_modify(|contact| contact.last_heard = Instant::now());
                Ok(Some((frame, self)))
            }
            Some(Err(error)) => Err(Failure::unreachable(&error)),
            None if self.verb == Verb::Watch && self.started.elapsed() < SHORTEST_HEALTHY_WATCH => {
                Err(Failure::EndedEarly)
            }
            None => Ok(None),
        }
    }

    /// kube skips a line whose JSON stops too soon, and reads on. That line could be a new deny.
    fn check_lines(&mut self, data: &[u8]) -> Result<(), Failure> {
        for piece in data.split_inclusive(|byte| *byte == b'\n') {
            self.line.extend_from_slice(piece);
            if piece.ends_with(b"\n") {
                let line = std::mem::take(&mut self.line);
                if serde_json::from_slice::<IgnoredAny>(&line).is_err() {
                    return Err(Failure::Unreadable("an event is not JSON"));
                }
            }
        }
        Ok(())
    }
}

async fn read_error(response: Response<Body>) -> ErrorStatus {
    let (head, body) = response.into_parts();
    let body = body.collect_bytes().await.unwrap_or_default();
    // A proxy answers with plain text or HTML.
    let status = serde_json::from_slice(&body)
        .unwrap_or_else(|_| Status::failure(String::from_utf8_lossy(&body).trim(), ""));
    let mut error = ErrorStatus::from(&status);
    error.code = head.status.as_u16();
    if let Some(delay) = retry_after_header(&head.headers) {
        error.retry_after = error.retry_after.max(delay);
    }
    error
}

/// The header holds either a number of seconds or a date.
fn retry_after_header(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?;
    if let Ok(seconds) = text.parse() {
        return Some(Duration::from_secs(seconds));
    }
    let date = jiff::fmt::rfc2822::parse(text).ok()?.timestamp();
    date.duration_since(Timestamp::now()).try_into().ok()
}
