//! Runs slow work on threads of its own, a little at a time, and gives up on it at the deadline.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout_at;

use crate::engine::budget::Exhausted;
use crate::routing::Refusal;

const PLACES: u32 = 2;
/// Work on a larger body may use all the memory of a call, so it runs alone.
const SHARING_BODY_BYTES: usize = 256 * 1024;

/// A first-come, first-served queue of slow work.
pub struct Lane {
    places: Arc<Semaphore>,
}

impl Lane {
    pub fn new() -> Self {
        Self {
            places: Arc::new(Semaphore::new(PLACES as usize)),
        }
    }

    /// Work that is given up on keeps its place until it notices the deadline itself.
    pub async fn run<T: Send + 'static>(
        &self,
        body_bytes: usize,
        deadline: Instant,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Refusal> {
        let needed = if body_bytes > SHARING_BODY_BYTES {
            PLACES
        } else {
            1
        };
        let waiting_and_working = async {
            let place = self.places.clone().acquire_many_owned(needed).await.ok()?;
            let working = spawn_blocking(move || {
                let result = work();
                drop(place);
                result
            });
            working.await.ok()
        };
        match timeout_at(deadline.into(), waiting_and_working).await {
            Ok(finished) => finished.ok_or(Refusal::PANICKED),
            Err(_) => Err(Exhausted::Time.into()),
        }
    }
}
