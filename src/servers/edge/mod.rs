//! The proxies' edge. Every protocol's answer is built from one `Ruling`, and that is made here alone.

mod deadline;
mod descriptions;
pub mod forward_auth;
pub mod grpc;
mod headers;
mod health;
mod messages;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::state::{Live, Sidecar};
use crate::identity::Identity;
use crate::routing::Refusal;
use crate::routing::mapping::{self, Mapped, Settings};
use crate::routing::message::Message;
use crate::telemetry::{Call, DecisionId, Event};

pub use self::headers::HeaderChanges;

pub const DECISION_ID_HEADER: &str = "x-sidegate-decision-id";

#[derive(Clone)]
pub struct Edge {
    pub sidecar: Arc<Sidecar>,
    pub trusted_hops: usize,
    pub dry_run: bool,
    /// Where checks that may be slow run.
    pub slow_lane: tokio::runtime::Handle,
}

pub enum Question<'a> {
    /// With the longest that the answer may wait for an issuer's keys.
    Request(Message<'a>, Duration),
    /// From the TCP filter, with the destination's address and port.
    Connection(Message<'a>, &'a str, u32),
}

pub struct Ruling {
    pub id: DecisionId,
    pub result: Result<HeaderChanges, Denial>,
    /// What the policies said, which under `--dry-run` is not the result.
    pub was_allowed: bool,
    /// These two are for the proxy's logs, never for the client.
    pub reason: String,
    pub policies: Vec<String>,
}

pub struct Denial {
    pub status: u16,
    pub has_credential: bool,
}

impl Denial {
    pub fn challenge(&self) -> Option<&'static str> {
        (self.status == 401).then_some(if self.has_credential {
            r#"Bearer error="invalid_token""#
        } else {
            "Bearer"
        })
    }

    pub fn body(&self, id: DecisionId) -> String {
        let message = http::StatusCode::from_u16(self.status)
            .ok()
            .and_then(|status| status.canonical_reason());
        format!(
            r#"{{"error":true,"status":{},"message":"{}","decisionId":"{id}"}}"#,
            self.status,
            message.unwrap_or_default()
        )
    }
}

impl Edge {
    pub async fn rule(&self, question: &Question<'_>, mut call: Call<'_>) -> Ruling {
        let start = Instant::now();
        let (Question::Request(message, _) | Question::Connection(message, ..)) = question;
        let live = match self.sidecar.live() {
            Ok(live) => live,
            Err(refusal) => return self.refuse(&refusal, &call),
        };
        let snapshot = &*live.snapshot;
        if let Some(name) = &snapshot.providers.unreadable {
            let reason = format!(
                "IdentityProvider '{name}' has unreadable forwardHeaders, so it denies all"
            );
            return self.refuse(&Refusal::new(403, reason), &call);
        }
        let prepared = self.prepare(&live, question, &call).await;
        let decided = prepared.as_ref().map(|(mapped, identity)| {
            mapped.decide(
                &identity.subject,
                snapshot,
                call.now,
                self.sidecar.cache.as_ref(),
            )
        });
        let outcome = decided
            .as_ref()
            .map(|(check, decision)| (*check, decision))
            .map_err(|refusal| *refusal);
        let (id, revision) = (DecisionId::random(), Some(&*snapshot.revision));
        let was_allowed = outcome.is_ok_and(|(_, decision)| decision.is_allowed());
        call.http =
            matches!(question, Question::Request(..)).then_some((message.method, message.target));
        let dry_run = self.dry_run && !was_allowed;
        self.sidecar.telemetry.record(&Event {
            call: &call,
            id,
            revision,
            outcome,
            elapsed: start.elapsed(),
            dry_run,
        });

        let result = if was_allowed || dry_run {
            let vouched = prepared.as_ref().ok().and_then(|(mapped, identity)| {
                identity
                    .provider
                    .map(|provider| (provider, mapped.check(&identity.subject)))
            });
            Ok(HeaderChanges::new(snapshot, message, vouched, call.now))
        } else {
            let status = outcome.map_or_else(|refusal| refusal.status, |_| 403);
            Err(Denial {
                status,
                has_credential: message.values("authorization").next().is_some(),
            })
        };
        let (reason, policies) = match outcome {
            Ok((_, decision)) => (
                decision.reason(),
                decision
                    .policies()
                    .map(|policy| policy.label.id.to_string())
                    .collect(),
            ),
            Err(refusal) => (refusal.reason.to_string(), Vec::new()),
        };
        Ruling {
            id,
            result,
            was_allowed,
            reason,
            policies,
        }
    }

    async fn prepare<'a>(
        &self,
        live: &'a Live,
        question: &Question<'a>,
        call: &Call<'_>,
    ) -> Result<(Mapped<'a>, Identity<'a>), Refusal> {
        match question {
            Question::Request(message, patience) => {
                let settings = Settings {
                    trusted_hops: self.trusted_hops,
                    always_context: self.sidecar.telemetry.wants_attributes(),
                };
                let mapped = mapping::map_request(&live.snapshot, message, settings, call.now)?;
                let identity = live
                    .authenticator
                    .authenticate(message, mapped.route, call.now, *patience)
                    .await?;
                Ok((mapped, identity))
            }
            Question::Connection(message, address, port) => {
                let identity = live
                    .authenticator
                    .authenticate_connection(message.principal)?;
                Ok((mapping::map_connection(message, address, *port), identity))
            }
        }
    }

    /// Denies even under `--dry-run`: without a snapshot and the request, forwarded headers cannot be removed.
    pub fn refuse(&self, refusal: &Refusal, call: &Call<'_>) -> Ruling {
        Ruling {
            id: self.sidecar.refused(refusal, call),
            result: Err(Denial {
                status: refusal.status,
                has_credential: false,
            }),
            was_allowed: false,
            reason: refusal.reason.to_string(),
            policies: Vec::new(),
        }
    }
}
