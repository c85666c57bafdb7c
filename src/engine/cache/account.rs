//! The time that the cache has saved, less the time that it has taken.

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::Duration;

/// Every evaluation adds this share of its time, so a cache that never hits costs no more than that share.
const ALLOWANCE_SHARE: u32 = 64;
const MOST_NANOSECONDS: i64 = 20_000_000;
/// A thread that is paused while it times itself must not turn the cache off for long.
const MOST_CHARGED: Duration = Duration::from_millis(2);

pub struct Account {
    nanoseconds: AtomicI64,
}

impl Account {
    pub fn new() -> Self {
        Self {
            nanoseconds: AtomicI64::new(MOST_NANOSECONDS / 10),
        }
    }

    pub fn is_in_credit(&self) -> bool {
        self.nanoseconds.load(Relaxed) > 0
    }

    pub fn add_allowance(&self, evaluation: Duration) {
        self.settle(evaluation / ALLOWANCE_SHARE, Duration::ZERO);
    }

    pub fn settle(&self, saved: Duration, spent: Duration) {
        let change = nanoseconds(saved) - nanoseconds(spent.min(MOST_CHARGED));
        // An update that is lost to another thread only blurs an estimate.
        let balance = self.nanoseconds.load(Relaxed).saturating_add(change);
        self.nanoseconds
            .store(balance.clamp(-MOST_NANOSECONDS, MOST_NANOSECONDS), Relaxed);
    }
}

fn nanoseconds(time: Duration) -> i64 {
    time.as_nanos().try_into().unwrap_or(MOST_NANOSECONDS)
}
