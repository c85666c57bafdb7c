//! For a check that no allow holds for: which allows were tried, and where each one failed.

use serde::Serialize;

use super::budget::cost;
use super::condition::{Condition, Group};
use super::facts::Facts;
use super::index::Candidate;
use super::policy::{Effect, Label, Policy};
use super::trace::describe;
use super::truth::Truth;
use super::unknown;

const MOST_ALLOWS: usize = 20;
const LONGEST_CONDITION_BYTES: usize = 300;
/// What writing one entry costs, beside evaluating its policy again.
const ENTRY_COST: u64 = 300;

/// The allows whose target fits, by priority.
#[derive(Serialize)]
pub struct Tried<'a> {
    #[serde(rename = "tried")]
    pub allows: Vec<FailedAllow<'a>>,
    /// How many more there are.
    #[serde(rename = "triedOmitted", skip_serializing_if = "is_zero")]
    pub omitted: usize,
}

/// An allow, and the first of its conditions that kept it from holding.
#[derive(Serialize)]
pub struct FailedAllow<'a> {
    #[serde(flatten)]
    pub label: &'a Label,
    pub condition: String,
    /// Why that condition is unknown. Absent if it is just not met.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

impl<'a> Tried<'a> {
    /// It lists as many as the facts' budget pays for.
    pub(super) fn new(candidates: &[Candidate<'a>], facts: &Facts<'_>) -> Self {
        let policies = candidates.iter().map(|candidate| candidate.policy);
        let all = policies.filter(|policy| policy.effect == Effect::Allow);
        let listed = all.clone().take(MOST_ALLOWS);
        let allows: Vec<_> = listed
            .map_while(|policy| FailedAllow::new(policy, facts))
            .collect();
        Self {
            omitted: all.count() - allows.len(),
            allows,
        }
    }
}

impl<'a> FailedAllow<'a> {
    fn new(policy: &'a Policy, facts: &Facts<'_>) -> Option<Self> {
        facts.budget.spend(ENTRY_COST).ok()?;
        let truth = |condition: &Condition| condition.evaluate(facts, &policy.zone);
        let mut failed = &policy.condition;
        while let Condition::Group(Group::All, members) = failed {
            // Mending an unknown one would not help while another is false.
            let first = |wanted| members.iter().find(|member| truth(member) == wanted);
            failed = first(Truth::False).or_else(|| first(Truth::Unknown))?;
        }
        let mut condition = match failed {
            Condition::Group(Group::None, members) => {
                failed = members
                    .iter()
                    .find(|member| truth(member) != Truth::False)?;
                format!("none: [{}]", in_one_line(failed))
            }
            Condition::Expression(expression) => expression.first_failed_part(facts, &policy.zone),
            other => in_one_line(other),
        };
        facts.budget.spend_on(condition.len(), cost::BYTE).ok()?;
        if condition.len() > LONGEST_CONDITION_BYTES {
            condition.truncate(condition.floor_char_boundary(LONGEST_CONDITION_BYTES));
            condition.push('…');
        }
        let is_unknown = truth(failed) == Truth::Unknown;
        let problem = is_unknown.then(|| unknown::first_problem(failed, facts, &policy.zone));
        facts.budget.check().ok()?;
        Some(Self {
            label: &policy.label,
            condition,
            problem,
        })
    }
}

/// It leaves out the members of a group that would be cut anyway.
fn in_one_line(condition: &Condition) -> String {
    let Condition::Group(group, members) = condition else {
        return describe(condition);
    };
    let mut line = format!("{}: [", group.name());
    for (position, member) in members.iter().enumerate() {
        if line.len() > LONGEST_CONDITION_BYTES {
            break;
        }
        line += if position == 0 { "" } else { "; " };
        line += &in_one_line(member);
    }
    line + "]"
}
