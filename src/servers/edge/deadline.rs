//! Answers before the proxy gives up, because a proxy may be set to allow on a time-out.

use std::time::Duration;

use futures::FutureExt;

use super::Edge;
use crate::routing::Refusal;
use crate::transport::listener::PANICKED;

/// Envoy's default, for a caller that names no time-out.
pub const USUAL_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_PATIENCE: Duration = Duration::from_secs(2);
/// Up to this size, a message is decided in well under a millisecond.
const QUICK_BYTES: usize = 16 << 10;

/// How long a request may wait for an issuer's keys.
pub fn patience(timeout: Duration) -> Duration {
    (timeout / 2).min(LONGEST_PATIENCE)
}

impl Edge {
    /// Whether a client could make this check slow.
    pub fn may_be_slow(&self, message_bytes: usize) -> bool {
        message_bytes > QUICK_BYTES || self.sidecar.has_loops()
    }

    /// Runs a check on other threads, so that it holds up no quick one and can be given up on.
    pub async fn aside<T: Send + 'static>(
        &self,
        timeout: Duration,
        check: impl Future<Output = T> + Send + 'static,
    ) -> Result<T, Refusal> {
        // Dropping the handle cancels a check that is still waiting for its turn.
        let (running, result) = check.remote_handle();
        self.slow_lane.spawn(running);
        match tokio::time::timeout(
            timeout / 4 * 3,
            std::panic::AssertUnwindSafe(result).catch_unwind(),
        )
        .await
        {
            Ok(finished) => finished.map_err(|_| PANICKED),
            Err(_) => Err(Refusal::new(
                503,
                "The check did not finish within the proxy's time-out",
            )),
        }
    }
}
