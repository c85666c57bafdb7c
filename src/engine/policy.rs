//! A compiled policy.

use std::cmp::Ordering;

use jiff::{Timestamp, tz::TimeZone};
use serde::Serialize;

use super::condition::{Condition, Summary};
use super::facts::Facts;
use super::pattern::Patterns;
use super::truth::Truth;

/// What a policy does when its condition holds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Effect {
    Allow,
    Deny,
}

impl Effect {
    /// The word that authors write.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Allow => "allow",
            Self::Deny => "deny",
        }
    }
}

/// Whether a policy counts. One in shadow is only reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    #[default]
    Enforce,
    Shadow,
    Disabled,
}

/// How answers refer to a policy.
#[derive(Clone, Debug, Serialize)]
pub struct Label {
    pub id: Box<str>,
    #[serde(rename = "name")]
    pub display_name: Box<str>,
    pub effect: Effect,
}

/// One AccessPolicy. With its fields in this order, what a decision reads lies together in memory.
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
    /// Whether `now` lies between its start and its end.
    pub fn in_force(&self, now: Timestamp) -> bool {
        self.not_before.is_none_or(|start| start <= now)
            && self.expires_at.is_none_or(|end| now < end)
    }

    /// False only if no check fits both targets.
    pub fn may_overlap(&self, other: &Self) -> bool {
        self.resources.may_overlap(&other.resources) && self.actions.may_overlap(&other.actions)
    }

    /// Its condition's truth.
    pub fn evaluate(&self, facts: &Facts<'_>) -> Truth {
        self.condition.evaluate(facts, &self.zone)
    }

    /// The higher priority comes first, and then the lower id.
    pub fn order_in_answers(&self, other: &Self) -> Ordering {
        let by_priority = other.priority.cmp(&self.priority);
        by_priority.then_with(|| self.label.id.cmp(&other.label.id))
    }

    /// The same policy, with a condition that always holds and says that the policy is invalid.
    pub fn broken(&self) -> Self {
        Self {
            summary: Condition::Broken.summary(),
            condition: Condition::Broken,
            zone: self.zone.clone(),
            resources: self.resources.clone(),
            actions: self.actions.clone(),
            name: self.name.clone(),
            label: self.label.clone(),
            label_json: self.label_json.clone(),
            ..*self
        }
    }

    /// Whether this stands in for an invalid deny.
    pub fn is_broken(&self) -> bool {
        matches!(self.condition, Condition::Broken)
    }
}
