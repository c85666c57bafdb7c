//! Builds snapshots from the stores of all kinds, and hands them to the sink.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::store::Store;
use super::watch::Update;
use crate::resources::Kind;
use crate::resources::snapshot::Snapshot;
use crate::sources::Sink;
use crate::sources::labels::WorkloadSource;

pub struct Publisher {
    source: WorkloadSource,
    stores: BTreeMap<Kind, Store>,
    published: Option<Arc<Snapshot>>,
    sink: Arc<dyn Sink>,
}

impl Publisher {
    pub fn new(source: WorkloadSource, sink: Arc<dyn Sink>) -> Self {
        Self {
            source,
            stores: Kind::ALL.map(|kind| (kind, Store::new(kind))).into(),
            published: None,
            sink,
        }
    }

    /// Applies the updates and the pod's current labels, and tells the sink the result.
    #[tracing::instrument(name = "reload", level = "debug", skip_all, fields(updates = batch.len()))]
    pub fn apply(&mut self, batch: Vec<(Kind, Update)>) {
        let mut has_changed = self.source.refresh_or_keep();
        for (kind, update) in batch {
            if let Some(store) = self.stores.get_mut(&kind) {
                store.apply(update);
            }
        }

        // Nothing is published before every kind is listed: the missing kind may hold the denies.
        let stores = self.stores.values();
        let reasons: Vec<String> = stores.filter_map(Store::why_not_listed).collect();
        if !reasons.is_empty() {
            self.sink.waiting(reasons.join("\n"));
            return;
        }

        for store in self.stores.values_mut() {
            has_changed |= store.take_changed();
        }
        if has_changed {
            self.publish();
        }
        let stale_since = self.stores.values().filter_map(Store::stale_since).min();
        self.sink.stale_since(stale_since);
    }

    fn publish(&mut self) {
        let objects = self.stores.values().flat_map(Store::objects);
        let previous = self.published.as_deref();
        let snapshot = self.source.workload.snapshot(objects, previous);
        if previous.is_some_and(|previous| previous.revision == snapshot.revision) {
            return;
        }
        let snapshot = Arc::new(snapshot);
        self.published = Some(snapshot.clone());
        self.sink.publish(snapshot);
    }
}
