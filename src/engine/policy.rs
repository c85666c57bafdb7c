//! A compiled policy.

use jiff::{Timestamp, tz::TimeZone};
use serde::Serialize;

use super::condition::{Condition, Summary};
use super::facts::Facts;
use super::pattern::Patterns;
use super::truth::Truth;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    Allow,
    Deny,
}

impl Effect {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Deny => "deny",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Enforce,
    Shadow,
    Disabled,
}

/// How answers refer to a policy.
#[derive(Debug, Serialize)]
pub struct Label {
    pub id: Box<str>,
    #[serde(rename = "name")]
    pub display_name: Box<str>,
    pub effect: Effect,
}

/// In this order, what a decision reads lies together in memory.
#[derive(Debug)]
#[repr(C)]
pub struct Policy {
    pub effect: Effect,
    pub mode: Mode,
    pub priority: u16,
    pub summary: Summary,
    pub condition: Condition,
    pub not_before: Option<Timestamp>,
    pub expires_at: Option<Timestamp>,
    pub zone: TimeZone,
    pub resources: Patterns,
    pub actions: Patterns,
    /// `metadata.name`, which reasons quote.
    pub name: Box<str>,
    pub label: Label,
    /// `label` as JSON, rendered once because most answers hold it.
    pub label_json: Box<str>,
}

impl Policy {
    pub fn in_force(&self, now: Timestamp) -> bool {
        self.not_before.is_none_or(|start| start <= now)
            && self.expires_at.is_none_or(|end| now < end)
    }

    pub fn evaluate(&self, facts: &Facts<'_>) -> Truth {
        self.condition.evaluate(facts, &self.zone)
    }

    pub fn is_broken(&self) -> bool {
        matches!(self.condition, Condition::Broken)
    }
}
