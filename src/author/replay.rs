//! Makes logged decisions again under new policies, a line at a time, and tallies those that flip.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::engine::path::{Path, Root};
use crate::engine::request::Entity;
use crate::resources::snapshot::Snapshot;
use crate::telemetry::record::{self, Entry, Recorded};

const EXAMPLES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Change {
    NewlyAllowed,
    NewlyDenied,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Flip {
    pub change: Change,
    /// The id of the policy that explains it.
    pub policy: String,
    pub decision_id: String,
    pub subject: String,
    pub action: String,
    pub resource: String,
    pub reason: String,
}

#[derive(Default)]
pub struct Group {
    pub count: u64,
    pub examples: Vec<Flip>,
}

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Counts {
    pub replayed: u64,
    pub newly_allowed: u64,
    pub newly_denied: u64,
    /// The rest were not replayed.
    pub refusals: u64,
    pub without_attributes: u64,
    pub redacted: u64,
    pub unreadable: u64,
}

pub struct Replay<'a> {
    snapshot: &'a Snapshot,
    /// The server's clock. Absent: each decision's own time.
    now: Option<Timestamp>,
    pub counts: Counts,
    pub saw_allow: bool,
    pub groups: BTreeMap<(Change, String), Group>,
}

impl<'a> Replay<'a> {
    pub fn new(snapshot: &'a Snapshot, now: Option<Timestamp>) -> Self {
        Self {
            snapshot,
            now,
            counts: Counts::default(),
            saw_allow: false,
            groups: BTreeMap::new(),
        }
    }

    pub fn line(&mut self, line: &[u8]) -> Result<Option<Flip>, String> {
        let skipped = match record::read(line).inspect_err(|_| self.counts.unreadable += 1)? {
            Entry::Other => return Ok(None),
            Entry::Refusal => &mut self.counts.refusals,
            Entry::WithoutAttributes => &mut self.counts.without_attributes,
            Entry::Decision(recorded) if self.needs_redacted(&recorded) => {
                &mut self.counts.redacted
            }
            Entry::Decision(recorded) => return Ok(self.decide(*recorded)),
        };
        *skipped += 1;
        Ok(None)
    }

    fn needs_redacted(&self, recorded: &Recorded<'_>) -> bool {
        let Recorded {
            request,
            redacted,
            time,
            ..
        } = recorded;
        // An id also selects stored attributes.
        let hides = |hidden: &Path, read: &Path| match (hidden.root, read.keys.first()) {
            (Root::Id(party), Some(key)) if read.party() == Some(party) => {
                let entity = if party == crate::engine::path::Party::Subject {
                    &request.subject
                } else {
                    &request.resource
                };
                self.snapshot.store.decides(party, &entity.kind, key)
            }
            _ => hidden.overlaps(read),
        };
        let mut is_needed = false;
        for (_, policy) in self.snapshot.index.candidates(
            &request.resource.kind,
            &request.action.name,
            self.now.unwrap_or(*time),
        ) {
            policy
                .condition
                .each_path(|read| is_needed |= redacted.iter().any(|hidden| hides(hidden, read)));
        }
        is_needed
    }

    fn decide(&mut self, recorded: Recorded<'_>) -> Option<Flip> {
        let Recorded {
            id,
            time,
            request,
            was_allowed,
            policies,
            redacted: _,
        } = recorded;
        self.counts.replayed += 1;
        self.saw_allow |= was_allowed;
        let decision = self
            .snapshot
            .decide(request.check(), self.now.unwrap_or(time), None);
        let (then, now) = (
            policies.into_iter().next(),
            decision
                .policies()
                .next()
                .map(|policy| policy.label.id.to_string()),
        );
        // A deny that came or went explains a flip before an allow does.
        let (change, count, policy) = match (was_allowed, decision.is_allowed()) {
            (false, true) => (
                Change::NewlyAllowed,
                &mut self.counts.newly_allowed,
                then.or(now),
            ),
            (true, false) => (
                Change::NewlyDenied,
                &mut self.counts.newly_denied,
                now.or(then),
            ),
            _ => return None,
        };
        *count += 1;
        let name = |entity: &Entity<'_>| {
            entity.id.as_str().map_or_else(
                || entity.kind.to_string(),
                |id| format!("{}/{id}", entity.kind),
            )
        };
        let flip = Flip {
            change,
            policy: policy.unwrap_or_default(),
            decision_id: id,
            subject: name(&request.subject),
            action: request.action.name.to_string(),
            resource: name(&request.resource),
            reason: decision.reason(),
        };
        let group = self
            .groups
            .entry((change, flip.policy.clone()))
            .or_default();
        group.count += 1;
        if group.examples.len() < EXAMPLES {
            group.examples.push(flip.clone());
        }
        Some(flip)
    }
}
