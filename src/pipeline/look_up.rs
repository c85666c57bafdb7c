//! The step before the decision: looked-up values take the place of what a request says.
//!
//! It never waits. An answer that is not at hand is noted as wanted, and its attributes are unknown. `schedule` then
//! throws that attempt away, fetches all that it wanted, and makes another.

use std::cell::RefCell;

use jiff::Timestamp;
use smallvec::SmallVec;

use crate::engine::budget::{Budget, cost};
use crate::engine::looked_up::{Answer, Outcome};
use crate::engine::path::Party;
use crate::engine::policy::Mode;
use crate::engine::request::{Check, Entity};
use crate::engine::value::Value;
use crate::lookup::definition::Lookup;
use crate::lookup::gathered::Gathered;
use crate::lookup::service::Services;
use crate::resources::snapshot::Snapshot;
use crate::routing::checks::Checks;

/// Where the answers of look-ups come from.
pub trait Answers {
    /// For the snapshot's look-up at this position. `None` if the answer is not at hand.
    fn get(&self, position: usize, lookup: &Lookup, id: &Value<'_>) -> Option<Answer>;

    /// Whether an answer is wanted and has not come. Nothing that is decided meanwhile will be sent.
    fn is_waiting(&self) -> bool {
        false
    }

    /// Whether what only shadow policies read is left until after the answer. That holds for a cached value too, or a
    /// shadow policy would change what is forwarded.
    fn postpones_shadow(&self) -> bool {
        false
    }
}

/// The answers of the real services, for one call.
pub(super) struct Online<'a> {
    pub services: &'a Services,
    pub gathered: RefCell<&'a mut Gathered>,
}

impl Answers for Online<'_> {
    fn get(&self, position: usize, _: &Lookup, id: &Value<'_>) -> Option<Answer> {
        self.gathered
            .borrow_mut()
            .answer(self.services, position, id)
    }

    fn is_waiting(&self) -> bool {
        self.gathered.borrow().is_waiting()
    }

    fn postpones_shadow(&self) -> bool {
        true
    }
}

/// A check, with its looked-up values.
pub struct Completed<'c> {
    asked: Check<'c>,
    /// `None`: no look-up is for its type, so it stays as it was asked.
    subject: Option<Entity<'c>>,
    resource: Option<Entity<'c>>,
}

impl Completed<'_> {
    /// The check to decide.
    pub fn check(&self) -> Check<'_> {
        Check {
            subject: self.subject.as_ref().unwrap_or(self.asked.subject),
            resource: self.resource.as_ref().unwrap_or(self.asked.resource),
            ..self.asked
        }
    }
}

/// The look-ups of one session.
pub struct LookupStep<'a> {
    pub(super) snapshot: &'a Snapshot,
    /// `None` offline, where the request's own values stand in.
    pub(super) answers: Option<&'a dyn Answers>,
    pub(super) now: Timestamp,
    pub(super) budget: &'a Budget,
}

/// Whether a caller may cause look-ups.
#[derive(Clone, Copy, PartialEq)]
enum Caller {
    Authenticated,
    Anonymous,
}

impl LookupStep<'_> {
    /// For a check of the JSON APIs.
    pub fn complete<'c>(&self, check: Check<'c>) -> Completed<'c> {
        let targets = [check.target()];
        Completed {
            resource: self.entity(
                Party::Resource,
                check.resource,
                &targets,
                Caller::Authenticated,
            ),
            ..self.complete_subject(check)
        }
    }

    /// For a filter, which leaves the resource open.
    pub fn complete_subject<'c>(&self, check: Check<'c>) -> Completed<'c> {
        Completed {
            asked: check,
            subject: self.entity(
                Party::Subject,
                check.subject,
                &[check.target()],
                Caller::Authenticated,
            ),
            resource: None,
        }
    }

    /// For a request from a proxy. It changes the resources in place, and returns the subject if that changes.
    ///
    /// A workload without providers has no credentials at all, so there a request needs none.
    pub fn complete_request<'s>(
        &self,
        checks: &mut Checks<'_>,
        subject: &Entity<'s>,
        has_credential: bool,
    ) -> Option<Entity<'s>> {
        if self.snapshot.lookups.all().is_empty() {
            return None;
        }
        let caller = if has_credential || self.snapshot.providers.all.is_empty() {
            Caller::Authenticated
        } else {
            Caller::Anonymous
        };
        let further = checks
            .further
            .iter_mut()
            .map(|check| (&mut check.resource, &check.action));
        for (resource, action) in further.chain([(&mut checks.resource, &checks.action)]) {
            let targets = [(&*resource.kind, &*action.name)];
            if let Some(completed) = self.entity(Party::Resource, resource, &targets, caller) {
                *resource = completed;
            }
        }
        let targets: SmallVec<[_; 2]> = checks.targets().collect();
        self.entity(Party::Subject, subject, &targets, caller)
    }

    /// Whether a check with this target makes look-ups for entities of this type.
    pub fn is_needed(&self, party: Party, check: Check<'_>) -> bool {
        let mut lookups = self.snapshot.lookups.of(party, &check.entity(party).kind);
        lookups.any(|(_, lookup)| self.reader_of(lookup, &[check.target()]) == Some(Mode::Enforce))
    }

    /// See [`Answers::is_waiting`].
    pub fn is_waiting(&self) -> bool {
        self.answers.is_some_and(Answers::is_waiting)
    }

    fn reader_of(&self, lookup: &Lookup, targets: &[(&str, &str)]) -> Option<Mode> {
        self.snapshot
            .policies
            .reader_of(&lookup.scope, targets, self.now, self.budget)
    }

    /// `None` if the entity stays as it is, or if the budget has run out.
    fn entity<'e>(
        &self,
        party: Party,
        entity: &Entity<'e>,
        targets: &[(&str, &str)],
        caller: Caller,
    ) -> Option<Entity<'e>> {
        let answers = self.answers?;
        let mut lookups = self.snapshot.lookups.of(party, &entity.kind).peekable();
        lookups.peek()?;
        self.budget.spend_on(entity.weight(), cost::VALUE).ok()?;
        let mut completed = entity.clone();
        for (position, lookup) in lookups {
            let answer = match self.reader_of(lookup, targets) {
                None => Answer::without_values(Outcome::NotNeeded),
                Some(_) if caller == Caller::Anonymous => {
                    Answer::without_values(Outcome::Anonymous)
                }
                Some(Mode::Shadow) if answers.postpones_shadow() => {
                    Answer::without_values(Outcome::Postponed)
                }
                Some(_) => answers
                    .get(position, lookup, &entity.id)
                    .unwrap_or_else(|| Answer::failed("the answer has not come")),
            };
            let weight = answer.values.iter().map(Value::weight).sum();
            self.budget.spend_on(weight, cost::VALUE).ok()?;
            completed.take_answer(&lookup.scope, answer);
        }
        Some(completed)
    }
}

/// Whether a look-up for the entity was left until after the answer.
pub(super) fn has_postponed(entity: &Entity<'_>) -> bool {
    let mut reports = entity.lookups.iter();
    reports.any(|report| report.outcome == Outcome::Postponed)
}

/// Writes into the entity those postponed answers that are at hand. The others become wanted.
pub(super) fn catch_up(
    party: Party,
    entity: &mut Entity<'_>,
    snapshot: &Snapshot,
    answers: &dyn Answers,
) {
    for (position, lookup) in snapshot.lookups.of(party, &entity.kind) {
        let mut reports = entity.lookups.iter();
        let is_postponed = reports
            .any(|report| report.outcome == Outcome::Postponed && report.scope == lookup.scope);
        if is_postponed && let Some(answer) = answers.get(position, lookup, &entity.id) {
            entity.take_answer(&lookup.scope, answer);
        }
    }
}
