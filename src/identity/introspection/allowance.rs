//! A cap on the calls that unknown tokens can cause. Anyone can make up a token, and each would be a call.

use std::time::{Duration, Instant};

/// This many calls at once, and then one in each `INTERVAL`.
const BURST: u32 = 100;
const INTERVAL: Duration = Duration::from_millis(50);

pub struct Allowance {
    /// When it will be whole again.
    refilled_at: Instant,
}

impl Allowance {
    pub fn new(now: Instant) -> Self {
        Self { refilled_at: now }
    }

    /// Takes one call, if there is one left.
    pub fn take(&mut self, now: Instant) -> bool {
        let is_left = self.refilled_at <= now + INTERVAL * (BURST - 1);
        if is_left {
            self.refilled_at = self.refilled_at.max(now) + INTERVAL;
        }
        is_left
    }

    /// For a token that turned out to be good, so that real users never use the allowance up.
    pub fn give_back(&mut self) {
        self.refilled_at = self
            .refilled_at
            .checked_sub(INTERVAL)
            .unwrap_or(self.refilled_at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_passes_and_then_twenty_calls_a_second() {
        let start = Instant::now();
        let mut allowance = Allowance::new(start);
        let mut taken = |now| (0..1000).filter(|_| allowance.take(now)).count();
        assert_eq!(taken(start), 100);
        assert_eq!(taken(start + Duration::from_secs(1)), 20);
        assert_eq!(taken(start + Duration::from_secs(3600)), 100);
    }

    #[test]
    fn calls_that_are_given_back_never_run_out() {
        let now = Instant::now();
        let mut allowance = Allowance::new(now);
        for _ in 0..1000 {
            assert!(allowance.take(now));
            allowance.give_back();
        }
    }
}
