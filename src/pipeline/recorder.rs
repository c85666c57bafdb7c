//! The last step of a call: gathers its records, and tries its shadow policies for them.

use super::look_up::has_postponed;
use super::shadow::{self, LateCheck, Room};
use super::tried::TriedAllows;
use crate::engine::budget::{Budget, Exhausted};
use crate::engine::decision::Policies;
use crate::engine::policy_set::PolicySet;
use crate::routing::checks::FurtherCheck;
use crate::telemetry::event::Event;
use crate::telemetry::{Records, Telemetry};

/// What the shadow policies of one check may cost before the answer is sent: about 20 µs.
const SHADOW_WORK: u64 = 20_000;
/// A log line is paid for as one value for this many bytes.
const LINE_BYTES_PER_VALUE: usize = 16;

/// The records of one attempt at a call.
pub struct Recorder {
    pub records: Records,
    /// Checks whose shadow policies are slow, or lack a look-up. They are logged after the answer has been sent.
    pub late: Vec<LateCheck>,
    /// Checks that are logged without their shadow policies, because too many are late already.
    pub skipped: u64,
    room: Option<Room>,
    tried: TriedAllows,
}

impl Recorder {
    /// `room` is that of the queue for late checks. It is needed only if some policy is in shadow.
    pub fn new(room: Option<Room>) -> Self {
        Self {
            records: Records::default(),
            late: Vec::new(),
            skipped: 0,
            room,
            tried: TriedAllows::new(),
        }
    }

    pub fn add(
        &mut self,
        telemetry: &Telemetry,
        policies: &PolicySet,
        event: &Event<'_>,
        further: &[FurtherCheck<'_>],
        budget: &Budget,
    ) -> Result<(), Exhausted> {
        telemetry.measure(&mut self.records, event);
        let mut changes = Policies::new();
        if let (Some(room), Ok((check, decision))) = (&self.room, event.result) {
            // They have a budget of their own, so they cannot use up the call's.
            let shadow_budget = Budget::small(SHADOW_WORK);
            let further_resources = further.iter().map(|check| &check.resource);
            let mut entities = [check.subject, check.resource]
                .into_iter()
                .chain(further_resources);
            let lacks_lookup = entities.any(has_postponed);
            if !lacks_lookup {
                let facts = policies.facts(check, event.call.now, &shadow_budget);
                changes = shadow::changes(policies, &facts, further, &decision.cause);
            }
            if lacks_lookup || shadow_budget.check().is_err() {
                if let Some(late) = LateCheck::new(event, check, further, room) {
                    self.late.push(late);
                    return Ok(());
                }
                self.skipped += 1;
            }
        }
        let tried = self.tried.of(event, policies, telemetry);
        let bytes = telemetry.log(&mut self.records, event, &changes, tried.as_ref());
        budget.hold_values(bytes / LINE_BYTES_PER_VALUE)
    }
}
