//! The answer that a case gets, and how it differs from the one that the case expects.

use super::error::CaseError;
use crate::author::tree::{self, Paint};
use crate::engine::decision::Decision;
use crate::engine::policy::Effect;
use crate::engine::request::Check;
use crate::pipeline::session::Session;
use crate::routing::Refusal;

const ALLOWED: u16 = 200;
const DENIED: u16 = 403;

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
            } else {
                DENIED
            },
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
}

impl From<Refusal> for Answer {
    fn from(refusal: Refusal) -> Self {
        Self {
            status: refusal.status,
            reason: refusal.reason.into(),
            policies: Vec::new(),
            trace: Vec::new(),
        }
    }
}

/// What a case expects.
pub struct Expectation {
    status: u16,
    /// `None`: any.
    policies: Option<Vec<String>>,
}

impl Expectation {
    pub fn new(
        effect: Effect,
        status: Option<u16>,
        policies: Option<Vec<String>>,
    ) -> Result<Self, CaseError> {
        let status = match (effect, status) {
            (Effect::Allow, None | Some(ALLOWED)) => ALLOWED,
            (Effect::Deny, None) => DENIED,
            (Effect::Deny, Some(status)) if status != ALLOWED => status,
            (_, Some(status)) => {
                let expect = effect.as_str();
                return Err(CaseError::StatusMismatch { status, expect });
            }
        };
        Ok(Self { status, policies })
    }

    /// How the answer differs, and then its trace. Empty if it is as expected.
    pub fn differences(&self, answer: Answer) -> Vec<String> {
        let mut lines = Vec::new();
        if answer.status != self.status {
            let expected = describe(self.status);
            let got = describe(answer.status);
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
