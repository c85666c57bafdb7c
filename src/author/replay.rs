//! Makes logged decisions again under new policies, a line at a time, and tallies those that flip.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::engine::budget::Exhausted;
use crate::engine::path::{Path, Root};
use crate::engine::request::{Entity, Request};
use crate::pipeline::session::Session;
use crate::resources::snapshot::Snapshot;
use crate::telemetry::read_back::{self, Entry, LineError, LoggedDecision};

const EXAMPLES: usize = 3;

/// The way in which a decision flips.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "camelCase")]
pub enum Change {
    NewlyAllowed,
    NewlyDenied,
}

/// A logged decision that the new policies make otherwise.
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

/// The flips that one policy explains.
#[derive(Default)]
pub struct Group {
    pub count: u64,
    pub examples: Vec<Flip>,
}

/// What became of the lines.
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

/// Why a line cannot be replayed.
#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    #[error(transparent)]
    Unreadable(#[from] LineError),
    #[error(transparent)]
    TooCostly(#[from] Exhausted),
}

/// The tally so far.
pub struct Replay<'a> {
    snapshot: &'a Snapshot,
    /// The server's clock. Absent: each decision's own time.
    now: Option<Timestamp>,
    pub counts: Counts,
    pub saw_allow: bool,
    pub groups: BTreeMap<(Change, String), Group>,
}

impl<'a> Replay<'a> {
    /// An empty tally.
    pub fn new(snapshot: &'a Snapshot, now: Option<Timestamp>) -> Self {
        Self {
            snapshot,
            now,
            counts: Counts::default(),
            saw_allow: false,
            groups: BTreeMap::new(),
        }
    }

    /// Replays one line, and counts it.
    pub fn line(&mut self, line: &[u8]) -> Result<Option<Flip>, ReplayError> {
        self.replay(line)
            .inspect_err(|_| self.counts.unreadable += 1)
    }

    fn replay(&mut self, line: &[u8]) -> Result<Option<Flip>, ReplayError> {
        match read_back::read(line)? {
            Entry::Other => {}
            Entry::Refusal => self.counts.refusals += 1,
            Entry::WithoutAttributes => self.counts.without_attributes += 1,
            Entry::Decision(logged) if self.needs_redacted(&logged) => self.counts.redacted += 1,
            Entry::Decision(logged) => return Ok(self.decide(*logged)?),
        }
        Ok(None)
    }

    /// Whether a policy that may apply reads something that the log hides.
    fn needs_redacted(&self, logged: &LoggedDecision<'_>) -> bool {
        let request = &logged.request;
        let now = self.now.unwrap_or(logged.time);
        let policies = &self.snapshot.policies;
        let mut is_needed = false;
        for policy in
            policies.candidates_with_shadow(&request.resource.kind, &request.action.name, now)
        {
            policy
                .condition
                .each_path(|read| is_needed |= self.is_hidden(read, logged));
        }
        is_needed
    }

    fn is_hidden(&self, read: &Path, logged: &LoggedDecision<'_>) -> bool {
        logged
            .redacted
            .iter()
            .any(|hidden| self.hides(hidden, read, &logged.request))
    }

    fn hides(&self, hidden: &Path, read: &Path, request: &Request<'_>) -> bool {
        match (hidden.root, read.keys.first()) {
            // An id also selects stored attributes.
            (Root::Id(party), Some(key)) if read.party() == Some(party) => {
                let entity = request.check().entity(party);
                let store = &self.snapshot.policies.store;
                store.decides(party, &entity.kind, key)
            }
            _ => hidden.overlaps(read),
        }
    }

    fn decide(&mut self, logged: LoggedDecision<'_>) -> Result<Option<Flip>, Exhausted> {
        let LoggedDecision {
            id,
            time,
            request,
            was_allowed,
            policies,
            redacted: _,
        } = logged;
        let session = Session::offline(self.snapshot, self.now.unwrap_or(time));
        let decision = session.decide(request.check())?;
        self.counts.replayed += 1;
        self.saw_allow |= was_allowed;
        if decision.is_allowed() == was_allowed {
            return Ok(None);
        }

        let old_policy = policies.into_iter().next();
        let new_policy = decision
            .policies
            .first()
            .map(|policy| policy.label.id.to_string());
        // A deny that came or went explains a flip before an allow does.
        let (change, policy) = if was_allowed {
            (Change::NewlyDenied, new_policy.or(old_policy))
        } else {
            (Change::NewlyAllowed, old_policy.or(new_policy))
        };
        let flip = Flip {
            change,
            policy: policy.unwrap_or_default(),
            decision_id: id,
            subject: entity_name(&request.subject),
            action: request.action.name.to_string(),
            resource: entity_name(&request.resource),
            reason: decision.reason(),
        };
        self.count_flip(&flip);
        Ok(Some(flip))
    }

    fn count_flip(&mut self, flip: &Flip) {
        match flip.change {
            Change::NewlyAllowed => self.counts.newly_allowed += 1,
            Change::NewlyDenied => self.counts.newly_denied += 1,
        }
        let key = (flip.change, flip.policy.clone());
        let group = self.groups.entry(key).or_default();
        group.count += 1;
        if group.examples.len() < EXAMPLES {
            group.examples.push(flip.clone());
        }
    }
}

/// `type/id`, or only the type if there is no id.
fn entity_name(entity: &Entity<'_>) -> String {
    match entity.id.as_str() {
        Some(id) => format!("{}/{id}", entity.kind),
        None => entity.kind.to_string(),
    }
}
