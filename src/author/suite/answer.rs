//! The answer that a case gets, and how it differs from the one that the case expects.

use super::error::CaseError;
use crate::author::tree::{self, Paint};
use crate::engine::decision::Decision;
use crate::engine::policy::Effect;
use crate::engine::request::Check;
use crate::pipeline::session::Session;
use crate::routing::Refusal;
use crate::routing::route::Route;

const ALLOWED: u16 = 200;
const UNAUTHENTICATED: u16 = 401;
const DENIED: u16 = 403;
const UNAVAILABLE: u16 = 503;

/// A policy that decided. A case may call it by its name or by its id.
struct DecidingPolicy {
    name: String,
    id: String,
}

impl DecidingPolicy {
    fn is_called(&self, name: &str) -> bool {
        self.name == name || self.id == name
    }
}

/// What Sidegate answered.
pub struct Answer {
    status: u16,
    /// What the route's `responses` send in place of that.
    custom_status: Option<u16>,
    reason: String,
    policies: Vec<DecidingPolicy>,
    trace: Vec<String>,
}

impl Answer {
    pub fn new(session: &Session<'_>, check: Check<'_>, decision: &Decision<'_>) -> Self {
        let policies = decision.policies.iter();
        Self {
            status: if decision.is_allowed() {
                ALLOWED
            } else if session.is_denied_for_lookup(check, decision) {
                UNAVAILABLE
            } else {
                DENIED
            },
            custom_status: None,
            reason: decision.reason(),
            policies: policies
                .map(|policy| DecidingPolicy {
                    name: policy.name.to_string(),
                    id: policy.label.id.to_string(),
                })
                .collect(),
            trace: tree::render(&session.explain(check).unwrap_or_default(), Paint(false)),
        }
    }

    /// The same answer, as this route gives it.
    pub fn on_route(self, route: Option<&Route>) -> Self {
        let response = route.and_then(|route| match self.status {
            UNAUTHENTICATED => route.responses.unauthenticated.as_ref(),
            DENIED => route.responses.denied.as_ref(),
            _ => None,
        });
        Self {
            custom_status: response.map(|response| response.status),
            ..self
        }
    }
}

impl From<Refusal> for Answer {
    fn from(refusal: Refusal) -> Self {
        Self {
            status: refusal.status,
            custom_status: None,
            reason: refusal.reason.into(),
            policies: Vec::new(),
            trace: Vec::new(),
        }
    }
}

/// What a case expects.
pub struct Expectation {
    status: u16,
    /// Whether the case gives the status, and so means the one that the client gets.
    is_status_given: bool,
    /// `None`: any.
    policies: Option<Vec<String>>,
}

impl Expectation {
    pub fn new(
        effect: Effect,
        status: Option<u16>,
        policies: Option<Vec<String>>,
    ) -> Result<Self, CaseError> {
        let is_status_given = status.is_some();
        let status = match (effect, status) {
            (Effect::Allow, None | Some(ALLOWED)) => ALLOWED,
            (Effect::Deny, None) => DENIED,
            (Effect::Deny, Some(status)) if status != ALLOWED => status,
            (_, Some(status)) => {
                let expect = effect.as_str();
                return Err(CaseError::StatusMismatch { status, expect });
            }
        };
        Ok(Self {
            status,
            is_status_given,
            policies,
        })
    }

    /// How the answer differs, and then its trace. Empty if it is as expected.
    pub fn differences(&self, answer: Answer) -> Vec<String> {
        let mut lines = Vec::new();
        let custom_status = answer.custom_status.filter(|_| self.is_status_given);
        let status = custom_status.unwrap_or(answer.status);
        if status != self.status {
            let expected = describe(self.status);
            let got = describe(status);
            lines.push(format!("expected {expected}, got {got}: {}", answer.reason));
        }
        if let Some(names) = &self.policies
            && !are_same_policies(names, &answer.policies)
        {
            let got: Vec<&str> = answer.policies.iter().map(|policy| &*policy.name).collect();
            lines.push(format!(
                "expected the policies [{}], got [{}]",
                names.join(", "),
                got.join(", ")
            ));
        }
        if !lines.is_empty() {
            lines.extend(answer.trace);
        }
        lines
    }
}

fn are_same_policies(names: &[String], policies: &[DecidingPolicy]) -> bool {
    let is_named = |policy: &DecidingPolicy| names.iter().any(|name| policy.is_called(name));
    let is_found = |name: &String| policies.iter().any(|policy| policy.is_called(name));
    policies.iter().all(is_named) && names.iter().all(is_found)
}

fn describe(status: u16) -> String {
    match status {
        ALLOWED => "allow".into(),
        DENIED => "deny".into(),
        other => format!("deny with {other}"),
    }
}
