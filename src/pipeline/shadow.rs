//! Shadow policies. Slow ones, and those that need a look-up of their own, run after the answer has been sent.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{io, ptr, thread};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::look_up::{self, Online};
use super::state::Live;
use super::tried::TriedAllows;
use crate::engine::budget::{Budget, cost};
use crate::engine::decision::{Cause, Policies};
use crate::engine::facts::Facts;
use crate::engine::path::Party;
use crate::engine::policy_set::PolicySet;
use crate::engine::request::{Check, Request};
use crate::lookup::gathered::Gathered;
use crate::routing::checks::FurtherCheck;
use crate::telemetry::event::{Call, DecisionId, Event};
use crate::telemetry::{Records, Telemetry};

/// How long after an answer its shadow policies may still run. Its log line waits for them.
const LONGEST_DELAY: Duration = Duration::from_secs(2);
/// The size of all checks that wait, as `Value::weight` counts it: about 16 MiB.
const QUEUE_WEIGHT: u32 = 256 * 1024;
/// The weight of a waiting check beside its values.
const CHECK_WEIGHT: usize = 64;
const STACK_BYTES: usize = 8 << 20;

/// The shadow policies that would each reverse a decision. Incomplete if the budget runs out.
pub fn changes<'p>(
    policies: &'p PolicySet,
    facts: &Facts<'_>,
    further: &[FurtherCheck<'_>],
    cause: &Cause,
) -> Policies<'p> {
    let mut found = policies.shadow_changes(facts, cause);
    for check in further {
        if facts.budget.spend(cost::CHECK).is_err() {
            break;
        }
        let facts = policies.facts(check.beside(facts.check), facts.now, facts.budget);
        for policy in policies.shadow_changes(&facts, cause) {
            if !found.iter().any(|earlier| ptr::eq(*earlier, policy)) {
                found.push(policy);
            }
        }
    }
    found
}

/// The room that is left in the queue.
pub type Room = Arc<Semaphore>;

/// A check that has been decided, and is not logged yet.
pub struct LateCheck {
    id: DecisionId,
    /// As it was sent, which may be with a hint.
    cause: Cause,
    request: Request<'static>,
    further: Vec<FurtherCheck<'static>>,
    elapsed: Duration,
    dry_run: bool,
    _place: OwnedSemaphorePermit,
}

impl LateCheck {
    /// Copies the check, if the queue has room for it.
    pub fn new(
        event: &Event<'_>,
        check: Check<'_>,
        further: &[FurtherCheck<'_>],
        room: &Room,
    ) -> Option<Self> {
        let further_weight: usize = further
            .iter()
            .map(|check| CHECK_WEIGHT + check.resource.weight())
            .sum();
        let weight = u32::try_from(CHECK_WEIGHT + check.weight() + further_weight).ok()?;
        let place = room.clone().try_acquire_many_owned(weight).ok()?;
        Some(Self {
            id: event.id,
            cause: event.result.ok()?.1.cause.clone(),
            request: check.to_request().into_owned(),
            further: further.iter().map(FurtherCheck::to_owned).collect(),
            elapsed: event.elapsed,
            dry_run: event.dry_run,
            _place: place,
        })
    }
}

/// The late checks of one call.
struct LateCall {
    call: Call<'static>,
    live: Arc<Live>,
    checks: Vec<LateCheck>,
    deadline: Instant,
}

/// The way to the thread that finishes late checks.
pub struct ShadowQueue {
    sender: mpsc::Sender<LateCall>,
    pub room: Room,
}

impl ShadowQueue {
    pub fn start(telemetry: Arc<Telemetry>) -> io::Result<Self> {
        let (sender, receiver) = mpsc::channel::<LateCall>();
        let finish_all = move || {
            for late in receiver {
                // The panic hook has logged it, and the next call must still be finished.
                let _ = catch_unwind(AssertUnwindSafe(|| late.finish(&telemetry)));
            }
        };
        thread::Builder::new()
            .name("shadow".into())
            .stack_size(STACK_BYTES)
            .spawn(finish_all)?;
        Ok(Self {
            sender,
            room: Arc::new(Semaphore::new(QUEUE_WEIGHT as usize)),
        })
    }

    pub fn push(&self, call: &Call<'_>, live: &Arc<Live>, checks: Vec<LateCheck>) {
        let mut late = LateCall {
            call: call.to_owned(),
            live: live.clone(),
            checks,
            deadline: Instant::now() + LONGEST_DELAY,
        };
        let mut gathered = Gathered::default();
        late.take_answers(&mut gathered);
        // The thread lives as long as a sender does, so sending cannot fail.
        let sender = self.sender.clone();
        if !gathered.is_waiting() {
            let _ = sender.send(late);
            return;
        }
        tokio::spawn(async move {
            gathered.fetch(Instant::now() + LONGEST_DELAY / 2).await;
            late.take_answers(&mut gathered);
            let _ = sender.send(late);
        });
    }

    /// Waits until every late check has been logged.
    pub async fn drain(&self) {
        let _all_room =
            tokio::time::timeout(2 * LONGEST_DELAY, self.room.acquire_many(QUEUE_WEIGHT)).await;
    }
}

impl LateCall {
    /// Completes the checks with the postponed answers that are at hand. The others become wanted.
    fn take_answers(&mut self, gathered: &mut Gathered) {
        let Live {
            snapshot, services, ..
        } = &*self.live;
        let answers = Online {
            services,
            gathered: RefCell::new(gathered),
        };
        for LateCheck {
            request, further, ..
        } in &mut self.checks
        {
            look_up::catch_up(Party::Subject, &mut request.subject, snapshot, &answers);
            let further = further.iter_mut().map(|check| &mut check.resource);
            for resource in further.chain([&mut request.resource]) {
                look_up::catch_up(Party::Resource, resource, snapshot, &answers);
            }
        }
    }

    fn finish(&self, telemetry: &Telemetry) {
        let policies = &self.live.snapshot.policies;
        let shadow_budget = Budget::until(self.deadline);
        let tried_allows = TriedAllows::new();
        let mut records = Records::default();
        for late in &self.checks {
            let check = late.request.check();
            // Deciding is a pure function, so this is the decision that was sent.
            let Ok(mut decision) = policies.decide(
                &policies.facts(check, self.call.now, &Budget::default()),
                None,
            ) else {
                telemetry.metrics.dropped_lines.inc();
                continue;
            };
            decision.cause = late.cause.clone();
            let facts = policies.facts(check, self.call.now, &shadow_budget);
            let changes = changes(policies, &facts, &late.further, &decision.cause);
            if shadow_budget.check().is_err() {
                telemetry.metrics.shadow_skips.inc();
            }
            let event = Event {
                call: &self.call,
                id: late.id,
                revision: Some(&self.live.snapshot.revision),
                result: Ok((check, &decision)),
                elapsed: late.elapsed,
                dry_run: late.dry_run,
            };
            let tried = tried_allows.of(&event, policies, telemetry);
            telemetry.log(&mut records, &event, &changes, tried.as_ref());
        }
        telemetry.publish(records);
    }
}
