//! Where a call runs, and when its records count.
//!
//! Nothing guesses whether a call will be slow. It is tried where it arrived, on a small budget. If that runs out,
//! it starts again in a lane, with the whole budget and its deadline. It also starts again once the look-ups that
//! it lacked have come. Only the attempt that is sent is recorded.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Sidecar;
use super::lane::Lane;
use super::look_up::Online;
use super::recorder::Recorder;
use super::session::{Recording, Session};
use super::state::Live;
use crate::engine::budget::{Budget, Exhausted};
use crate::engine::limits;
use crate::lookup::gathered::Gathered;
use crate::routing::Refusal;
use crate::telemetry::Records;
use crate::telemetry::event::{Call, DecisionId, Event};

/// The work that a call may do on a thread where others wait: about half a millisecond.
const FIRST_ATTEMPT_WORK: u64 = 500_000;

/// What one call runs on.
pub(super) struct Job<'a> {
    pub call: &'a Call<'a>,
    pub live: &'a Arc<Live>,
    pub lane: &'a Lane,
    pub body_bytes: usize,
    pub deadline: Instant,
}

/// An attempt that stayed within its budget.
struct Attempt<T, E> {
    result: Result<T, E>,
    recorder: Recorder,
}

/// How far an attempt got.
pub(super) enum Progress<T, E> {
    /// The result is to be sent, and its records have been published.
    Done(Result<T, E>),
    Unfinished(Unfinished),
}

/// What a call has learnt from its attempts so far.
pub(super) struct Unfinished {
    gathered: Gathered,
    is_costly: bool,
}

impl Sidecar {
    /// Runs one call of the JSON APIs. `work` may run more than once. If this fails, nothing has been recorded.
    pub async fn answer<T, E>(
        self: &Arc<Self>,
        call: &Call<'_>,
        body_bytes: usize,
        work: impl Fn(&Session<'_>) -> Result<T, E> + Send + Sync + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<Refusal> + Send + 'static,
    {
        let live = self.state.live()?;
        let job = Job {
            call,
            live: &live,
            lane: &self.api_lane,
            body_bytes,
            deadline: Instant::now() + limits::CALL_TIME,
        };
        match self.try_here(&job, &work) {
            Progress::Done(result) => result,
            Progress::Unfinished(unfinished) => Box::pin(self.finish(&job, unfinished, work)).await,
        }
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
        self.telemetry.log(&mut records, &event, &[], None);
        self.telemetry.publish(records);
        event.id
    }

    /// The first attempt. It is unfinished if the call is too costly for it, or lacks a look-up.
    pub(super) fn try_here<T, E>(
        &self,
        job: &Job<'_>,
        work: impl FnOnce(&Session<'_>) -> Result<T, E>,
    ) -> Progress<T, E> {
        self.try_again_here(job, Gathered::default(), work)
    }

    /// The later attempts. Each lacks less than the one before, because a look-up that fails has an answer too.
    pub(super) async fn finish<T, E>(
        self: &Arc<Self>,
        job: &Job<'_>,
        mut unfinished: Unfinished,
        work: impl Fn(&Session<'_>) -> Result<T, E> + Send + Sync + 'static,
    ) -> Result<T, E>
    where
        T: Send + 'static,
        E: From<Refusal> + Send + 'static,
    {
        let work = Arc::new(work);
        // The last tenth of the time is left for deciding without what has not come.
        let lookup_deadline =
            job.deadline - job.deadline.saturating_duration_since(Instant::now()) / 10;
        loop {
            let Unfinished {
                mut gathered,
                is_costly,
            } = unfinished;
            gathered.fetch(lookup_deadline).await;
            let tried = if is_costly {
                self.try_in_lane(job, gathered, work.clone()).await?
            } else {
                self.try_again_here(job, gathered, &*work)
            };
            match tried {
                Progress::Done(result) => return result,
                Progress::Unfinished(next) => unfinished = next,
            }
        }
    }

    fn try_again_here<T, E>(
        &self,
        job: &Job<'_>,
        mut gathered: Gathered,
        work: impl FnOnce(&Session<'_>) -> Result<T, E>,
    ) -> Progress<T, E> {
        let budget = Budget::small(FIRST_ATTEMPT_WORK);
        match self.attempt(job.call, job.live, budget, &mut gathered, work) {
            Ok(attempt) if !gathered.is_waiting() => Progress::Done(self.publish(job, attempt)),
            attempt => Progress::Unfinished(Unfinished {
                gathered,
                is_costly: attempt.is_err(),
            }),
        }
    }

    /// Refuses the call if the whole budget does not reach.
    async fn try_in_lane<T: Send + 'static, E: Send + 'static>(
        self: &Arc<Self>,
        job: &Job<'_>,
        mut gathered: Gathered,
        work: Arc<impl Fn(&Session<'_>) -> Result<T, E> + Send + Sync + 'static>,
    ) -> Result<Progress<T, E>, Refusal> {
        let (sidecar, call, live) = (self.clone(), job.call.to_owned(), job.live.clone());
        let budget = Budget::until(job.deadline);
        let work = move || {
            let attempt = sidecar.attempt(&call, &live, budget, &mut gathered, &*work);
            (attempt, gathered)
        };
        let (attempt, gathered) = job.lane.run(job.body_bytes, job.deadline, work).await?;
        let attempt = attempt?;
        if gathered.is_waiting() {
            return Ok(Progress::Unfinished(Unfinished {
                gathered,
                is_costly: true,
            }));
        }
        Ok(Progress::Done(self.publish(job, attempt)))
    }

    fn attempt<T, E>(
        &self,
        call: &Call<'_>,
        live: &Live,
        budget: Budget,
        gathered: &mut Gathered,
        work: impl FnOnce(&Session<'_>) -> Result<T, E>,
    ) -> Result<Attempt<T, E>, Exhausted> {
        let snapshot = &*live.snapshot;
        let answers = Online {
            services: &live.services,
            gathered: RefCell::new(gathered),
        };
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
            answers: Some(&answers),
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
            self.shadow_queue.push(job.call, job.live, late);
        }
        Ok(answer)
    }
}
