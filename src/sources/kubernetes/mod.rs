//! Objects from a cluster: one list-and-watch for each kind, merged into snapshots.

mod watch;

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use kube::Client;
use tokio::sync::{Notify, mpsc};

use self::watch::{Update, Watch};
use super::Sink;
use super::labels::WorkloadSource;
use crate::engine::json;
use crate::resources::Kind;
use crate::resources::object::{Draft, Object};
use crate::resources::snapshot::Snapshot;

/// A burst of changes, such as one `kubectl apply` of a folder, has ended after this much silence.
const QUIET: Duration = Duration::from_millis(20);
const LONGEST_BURST: Duration = Duration::from_millis(250);
const LABELS_POLL: Duration = Duration::from_secs(2);

#[derive(Default)]
struct Shelf {
    /// `None` until the kind has been listed.
    objects: Option<BTreeMap<String, Arc<Object>>>,
    /// Since when, and why, the kind is out of touch.
    trouble: Option<(Instant, String)>,
}

struct Mirror {
    source: WorkloadSource,
    shelves: BTreeMap<Kind, Shelf>,
    snapshot: Option<Arc<Snapshot>>,
    sink: Arc<dyn Sink>,
}

/// Never returns.
pub async fn run(client: Client, source: WorkloadSource, sink: Arc<dyn Sink>) {
    let (sender, mut updates) = mpsc::channel(1024);
    let recovered = Arc::new(Notify::new());
    for kind in Kind::ALL {
        let namespace = source.workload.namespace.clone();
        tokio::spawn(
            Watch::new(
                client.clone(),
                kind,
                &namespace,
                sender.clone(),
                recovered.clone(),
            )
            .run(),
        );
    }
    let shelves = Kind::ALL
        .into_iter()
        .map(|kind| (kind, Shelf::default()))
        .collect();
    let mut mirror = Mirror {
        source,
        shelves,
        snapshot: None,
        sink,
    };
    loop {
        let mut burst = Vec::new();
        let mut deadline = tokio::time::Instant::now() + LABELS_POLL;
        let mut latest = None;
        while let Ok(Some(update)) = tokio::time::timeout_at(deadline, updates.recv()).await {
            burst.push(update);
            let now = tokio::time::Instant::now();
            deadline = (now + QUIET).min(*latest.get_or_insert(now + LONGEST_BURST));
            if deadline <= now {
                break;
            }
        }
        // Compiling must not hold up the probes, which share this thread.
        match tokio::task::spawn_blocking(move || mirror.apply(burst)).await {
            Ok(applied) => mirror = applied,
            Err(error) => return tracing::error!(%error, "the watcher has failed"),
        }
    }
}

impl Mirror {
    fn apply(mut self, burst: Vec<(Kind, Update)>) -> Self {
        let mut has_changed = self.source.refresh_or_keep();
        for (kind, update) in burst {
            has_changed |= self.shelves.entry(kind).or_default().apply(kind, update);
        }
        let unlisted = self
            .shelves
            .iter()
            .filter(|(_, shelf)| shelf.objects.is_none())
            .map(|(kind, shelf)| {
                format!(
                    "{}: {}",
                    kind.plural(),
                    shelf
                        .trouble
                        .as_ref()
                        .map_or("not listed yet", |(_, reason)| reason)
                )
            });
        let unlisted: Vec<String> = unlisted.collect();
        if !unlisted.is_empty() {
            self.sink.waiting(unlisted.join("\n"));
            return self;
        }
        if has_changed {
            let objects = self
                .shelves
                .values()
                .flat_map(|shelf| shelf.objects.iter().flat_map(BTreeMap::values));
            let snapshot = self
                .source
                .workload
                .snapshot(objects.map(|object| &**object), self.snapshot.as_deref());
            if self
                .snapshot
                .as_ref()
                .is_none_or(|current| current.revision != snapshot.revision)
            {
                self.sink
                    .publish(self.snapshot.insert(Arc::new(snapshot)).clone());
            }
        }
        self.sink.stale_since(
            self.shelves
                .values()
                .filter_map(|shelf| Some(shelf.trouble.as_ref()?.0))
                .min(),
        );
        self
    }
}

impl Shelf {
    /// Says whether the objects may have changed.
    fn apply(&mut self, kind: Kind, update: Update) -> bool {
        match update {
            Update::Listed(items) => {
                let compiled = items.iter().map(|item| self.compile(kind, item.get()));
                self.objects = Some(
                    compiled
                        .map(|object| (object.identity.name.clone(), object))
                        .collect(),
                );
                true
            }
            Update::Applied(item) => {
                let object = self.compile(kind, item.get());
                let objects = self.objects.get_or_insert_default();
                objects
                    .insert(object.identity.name.clone(), object.clone())
                    .is_none_or(|old| !Arc::ptr_eq(&old, &object))
            }
            Update::Deleted(item) => {
                let name = draft(kind, item.get()).identity.name;
                self.objects
                    .as_mut()
                    .is_some_and(|objects| objects.remove(&name).is_some())
            }
            Update::Watching => {
                if self.trouble.take().is_some() {
                    tracing::info!(kind = kind.name(), "watching again");
                }
                false
            }
            Update::Failed { since, reason } => {
                if self
                    .trouble
                    .as_ref()
                    .is_none_or(|(_, earlier)| *earlier != reason)
                {
                    tracing::warn!(kind = kind.name(), reason, "out of touch with the cluster");
                }
                self.trouble = Some((
                    self.trouble.take().map_or(since, |(earlier, _)| earlier),
                    reason,
                ));
                false
            }
        }
    }

    /// Reuses the object that is there if only its status, labels or annotations differ.
    fn compile(&self, kind: Kind, text: &str) -> Arc<Object> {
        let draft = draft(kind, text);
        let known = self
            .objects
            .as_ref()
            .and_then(|objects| objects.get(&draft.identity.name));
        known
            .filter(|object| object.part.digest == draft.digest)
            .cloned()
            .unwrap_or_else(|| Arc::new(draft.compile()))
    }
}

/// An object that cannot be parsed keeps its name and loses its spec, so it fails closed and can be deleted.
fn draft(kind: Kind, text: &str) -> Draft<'_> {
    let document = json::parse_document(text.as_bytes()).unwrap_or_else(|_| watch::name_only(text));
    Draft::new(kind, document, "")
}
