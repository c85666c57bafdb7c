//! The time, work and memory that one call may use.
//!
//! Once a budget has run out it stays so. Code that cannot pay returns "unknown" at once, and whoever made
//! the budget then throws the result away. So no half-finished work can turn into an allow.

use std::cell::Cell;
use std::time::Instant;

use super::limits;

/// What things cost. The unit is about a nanosecond of an optimized build.
pub mod cost {
    /// Looking at a policy, or making one comparison.
    pub const CONDITION: u64 = 30;
    /// Visiting, hashing or copying one value.
    pub const VALUE: u64 = 20;
    /// Parsing or writing one byte.
    pub const BYTE: u64 = 2;
    /// Starting a CEL expression.
    pub const EXPRESSION: u64 = 1_000;
    /// One step of a CEL expression.
    pub const EXPRESSION_STEP: u64 = 100;
    /// Everything about a check that does not depend on its policies.
    pub const CHECK: u64 = 1_000;
}

/// The memory of one parsed value.
const VALUE_BYTES: usize = 32;
/// The clock is read once for this much work.
const WORK_BETWEEN_CLOCK_READINGS: u64 = 100_000;

/// Which limit a call has reached.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Exhausted {
    #[error("The call did not finish in time")]
    Time,
    #[error("The call needs more work than one call may take: send less at once")]
    Work,
    #[error("The call needs more memory than one call may take: send less at once")]
    Memory,
    #[error(
        "The body holds more than {} values, where a list or an object counts as four",
        limits::BODY_VALUES
    )]
    Values,
    #[error("The answer would be larger than {} MiB: ask for less at once", limits::ANSWER_BYTES >> 20)]
    Answer,
}

/// What is left for one call.
#[derive(Debug)]
pub struct Budget {
    deadline: Option<Instant>,
    /// Whether work that cannot be interrupted is charged at its worst case.
    assumes_worst: bool,
    work: Cell<u64>,
    work_until_clock_reading: Cell<u64>,
    memory: Cell<usize>,
    exhausted: Cell<Option<Exhausted>>,
}

impl Default for Budget {
    /// The whole budget of a call, with no deadline. Its results do not depend on the machine's speed.
    fn default() -> Self {
        Self {
            deadline: None,
            assumes_worst: false,
            work: Cell::new(limits::CALL_WORK),
            work_until_clock_reading: Cell::new(0),
            memory: Cell::new(limits::CALL_MEMORY_BYTES),
            exhausted: Cell::new(None),
        }
    }
}

impl Budget {
    /// The whole budget of a call.
    pub fn until(deadline: Instant) -> Self {
        Self {
            deadline: Some(deadline),
            ..Self::default()
        }
    }

    /// A small budget, for a thread that has other calls waiting.
    pub fn small(work: u64) -> Self {
        Self {
            assumes_worst: true,
            work: Cell::new(work),
            ..Self::default()
        }
    }

    /// Fails if any limit has been reached.
    pub fn check(&self) -> Result<(), Exhausted> {
        self.exhausted.get().map_or(Ok(()), Err)
    }

    /// Ends the budget. The first cause is the one that counts.
    pub fn exhaust(&self, cause: Exhausted) -> Exhausted {
        let first = self.exhausted.get().unwrap_or(cause);
        self.exhausted.set(Some(first));
        first
    }

    /// Pays for work that is about to be done.
    #[inline]
    pub fn spend(&self, work: u64) -> Result<(), Exhausted> {
        self.check()?;
        let Some(left) = self.work.get().checked_sub(work) else {
            return Err(self.exhaust(Exhausted::Work));
        };
        self.work.set(left);
        self.watch_clock(work)
    }

    /// Pays for `count` things that cost `each`.
    #[inline]
    pub fn spend_on(&self, count: usize, each: u64) -> Result<(), Exhausted> {
        self.spend(each.saturating_mul(count as u64))
    }

    /// Pays for work that cannot be interrupted, and that is mostly far below its worst case.
    pub fn spend_uncertain(&self, usual: u64, worst: u64) -> Result<(), Exhausted> {
        if self.assumes_worst {
            return self.spend(worst);
        }
        self.spend(usual)?;
        self.watch_clock(worst)
    }

    /// Pays for making this many values, and for holding them until the call ends.
    pub fn hold_values(&self, count: usize) -> Result<(), Exhausted> {
        self.spend_on(count, cost::VALUE)?;
        let Some(left) = self
            .memory
            .get()
            .checked_sub(count.saturating_mul(VALUE_BYTES))
        else {
            return Err(self.exhaust(Exhausted::Memory));
        };
        self.memory.set(left);
        Ok(())
    }

    #[inline]
    fn watch_clock(&self, work: u64) -> Result<(), Exhausted> {
        let Some(deadline) = self.deadline else {
            return Ok(());
        };
        match self.work_until_clock_reading.get().checked_sub(work) {
            Some(left) => self.work_until_clock_reading.set(left),
            None if Instant::now() >= deadline => return Err(self.exhaust(Exhausted::Time)),
            None => self
                .work_until_clock_reading
                .set(WORK_BETWEEN_CLOCK_READINGS),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_that_ran_out_stays_so() {
        let budget = Budget::small(10);
        assert_eq!(budget.spend(10), Ok(()));
        assert_eq!(budget.spend(1), Err(Exhausted::Work));
        assert_eq!(budget.spend(0), Err(Exhausted::Work));
    }

    #[test]
    fn only_a_small_budget_assumes_the_worst() {
        assert_eq!(
            Budget::small(10).spend_uncertain(1, 11),
            Err(Exhausted::Work)
        );
        assert_eq!(Budget::default().spend_uncertain(1, u64::MAX), Ok(()));
    }

    #[test]
    fn a_deadline_that_has_passed_stops_the_next_work() {
        assert_eq!(Budget::until(Instant::now()).spend(1), Err(Exhausted::Time));
    }

    #[test]
    fn memory_adds_up() {
        let (budget, all) = (Budget::default(), limits::CALL_MEMORY_BYTES / VALUE_BYTES);
        assert_eq!(budget.hold_values(all), Ok(()));
        assert_eq!(budget.hold_values(1), Err(Exhausted::Memory));
    }
}
