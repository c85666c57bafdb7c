//! A call from a proxy, from its first step to its last. Every protocol translates the one answer made here.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Sidecar;
use super::denial::{Denial, Denier};
use super::forwarding::{self, HeaderChanges};
use super::schedule::{Job, Progress};
use super::session::{self, Session};
use super::state::Live;
use crate::engine::decision::{Cause, Decision};
use crate::engine::limits;
use crate::engine::request::Entity;
use crate::identity::Identity;
use crate::routing::Refusal;
use crate::routing::checks::Checks;
use crate::routing::message::Message;
use crate::routing::route::Route;
use crate::routing::{hints, mapping};
use crate::telemetry::event::{Call, DecisionId, RequestLine};

/// Envoy's default, for a caller that names no time-out.
const USUAL_TIMEOUT: Duration = Duration::from_millis(200);
const LONGEST_ISSUER_TIMEOUT: Duration = Duration::from_secs(2);
/// Envoy's access log gets no more policy ids than this.
const MOST_POLICIES: usize = 100;

/// When a proxy's call must be answered. A proxy that gives up first may be set to allow.
#[derive(Clone, Copy)]
pub struct Deadline {
    arrival: Instant,
    proxy_timeout: Duration,
}

impl Deadline {
    /// For a call that arrives now.
    pub fn new(proxy_timeout: Option<Duration>) -> Self {
        Self {
            arrival: Instant::now(),
            proxy_timeout: proxy_timeout.unwrap_or(USUAL_TIMEOUT),
        }
    }

    /// The last quarter of the proxy's time-out is left for the way there and back.
    pub fn instant(self) -> Instant {
        self.arrival + (self.proxy_timeout / 4 * 3).min(limits::CALL_TIME)
    }

    /// How long the call may still wait for an issuer's keys, or for its word on a token.
    fn issuer_timeout(self) -> Duration {
        (self.proxy_timeout / 2)
            .min(LONGEST_ISSUER_TIMEOUT)
            .saturating_sub(self.arrival.elapsed())
    }
}

/// What a proxy asks about.
pub struct Traffic<'a> {
    pub message: Message<'a>,
    /// From Envoy's TCP filter: the address and the port that a connection is made to. `None` for a request.
    pub connection_to: Option<(&'a str, u32)>,
}

/// A proxy's call in its own protocol.
pub trait ProxyCall: Send + Sync + 'static {
    /// What the call asks about.
    fn traffic(&self) -> Result<Traffic<'_>, Refusal>;
}

/// What the proxy is to do.
pub struct ProxyAnswer {
    pub id: DecisionId,
    pub result: Result<HeaderChanges, Denial>,
    /// What the policies said, which under `--dry-run` is not the result.
    pub was_allowed: bool,
    /// The rest is for the proxy's logs and rate limits, never for the client. `None`: nobody was authenticated.
    pub subject: Option<Arc<Entity<'static>>>,
    pub reason: String,
    pub policies: Vec<String>,
}

impl Sidecar {
    /// Answers a proxy, before the deadline.
    pub async fn check_proxied(
        self: &Arc<Self>,
        proxy_call: &Arc<impl ProxyCall>,
        call: Call<'_>,
        deadline: Deadline,
    ) -> ProxyAnswer {
        let traffic = match proxy_call.traffic() {
            Ok(traffic) => traffic,
            Err(refusal) => return self.refuse_unread(&call, refusal),
        };
        let call = with_request_details(call, &traffic);
        let live = match self.state.live().and_then(require_readable_providers) {
            Ok(live) => live,
            Err(refusal) => return self.refuse_unread(&call, refusal),
        };
        let job = Job {
            call: &call,
            live: &live,
            lane: &self.proxy_lane,
            body_bytes: traffic.message.body.len(),
            deadline: deadline.instant(),
        };
        let answer = match traffic.connection_to {
            None => {
                self.check_request(proxy_call, &traffic.message, &live, &job, deadline)
                    .await
            }
            Some(_) => {
                Box::pin(self.check_connection(proxy_call, &traffic, &live, &job, deadline)).await
            }
        };
        answer.unwrap_or_else(|refusal| self.refuse(&call, refusal, &live, &traffic.message, None))
    }

    async fn check_request(
        self: &Arc<Self>,
        proxy_call: &Arc<impl ProxyCall>,
        message: &Message<'_>,
        live: &Live,
        job: &Job<'_>,
        deadline: Deadline,
    ) -> Result<ProxyAnswer, Refusal> {
        let routed = session::route(&live.snapshot, message)?;
        let authenticated = live
            .authenticator
            .authenticate(
                message,
                routed.route,
                job.call.now,
                deadline.issuer_timeout(),
            )
            .await;
        let identity = match authenticated {
            Ok(identity) => identity,
            Err(refusal) => return Ok(self.refuse(job.call, refusal, live, message, routed.route)),
        };
        let caller = Caller {
            identity,
            arrival: deadline.arrival,
            dry_run: self.settings.dry_run,
        };
        let first_attempt = self.try_here(job, |session| {
            let checks = session.read_request(&routed, message)?;
            caller.answer(session, message, routed.route, checks)
        });
        let unfinished = match first_attempt {
            Progress::Done(result) => return result,
            Progress::Unfinished(unfinished) => unfinished,
        };
        let proxy_call = proxy_call.clone();
        Box::pin(self.finish(job, unfinished, move |session| {
            caller.read_and_answer(session, &proxy_call.traffic()?)
        }))
        .await
    }

    async fn check_connection(
        self: &Arc<Self>,
        proxy_call: &Arc<impl ProxyCall>,
        traffic: &Traffic<'_>,
        live: &Live,
        job: &Job<'_>,
        deadline: Deadline,
    ) -> Result<ProxyAnswer, Refusal> {
        let identity = live
            .authenticator
            .authenticate_connection(traffic.message.principal)?;
        let caller = Caller {
            identity,
            arrival: deadline.arrival,
            dry_run: self.settings.dry_run,
        };
        let unfinished =
            match self.try_here(job, |session| caller.read_and_answer(session, traffic)) {
                Progress::Done(result) => return result,
                Progress::Unfinished(unfinished) => unfinished,
            };
        let proxy_call = proxy_call.clone();
        self.finish(job, unfinished, move |session| {
            caller.read_and_answer(session, &proxy_call.traffic()?)
        })
        .await
    }

    fn refuse(
        &self,
        call: &Call<'_>,
        refusal: Refusal,
        live: &Live,
        message: &Message<'_>,
        route: Option<&Route>,
    ) -> ProxyAnswer {
        let providers = &live.snapshot.providers;
        let dry_run = self.settings.dry_run;
        let result = if dry_run {
            Ok(HeaderChanges::new(providers, message, Vec::new()))
        } else if refusal.status == 401 {
            let has_credential = live.authenticator.sees_credential(message);
            Err(Denier::new(route, message, providers).unauthenticated(has_credential))
        } else {
            Err(Denial::plain(refusal.status))
        };
        let id = self.record_refusal(call, &refusal, dry_run);
        ProxyAnswer {
            id,
            result,
            was_allowed: false,
            subject: None,
            reason: refusal.reason.into(),
            policies: Vec::new(),
        }
    }

    /// Denies even under `--dry-run`: without a snapshot and the request, forwarded headers cannot be removed.
    pub fn refuse_unread(&self, call: &Call<'_>, refusal: Refusal) -> ProxyAnswer {
        ProxyAnswer {
            id: self.record_refusal(call, &refusal, false),
            result: Err(Denial::plain(refusal.status)),
            was_allowed: false,
            subject: None,
            reason: refusal.reason.into(),
            policies: Vec::new(),
        }
    }
}

/// Adds what the records say of the request itself.
fn with_request_details<'a>(call: Call<'a>, traffic: &Traffic<'a>) -> Call<'a> {
    let message = &traffic.message;
    let header = |name: &str| {
        Some(Cow::Borrowed(
            str::from_utf8(message.values(name).next()?).ok()?,
        ))
    };
    let request_line = RequestLine {
        method: message.method.into(),
        target: message.target.into(),
    };
    Call {
        request_id: header("x-request-id"),
        traceparent: call.traceparent.or_else(|| header("traceparent")),
        request_line: traffic.connection_to.is_none().then_some(request_line),
        ..call
    }
}

fn require_readable_providers(live: Arc<Live>) -> Result<Arc<Live>, Refusal> {
    match &live.snapshot.providers.unreadable {
        None => Ok(live),
        Some(reason) => Err(Refusal::new(403, reason.clone())),
    }
}

/// Where a deny could not read the request, the reason names the setting that would let it.
fn add_hint(decision: &mut Decision<'_>, checks: &Checks<'_>, message: &Message<'_>) {
    if let (Cause::DenyIsUnknown(problem), Some(policy)) =
        (&mut decision.cause, decision.policies.first())
        && let Some(hint) = hints::for_unknown(policy, checks, message)
    {
        *problem = format!("{problem}; {hint}").into();
    }
}

/// A client that has been authenticated. The steps after that one are here.
struct Caller {
    identity: Identity,
    arrival: Instant,
    dry_run: bool,
}

impl Caller {
    fn read_and_answer(
        &self,
        session: &Session<'_>,
        traffic: &Traffic<'_>,
    ) -> Result<ProxyAnswer, Refusal> {
        let message = &traffic.message;
        if let Some((address, port)) = traffic.connection_to {
            let checks = mapping::read_connection(message, address, port);
            return self.answer(session, message, None, checks);
        }
        let routed = session::route(session.snapshot, message)?;
        let checks = session.read_request(&routed, message)?;
        self.answer(session, message, routed.route, checks)
    }

    fn answer(
        &self,
        session: &Session<'_>,
        message: &Message<'_>,
        route: Option<&Route>,
        mut checks: Checks<'_>,
    ) -> Result<ProxyAnswer, Refusal> {
        let Identity { subject, provider } = &self.identity;
        let completed =
            session
                .lookups()
                .complete_request(&mut checks, subject, provider.is_some());
        let own = checks.own(completed.as_ref().unwrap_or(subject));
        let (check, mut decision) = session.decide_all(&checks, own.subject)?;
        let lacks_lookup = session.is_denied_for_lookup(check, &decision);
        if !lacks_lookup {
            add_hint(&mut decision, &checks, message);
        }
        let was_allowed = decision.is_allowed();
        let is_let_through = self.dry_run && !was_allowed;
        let result = if was_allowed || is_let_through {
            let values = match provider {
                Some(provider) => forwarding::values(provider, &session.facts(own)),
                None => Vec::new(),
            };
            Ok(HeaderChanges::new(
                &session.snapshot.providers,
                message,
                values,
            ))
        } else if lacks_lookup {
            Err(Denial::plain(503))
        } else {
            Err(Denier::new(route, message, &session.snapshot.providers).denied())
        };
        let passed = if was_allowed {
            &checks.further[..]
        } else {
            &[]
        };
        let id = session.record(
            Ok((check, &decision)),
            passed,
            self.arrival.elapsed(),
            is_let_through,
        )?;
        let policies = decision.policies.iter().take(MOST_POLICIES);
        Ok(ProxyAnswer {
            id,
            result,
            was_allowed,
            subject: Some(subject.clone()),
            reason: decision.reason(),
            policies: policies.map(|policy| policy.label.id.to_string()).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn milliseconds_to_answer(proxy_timeout: Option<u64>) -> u128 {
        let deadline = Deadline::new(proxy_timeout.map(Duration::from_millis));
        (deadline.instant() - deadline.arrival).as_millis()
    }

    #[test]
    fn a_call_gets_three_quarters_of_the_proxys_time_and_ten_seconds_at_most() {
        assert_eq!(
            [None, Some(200), Some(4000), Some(60_000)].map(milliseconds_to_answer),
            [150, 150, 3000, 10_000]
        );
    }
}
