//! How long to wait after a failure.
//!
//! kube's own back-off starts again at every event, and a list that gets 403 also yields an event.
//! Thousands of sidecars without rights would then retry every second.

use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::failure::Failure;

const FIRST_DELAY: Duration = Duration::from_millis(500);
const LONGEST_DELAY: Duration = Duration::from_secs(30);
/// A kind whose delay has grown past this has failed many times in a row.
const LONG_DELAY: Duration = Duration::from_secs(10);
/// One wrong header must not keep a new deny from the sidecar for hours.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct Backoff {
    /// Zero before the first failure.
    delay: Duration,
}

impl Backoff {
    pub fn reset(&mut self) {
        self.delay = Duration::ZERO;
    }

    /// Waits until the next attempt is due. The `recovery` of another kind can end our own delay
    /// early, but never the delay that the server asked for.
    pub async fn wait(&mut self, failure: &Failure, recovery: &Notify) {
        self.delay = (self.delay * 2).clamp(FIRST_DELAY, LONGEST_DELAY);
        let own_delay = with_jitter(self.delay, 0.5, 1.0);
        let retry_after = failure.retry_after().min(LONGEST_RETRY_AFTER);
        let server_delay = with_jitter(retry_after, 1.0, 1.25);

        // A kind that keeps failing alone must not be hurried by another that comes and goes.
        let keeps_failing = failure.needs_new_list() && self.delay > LONG_DELAY;
        if keeps_failing {
            sleep(own_delay.max(server_delay)).await;
        } else {
            let own_wait = timeout(own_delay, recovery.notified());
            let _ = tokio::join!(own_wait, sleep(server_delay));
        }
    }
}

/// Multiplies `delay` by a random factor, so that sidecars do not all return at the same moment.
fn with_jitter(delay: Duration, lowest: f64, highest: f64) -> Duration {
    delay.mul_f64(lowest + fastrand::f64() * (highest - lowest))
}
