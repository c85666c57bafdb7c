//! Runs kube's watcher for one kind, and reports its objects and its health.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use kube::runtime::watcher::{self, Event, ListSemantic};
use kube::{Api, Client};
use tokio::sync::{Notify, mpsc, watch};
use tokio::time::{Instant, sleep_until};
use tracing::Dispatch;
use tracing::instrument::WithSubscriber;

use super::backoff::Backoff;
use super::connection::{Connection, Contact, SHORTEST_HEALTHY_WATCH};
use super::failure::Failure;
use super::raw_object::{RawObject, api_resource};
use crate::resources::Kind;

/// The server ends each watch after this many seconds, so a dead connection shows within a minute.
const WATCH_SECONDS: RangeInclusive<u32> = 45..=55;
/// A 410 comes as the first event of a watch that opened well. This is the time it gets to arrive.
const FIRST_EVENT_WAIT: Duration = Duration::from_millis(100);

type Events = BoxStream<'static, watcher::Result<Event<RawObject>>>;

/// News about one kind.
pub enum Update {
    /// All of the kind's objects, in place of those known so far.
    Listed(Vec<RawObject>),
    Applied(Box<RawObject>),
    Deleted(Box<RawObject>),
    /// Changes may have been missed from `since` on.
    Failed {
        since: std::time::Instant,
        failure: Failure,
    },
    /// A watch works again after a failure.
    Recovered,
}

#[derive(Clone, Copy, PartialEq)]
enum Health {
    Working { since: Instant },
    Failing,
}

pub struct KindWatcher {
    kind: Kind,
    api: Api<RawObject>,
    config: watcher::Config,
    contact: watch::Receiver<Contact>,
    updates: mpsc::Sender<(Kind, Update)>,
    /// One kind's recovery wakes the others, so that a new allow is not ahead of a new deny for long.
    recovery: Arc<Notify>,
    backoff: Backoff,
    health: Health,
}

impl KindWatcher {
    pub fn new(
        client: &Client,
        kind: Kind,
        namespace: &str,
        updates: mpsc::Sender<(Kind, Update)>,
        recovery: Arc<Notify>,
    ) -> Self {
        let watch_seconds = fastrand::u32(WATCH_SECONDS);
        let connection = Connection::new(client.clone(), Duration::from_secs(watch_seconds.into()));
        let contact = connection.contact();
        let client = connection.into_client();
        let api = if kind.is_namespaced() {
            Api::namespaced_with(client, namespace, &api_resource(kind))
        } else {
            Api::all_with(client, &api_resource(kind))
        };
        // A list from the cache of a lagging API server could bring a deleted allow back.
        let config = watcher::Config::default()
            .list_semantic(ListSemantic::MostRecent)
            .timeout(watch_seconds);
        Self {
            kind,
            api,
            config,
            contact,
            updates,
            recovery,
            backoff: Backoff::default(),
            health: Health::Working {
                since: Instant::now(),
            },
        }
    }

    /// Never returns.
    pub async fn run(mut self) {
        loop {
            // kube's watcher lists again only after a 410 event. After other errors it would keep
            // its resource version, or skip an event. A new watcher always starts with a list.
            let mut events = watcher::watcher(self.api.clone(), self.config.clone()).boxed();
            match self.list(&mut events).await {
                Ok(()) => self.watch_while_resumable(&mut events).await,
                Err(failure) => self.report_and_wait(&failure).await,
            }
        }
    }

    /// Sends the list only when it is complete: part of one could hold an allow without its deny.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    async fn list(&self, events: &mut Events) -> Result<(), Failure> {
        let mut objects = Vec::new();
        loop {
            match next_event(events).await? {
                Event::Init => objects.clear(),
                Event::InitApply(object) => objects.push(object),
                Event::InitDone => break,
                Event::Apply(_) | Event::Delete(_) => {
                    return Err(Failure::Unreadable("a change in the middle of a list"));
                }
            }
        }
        tracing::debug!(objects = objects.len(), "listed");
        self.send(Update::Listed(objects)).await;
        Ok(())
    }

    async fn watch_while_resumable(&mut self, events: &mut Events) {
        loop {
            let failure = self.watch(events).await;
            self.report_and_wait(&failure).await;
            if failure.needs_new_list() {
                return;
            }
        }
    }

    /// Passes changes on until something fails.
    #[tracing::instrument(level = "debug", skip_all, fields(kind = self.kind.name()))]
    async fn watch(&mut self, events: &mut Events) -> Failure {
        let earlier_watch = self.contact.borrow().watch_opened;
        loop {
            let new_watch = wait_for_new_watch(self.contact.clone(), earlier_watch);
            let event = tokio::select! {
                // An error that has already arrived must be seen before a recovery is reported.
                biased;
                event = next_event(events) => event,
                () = new_watch, if self.health == Health::Failing => {
                    self.report_recovery().await;
                    continue;
                }
            };
            let update = match event {
                Ok(Event::Apply(object)) => Update::Applied(Box::new(object)),
                Ok(Event::Delete(object)) => Update::Deleted(Box::new(object)),
                Ok(Event::Init | Event::InitApply(_) | Event::InitDone) => {
                    return Failure::Unreadable("a list in the middle of a watch");
                }
                Err(failure) => return failure,
            };
            tracing::debug!("received a change");
            self.send(update).await;
        }
    }

    async fn report_recovery(&mut self) {
        self.health = Health::Working {
            since: Instant::now(),
        };
        self.send(Update::Recovered).await;
        self.recovery.notify_waiters();
    }

    async fn report_and_wait(&mut self, failure: &Failure) {
        // A list that works is not enough: the account may lack only the right to watch.
        if let Health::Working { since } = self.health
            && since.elapsed() >= SHORTEST_HEALTHY_WATCH
        {
            self.backoff.reset();
        }
        self.health = Health::Failing;

        let since = match failure {
            // The connection may have been dead ever since the last contact.
            Failure::TimedOut => self.contact.borrow().last_heard,
            _ => Instant::now(),
        };
        let update = Update::Failed {
            since: since.into_std(),
            failure: failure.clone(),
        };
        self.send(update).await;
        self.backoff.wait(failure, &self.recovery).await;
    }

    async fn send(&self, update: Update) {
        // This fails only when the source is ending.
        let _ = self.updates.send((self.kind, update)).await;
    }
}

/// kube's own logging is off while it works. It would log the whole body of a list that it cannot
/// parse, and one line for every failed attempt. `store` logs each new failure once.
async fn next_event(events: &mut Events) -> Result<Event<RawObject>, Failure> {
    match events.next().with_subscriber(Dispatch::none()).await {
        Some(result) => result.map_err(Failure::from),
        None => Err(Failure::Unreadable("the watcher has ended")),
    }
}

/// Waits until a watch other than `earlier_watch` has been open for a moment.
async fn wait_for_new_watch(mut contact: watch::Receiver<Contact>, earlier_watch: Option<Instant>) {
    loop {
        let opened = contact.borrow_and_update().watch_opened;
        if let Some(time) = opened
            && opened != earlier_watch
        {
            return sleep_until(time + FIRST_EVENT_WAIT).await;
        }
        if contact.changed().await.is_err() {
            // The connection is gone, so no watch will open.
            return std::future::pending().await;
        }
    }
}
