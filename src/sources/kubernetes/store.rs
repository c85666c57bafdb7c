//! The compiled objects of one kind, and whether they are up to date.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use super::failure::Failure;
use super::raw_object::RawObject;
use super::watch::Update;
use crate::resources::Kind;
use crate::resources::object::{Draft, Object};

pub struct Store {
    kind: Kind,
    /// By name.
    objects: BTreeMap<String, Arc<Object>>,
    is_listed: bool,
    has_changed: bool,
    outage: Option<Outage>,
}

struct Outage {
    since: Instant,
    latest_reason: String,
}

impl Store {
    pub fn new(kind: Kind) -> Self {
        Self {
            kind,
            objects: BTreeMap::new(),
            is_listed: false,
            has_changed: false,
            outage: None,
        }
    }

    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.objects.values().map(Arc::as_ref)
    }

    /// A line for `/readyz`, until the kind has been listed.
    pub fn why_not_listed(&self) -> Option<String> {
        if self.is_listed {
            return None;
        }
        let reason = match &self.outage {
            Some(outage) => &outage.latest_reason,
            None => "not listed yet",
        };
        Some(format!("{}: {reason}", self.kind.plural()))
    }

    /// Since when changes may have been missed.
    pub fn stale_since(&self) -> Option<Instant> {
        self.outage.as_ref().map(|outage| outage.since)
    }

    /// Says whether the objects may have changed since the last call.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    pub fn apply(&mut self, update: Update) {
        match update {
            Update::Listed(objects) => self.replace_all(&objects),
            Update::Applied(object) => self.insert(&object),
            Update::Deleted(object) => self.remove(&object),
            Update::Failed { since, failure } => self.record_failure(since, &failure),
            Update::Recovered => self.record_recovery(),
        }
    }

    fn replace_all(&mut self, list: &[RawObject]) {
        let mut objects = BTreeMap::new();
        for raw in list {
            let draft = self.draft(raw);
            let object = match self.find_unchanged(&draft) {
                Some(known) => known.clone(),
                None => Arc::new(draft.compile()),
            };
            objects.insert(object.identity.name.clone(), object);
        }
        self.objects = objects;
        self.is_listed = true;
        self.has_changed = true;
    }

    fn insert(&mut self, raw: &RawObject) {
        let draft = self.draft(raw);
        if self.find_unchanged(&draft).is_some() {
            return;
        }
        let name = draft.identity.name.clone();
        self.objects.insert(name, Arc::new(draft.compile()));
        self.has_changed = true;
    }

    fn remove(&mut self, raw: &RawObject) {
        let name = self.draft(raw).identity.name;
        if self.objects.remove(&name).is_some() {
            self.has_changed = true;
        }
    }

    fn draft<'a>(&self, raw: &'a RawObject) -> Draft<'a> {
        Draft::new(self.kind, raw.document(), "")
    }

    /// The stored object, if the draft differs from it only in status, labels or annotations.
    fn find_unchanged(&self, draft: &Draft<'_>) -> Option<&Arc<Object>> {
        let known = self.objects.get(&draft.identity.name)?;
        (known.part.digest == draft.digest).then_some(known)
    }

    /// Logs a reason only when it is new, so that a long outage does not flood the log.
    fn record_failure(&mut self, since: Instant, failure: &Failure) {
        let reason = failure.to_string();
        let outage = self.outage.get_or_insert(Outage {
            since,
            latest_reason: String::new(),
        });
        if outage.latest_reason != reason {
            let kind = self.kind.name();
            tracing::warn!(kind, reason, "out of touch with the cluster");
            outage.latest_reason = reason;
        }
    }

    fn record_recovery(&mut self) {
        if self.outage.take().is_some() {
            tracing::info!(kind = self.kind.name(), "watching again");
        }
    }
}
