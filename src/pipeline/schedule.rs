//! Where a call runs, and when its records count.
//!
//! Nothing guesses whether a call will be slow. It is tried where it arrived, on a small budget. If that runs out,
//! it starts again in a lane, with the whole budget and its deadline. Only the attempt that is sent is recorded.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Sidecar;
use super::lane::Lane;
use super::recorder::Recorder;
use super::session::{Recording, Session};
use crate::engine::budget::{Budget, Exhausted};
use crate::engine::limits;
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::telemetry::Records;
use crate::telemetry::event::{Call, DecisionId, Event};

/// The work that a call may do on a thread where others wait: about half a millisecond.
const FIRST_ATTEMPT_WORK: u64 = 500_000;

/// What one call runs on.
pub(super) struct Job<'a> {
    pub call: &'a Call<'a>,
    pub snapshot: &'a Arc<Snapshot>,
    pub lane: &'a Lane,
    pub body_bytes: usize,
    pub deadline: Instant,
}

/// An attempt that stayed within its budget.
struct Attempt<T, E> {
    result: Result<T, E>,
    recorder: Recorder,
}

impl Sidecar {
    /// Runs one call of the JSON APIs. `work` may run twice. If this fails, nothing has been recorded.
    pub async fn answer<T, E>(
        self: &Arc<Self>,
        call: &Call<'_>,
        body_bytes: usize,
        work: impl Fn(&Session<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<Refusal> + Send + 'static,
    {
        let live = self.state.live()?;
        let job = Job {
            call,
            snapshot: &live.snapshot,
            lane: &self.api_lane,
            body_bytes,
            deadline: Instant::now() + limits::CALL_TIME,
        };
        if let Some(result) = self.try_here(&job, &work) {
            return result;
        }
        Box::pin(self.run_in_lane(&job, work)).await
    }

    /// Records a call that got no decision.
    pub fn record_refusal(&self, call: &Call<'_>, refusal: &Refusal, dry_run: bool) -> DecisionId {
        let live = self.state.latest();
        let event = Event {
            call,
            id: DecisionId::random(),
            revision: live.as_ref().map(|live| &*live.snapshot.revision),
            result: Err(refusal),
            elapsed: Duration::ZERO,
            dry_run,
        };
        let mut records = Records::default();
        self.telemetry.measure(&mut records, &event);
        self.telemetry.log(&mut records, &event, &[]);
        self.telemetry.publish(records);
        event.id
    }

    /// The first attempt. `None` if the call is too costly for it.
    pub(super) fn try_here<T, E>(
        &self,
        job: &Job<'_>,
        work: impl FnOnce(&Session<'_>) -> Result<T, E>,
    ) -> Option<Result<T, E>> {
        let attempt = self
            .attempt(
                job.call,
                job.snapshot,
                Budget::small(FIRST_ATTEMPT_WORK),
                work,
            )
            .ok()?;
        Some(self.publish(job, attempt))
    }

    /// The second attempt.
    pub(super) async fn run_in_lane<T, E>(
        self: &Arc<Self>,
        job: &Job<'_>,
        work: impl FnOnce(&Session<'_>) -> Result<T, E> + Send + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<Refusal> + Send + 'static,
    {
        let sidecar = self.clone();
        let call = job.call.to_owned();
        let snapshot = job.snapshot.clone();
        let budget = Budget::until(job.deadline);
        let work = move || sidecar.attempt(&call, &snapshot, budget, work);
        let attempt = job.lane.run(job.body_bytes, job.deadline, work).await?;
        self.publish(job, attempt.map_err(Refusal::from)?)
    }

    fn attempt<T, E>(
        &self,
        call: &Call<'_>,
        snapshot: &Snapshot,
        budget: Budget,
        work: impl FnOnce(&Session<'_>) -> Result<T, E>,
    ) -> Result<Attempt<T, E>, Exhausted> {
        let room = snapshot
            .policies
            .has_shadow()
            .then(|| self.shadow_queue.room.clone());
        let recorder = RefCell::new(Recorder::new(room));
        let session = Session {
            snapshot,
            now: call.now,
            budget,
            cache: self.cache.as_ref(),
            trusted_hops: self.settings.trusted_hops,
            recording: Some(Recording {
                telemetry: &self.telemetry,
                call,
                recorder: &recorder,
            }),
        };
        let result = work(&session);
        // Whatever `work` made of a budget that ran out, it is thrown away here.
        session.budget.check()?;
        Ok(Attempt {
            result,
            recorder: recorder.into_inner(),
        })
    }

    fn publish<T, E>(&self, job: &Job<'_>, attempt: Attempt<T, E>) -> Result<T, E> {
        let answer = attempt.result?;
        let Recorder {
            records,
            late,
            skipped,
            ..
        } = attempt.recorder;
        self.telemetry.publish(records);
        if skipped > 0 {
            self.telemetry.metrics.shadow_skips.inc_by(skipped);
        }
        if !late.is_empty() {
            self.shadow_queue.push(job.call, job.snapshot, late);
        }
        Ok(answer)
    }
}
