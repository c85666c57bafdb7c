//! Lists and watches one kind.
//!
//! kube's own watcher does not fit thousands of sidecars: one object that fails to parse fails its whole
//! list, a lasting 403 resets its back-off, and a dead connection goes unnoticed for five minutes.

use std::{
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures::{AsyncBufReadExt, StreamExt};
use kube::{
    Client,
    api::{ListParams, WatchParams},
    core::{Request, Status},
};
use serde::Deserialize;
use serde_json::value::RawValue;
use tokio::{
    sync::{Notify, mpsc},
    time::timeout,
};

use crate::engine::value::{Map, Value};
use crate::resources::{API_VERSION, Kind};

/// The server ends each watch after this many seconds. Silence past that means a dead connection.
const WATCH_SECONDS: std::ops::RangeInclusive<u32> = 45..=55;
const WATCH_GRACE: Duration = Duration::from_secs(4);
/// A connection from the pool may have died too.
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
const LIST_TIMEOUT: Duration = Duration::from_secs(55);
const PAGE: u32 = 500;
const FIRST_BACKOFF: Duration = Duration::from_millis(500);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);
/// Only a watch that has lived this long resets the back-off.
const HEALTHY: Duration = Duration::from_secs(10);

pub enum Update {
    Listed(Vec<Box<RawValue>>),
    Applied(Box<RawValue>),
    Deleted(Box<RawValue>),
    Watching,
    Failed { since: Instant, reason: String },
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Metadata {
    name: String,
    namespace: String,
    resource_version: String,
    r#continue: String,
}

#[derive(Default, Deserialize)]
struct Head {
    metadata: Metadata,
}

#[derive(Deserialize)]
struct Page {
    metadata: Metadata,
    items: Vec<Box<RawValue>>,
}

#[derive(Deserialize)]
struct Event {
    r#type: String,
    object: Box<RawValue>,
}

pub fn name_only(text: &str) -> Value<'static> {
    let Metadata {
        name, namespace, ..
    } = serde_json::from_str::<Head>(text)
        .unwrap_or_default()
        .metadata;
    let metadata = Map::from_iter([
        ("name", Value::text(name)),
        ("namespace", Value::text(namespace)),
    ]);
    Value::Map(Map::from_iter([("metadata", Value::Map(metadata))]))
}

struct Failure {
    reason: String,
    /// The server answered, so our place in its history may be gone.
    must_relist: bool,
    is_silence: bool,
}

impl Failure {
    fn broken(error: &dyn std::error::Error) -> Self {
        let causes: Vec<String> = std::iter::successors(Some(error), |error| error.source())
            .map(ToString::to_string)
            .collect();
        let cause = causes.last().map_or("", String::as_str);
        Self {
            reason: format!("the API server is unreachable: {cause}"),
            must_relist: false,
            is_silence: false,
        }
    }

    fn silence() -> Self {
        Self {
            reason: "the API server is unreachable: it does not answer".into(),
            must_relist: false,
            is_silence: true,
        }
    }

    fn refused(status: &Status) -> Self {
        let reason = match status.code {
            401 => "the API server refuses the sidecar's credentials (401)".into(),
            403 => {
                format!(
                    "the service account lacks the rights to list and watch (403): {}",
                    status.message
                )
            }
            404 => "the CRD is not installed (404)".into(),
            code => format!("the API server answered {code}: {}", status.message),
        };
        Self {
            reason,
            must_relist: !matches!(status.code, 429 | 503),
            is_silence: false,
        }
    }
}

impl From<kube::Error> for Failure {
    fn from(error: kube::Error) -> Self {
        if let kube::Error::Api(status) = &error {
            Self::refused(status)
        } else {
            Self::broken(&error)
        }
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self {
            reason: format!("the API server's answer is unreadable: {error}"),
            must_relist: true,
            is_silence: false,
        }
    }
}

pub struct Watch {
    client: Client,
    kind: Kind,
    request: Request,
    updates: mpsc::Sender<(Kind, Update)>,
    /// One kind's recovery wakes the others, so that a new allow does not run ahead of a new deny for long.
    recovered: Arc<Notify>,
    version: Option<String>,
    last_heard: Instant,
    /// Zero while all is well.
    backoff: Duration,
    has_failed: bool,
}

impl Watch {
    pub fn new(
        client: Client,
        kind: Kind,
        namespace: &str,
        updates: mpsc::Sender<(Kind, Update)>,
        recovered: Arc<Notify>,
    ) -> Self {
        let scope = if kind.is_namespaced() {
            format!("/namespaces/{namespace}")
        } else {
            String::new()
        };
        let request = Request::new(format!("/apis/{API_VERSION}{scope}/{}", kind.plural()));
        let (last_heard, backoff) = (Instant::now(), Duration::ZERO);
        Self {
            client,
            kind,
            request,
            updates,
            recovered,
            version: None,
            last_heard,
            backoff,
            has_failed: false,
        }
    }

    pub async fn run(mut self) {
        while !self.updates.is_closed() {
            let Err(Failure {
                reason,
                must_relist,
                is_silence,
            }) = self.follow().await
            else {
                continue;
            };
            if must_relist {
                self.version = None;
            }
            self.send(Update::Failed {
                since: if is_silence {
                    self.last_heard
                } else {
                    Instant::now()
                },
                reason,
            })
            .await;
            self.has_failed = true;
            self.backoff = (self.backoff * 2).clamp(FIRST_BACKOFF, LONGEST_BACKOFF);
            let pause = self.backoff.mul_f64(0.5 + fastrand::f64() / 2.0);
            // A kind that keeps failing on its own must not be hurried by another that flaps.
            if must_relist && self.backoff > HEALTHY {
                tokio::time::sleep(pause).await;
            } else {
                drop(timeout(pause, self.recovered.notified()).await);
            }
        }
    }

    async fn send(&self, update: Update) {
        drop(self.updates.send((self.kind, update)).await);
    }

    /// Lists if it must, and then watches until the server ends the watch.
    async fn follow(&mut self) -> Result<(), Failure> {
        let version = match self.version.clone() {
            Some(version) => version,
            None => self.list().await?,
        };
        let seconds = fastrand::u32(WATCH_SECONDS);
        let start = Instant::now();
        let watched = timeout(
            Duration::from_secs(seconds.into()) + WATCH_GRACE,
            self.watch(&version, seconds),
        )
        .await;
        let watched = watched.unwrap_or_else(|_| Err(Failure::silence()));
        if start.elapsed() < HEALTHY {
            let early = Failure {
                reason: "the API server ended the watch".into(),
                must_relist: false,
                is_silence: false,
            };
            return watched.and(Err(early));
        }
        if !self.has_failed {
            self.backoff = Duration::ZERO;
        }
        watched
    }

    /// Without a resource version, so that a lagging API server cannot bring a deleted allow back.
    async fn list(&mut self) -> Result<String, Failure> {
        let (mut items, mut parameters) = (Vec::new(), ListParams::default().limit(PAGE));
        loop {
            let request = self
                .request
                .list(&parameters)
                .map_err(|error| Failure::broken(&error))?;
            let text = timeout(LIST_TIMEOUT, self.client.request_text(request))
                .await
                .map_err(|_| Failure::silence())??;
            let page: Page = serde_json::from_str(&text)?;
            items.extend(page.items);
            if page.metadata.r#continue.is_empty() {
                self.last_heard = Instant::now();
                self.send(Update::Listed(items)).await;
                return Ok(self.version.insert(page.metadata.resource_version).clone());
            }
            parameters = parameters.continue_token(&page.metadata.r#continue);
        }
    }

    async fn watch(&mut self, version: &str, seconds: u32) -> Result<(), Failure> {
        let request = self
            .request
            .watch(&WatchParams::default().timeout(seconds), version);
        let opening = self
            .client
            .request_stream(request.map_err(|error| Failure::broken(&error))?);
        let stream = timeout(OPEN_TIMEOUT, opening)
            .await
            .map_err(|_| Failure::silence())??;
        self.last_heard = Instant::now();
        let mut lines = pin!(stream.lines());
        loop {
            // A 410 comes as the first event of a watch that looked fine, so give it a moment to arrive.
            let line = match timeout(
                if self.has_failed {
                    FIRST_BACKOFF / 5
                } else {
                    Duration::MAX
                },
                lines.next(),
            )
            .await
            {
                Ok(Some(line)) => Some(line.map_err(|error| Failure::broken(&error))?),
                Ok(None) => return Ok(()),
                Err(_) => None,
            };
            if let Some(line) = line {
                self.handle(serde_json::from_str(&line)?).await?;
            }
            if std::mem::take(&mut self.has_failed) {
                self.send(Update::Watching).await;
                self.recovered.notify_waiters();
            }
        }
    }

    async fn handle(&mut self, event: Event) -> Result<(), Failure> {
        if event.r#type == "ERROR" {
            return Err(Failure {
                must_relist: true,
                ..Failure::refused(&serde_json::from_str(event.object.get())?)
            });
        }
        self.version = Some(
            serde_json::from_str::<Head>(event.object.get())?
                .metadata
                .resource_version,
        );
        self.last_heard = Instant::now();
        match event.r#type.as_str() {
            "ADDED" | "MODIFIED" => self.send(Update::Applied(event.object)).await,
            "DELETED" => self.send(Update::Deleted(event.object)).await,
            _ => {}
        }
        Ok(())
    }
}
