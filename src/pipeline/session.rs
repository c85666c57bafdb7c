//! The steps of one call that need no network. They share one snapshot, one reading of the clock and one budget.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::look_up::{Answers, LookupStep};
use super::recorder::Recorder;
use super::shadow;
use crate::engine::budget::{Budget, Exhausted};
use crate::engine::cache::DecisionCache;
use crate::engine::decision::{Cause, Decision, Policies};
use crate::engine::facts::Facts;
use crate::engine::request::{Check, Entity};
use crate::engine::trace::PolicyTrace;
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::routing::checks::{Checks, FurtherCheck};
use crate::routing::mapping::{self, Routed};
use crate::routing::message::Message;
use crate::telemetry::Telemetry;
use crate::telemetry::event::{Call, DecisionId, Event};

/// One attempt at a call. If its budget runs out, nothing that it has returned may be used.
pub struct Session<'a> {
    pub snapshot: &'a Snapshot,
    pub now: Timestamp,
    pub budget: Budget,
    pub(super) cache: Option<&'a DecisionCache>,
    pub(super) trusted_hops: usize,
    pub(super) answers: Option<&'a dyn Answers>,
    /// `None` offline.
    pub(super) recording: Option<Recording<'a>>,
}

/// Where a session in a server puts its records.
pub(super) struct Recording<'a> {
    pub telemetry: &'a Telemetry,
    pub call: &'a Call<'a>,
    pub recorder: &'a RefCell<Recorder>,
}

/// A decision that has been recorded.
pub struct Answer<'a> {
    pub id: DecisionId,
    pub decision: Decision<'a>,
    pub elapsed: Duration,
}

/// The first step for a request from a proxy. It reads no body.
pub fn route<'a>(snapshot: &'a Snapshot, message: &Message<'a>) -> Result<Routed<'a>, Refusal> {
    mapping::find_route(snapshot.routes.as_deref(), message)
}

impl<'a> Session<'a> {
    /// A session with no deadline and no records, so that its results are the same on every machine.
    pub fn offline(snapshot: &'a Snapshot, now: Timestamp) -> Self {
        Self {
            snapshot,
            now,
            budget: Budget::default(),
            cache: None,
            trusted_hops: 0,
            answers: None,
            recording: None,
        }
    }

    /// The same session, with a decision cache.
    pub fn with_cache(self, cache: Option<&'a DecisionCache>) -> Self {
        Self { cache, ..self }
    }

    /// The same session, with stand-ins for the services that look-ups call.
    pub fn with_answers(self, answers: &'a dyn Answers) -> Self {
        Self {
            answers: Some(answers),
            ..self
        }
    }

    /// The step that a check takes before it is decided.
    pub fn lookups(&self) -> LookupStep<'_> {
        LookupStep {
            snapshot: self.snapshot,
            answers: self.answers,
            now: self.now,
            budget: &self.budget,
        }
    }

    /// Whether a denial is for want of a value that could not be looked up. At the edge, that is 503.
    pub fn is_denied_for_lookup(&self, check: Check<'_>, decision: &Decision<'_>) -> bool {
        check.has_lookup_problem()
            && self
                .snapshot
                .policies
                .is_denied_for_lookup(&self.facts(check), decision)
    }

    /// What conditions read for a check.
    pub fn facts<'c>(&'c self, check: Check<'c>) -> Facts<'c> {
        self.snapshot.policies.facts(check, self.now, &self.budget)
    }

    /// Reads the checks that a route makes of a request. This may parse the body, so authenticate first.
    pub fn read_request<'m>(
        &self,
        routed: &Routed<'m>,
        message: &Message<'m>,
    ) -> Result<Checks<'m>, Refusal> {
        let providers = &self.snapshot.providers;
        let is_logged = self
            .recording
            .as_ref()
            .is_some_and(|recording| recording.telemetry.wants_attributes());
        let settings = mapping::Settings {
            policies: &self.snapshot.policies,
            forwarded: &providers.forwarded,
            credentials: &providers.credentials,
            trusted_hops: self.trusted_hops,
            always_context: is_logged || providers.forwards_context,
            now: self.now,
            budget: &self.budget,
        };
        mapping::read_request(routed, message, &settings)
    }

    /// Decides a check, and records nothing.
    pub fn decide(&self, check: Check<'_>) -> Result<Decision<'a>, Exhausted> {
        self.snapshot
            .policies
            .decide(&self.facts(check), self.cache)
    }

    /// Whether one candidate of a search is allowed, after its look-ups. So many are tried that they would only flood the cache.
    pub fn is_allowed(&self, check: Check<'_>) -> bool {
        let completed = self.lookups().complete(check);
        let decision = self
            .snapshot
            .policies
            .decide(&self.facts(completed.check()), None);
        decision.is_ok_and(|decision| decision.is_allowed())
    }

    /// Decides all that a request asks. Returns the check that explains the answer: the first denied, if any is.
    pub fn decide_all<'c>(
        &self,
        checks: &'c Checks<'c>,
        subject: &'c Entity<'c>,
    ) -> Result<(Check<'c>, Decision<'a>), Exhausted> {
        let own = checks.own(subject);
        let own_decision = self.decide(own)?;
        if !own_decision.is_allowed() {
            return Ok((own, own_decision));
        }
        for further in &checks.further {
            let check = further.beside(own);
            let decision = self.decide(check)?;
            let is_denied = match decision.cause {
                Cause::AllowHolds => false,
                Cause::NoAllowHolds => further.needs_allow,
                Cause::DenyHolds | Cause::DenyIsUnknown(_) => true,
            };
            if is_denied {
                return Ok((check, decision));
            }
        }
        Ok((own, own_decision))
    }

    /// Decides a check, and records it.
    pub fn answer(&self, check: Check<'_>) -> Result<Answer<'a>, Exhausted> {
        let start = Instant::now();
        let decision = self.decide(check)?;
        let elapsed = start.elapsed();
        let id = self.record(Ok((check, &decision)), &[], elapsed, false)?;
        Ok(Answer {
            id,
            decision,
            elapsed,
        })
    }

    /// Records that one check of a batch could not be read.
    pub fn refuse(&self, refusal: &Refusal) -> Result<DecisionId, Exhausted> {
        self.record(Err(refusal), &[], Duration::ZERO, false)
    }

    /// Each candidate policy, with each condition's operands and truth.
    pub fn explain<'c>(&'c self, check: Check<'c>) -> Result<Vec<PolicyTrace<'c>>, Exhausted> {
        self.snapshot.policies.explain(&self.facts(check))
    }

    /// The shadow policies that would reverse a decision. For offline use: this may be slow.
    pub fn shadow_changes(&self, check: Check<'_>, decision: &Decision<'_>) -> Policies<'a> {
        shadow::changes(
            &self.snapshot.policies,
            &self.facts(check),
            &[],
            &decision.cause,
        )
    }

    /// `further` are the other checks that an allowed request has passed.
    pub(super) fn record(
        &self,
        result: Result<(Check<'_>, &Decision<'_>), &Refusal>,
        further: &[FurtherCheck<'_>],
        elapsed: Duration,
        dry_run: bool,
    ) -> Result<DecisionId, Exhausted> {
        let id = DecisionId::random();
        if let Some(Recording {
            telemetry,
            call,
            recorder,
        }) = self.recording
        {
            let event = Event {
                call,
                id,
                revision: Some(&self.snapshot.revision),
                result,
                elapsed,
                dry_run,
            };
            recorder.borrow_mut().add(
                telemetry,
                &self.snapshot.policies,
                &event,
                further,
                &self.budget,
            )?;
        }
        Ok(id)
    }
}
