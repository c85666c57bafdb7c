//! Finds the allows that were tried, for the records of a denial.

use crate::engine::budget::Budget;
use crate::engine::decision::Cause;
use crate::engine::policy_set::PolicySet;
use crate::engine::tried::Tried;
use crate::telemetry::Telemetry;
use crate::telemetry::event::Event;

/// For all the checks of one call: about two milliseconds.
const WORK: u64 = 2_000_000;

/// It has a budget of its own, so it cannot change an answer.
pub struct TriedAllows(Budget);

impl TriedAllows {
    pub fn new() -> Self {
        Self(Budget::small(WORK))
    }

    /// `None` unless the check was denied because no allow holds, and something shows denials.
    pub fn of<'p>(
        &self,
        event: &Event<'_>,
        policies: &'p PolicySet,
        telemetry: &Telemetry,
    ) -> Option<Tried<'p>> {
        let (check, decision) = event.result.ok()?;
        (decision.cause == Cause::NoAllowHolds && telemetry.shows_denials())
            .then(|| policies.tried(&policies.facts(check, event.call.now, &self.0)))
    }
}
