//! Compiles the regexes of the objects that select a workload, as far as the snapshot's budget reaches.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Part, Rules};
use crate::engine::limits;
use crate::engine::policy::{Effect, Mode};
use crate::engine::regexes::{self, Regex};
use crate::routing::route::RouteRule;

/// Which objects get their share first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    /// Denies and RouteMaps. Without their regexes they would deny all that they cover.
    First,
    Allow,
    Shadow,
}

impl Precedence {
    fn of(rules: &Rules) -> Self {
        match rules {
            Rules::Policy(policy) if policy.mode != Mode::Enforce => Self::Shadow,
            Rules::Policy(policy) if policy.effect == Effect::Allow => Self::Allow,
            _ => Self::First,
        }
    }
}

impl Rules {
    /// The regexes that a sidecar must compile for these.
    pub fn regexes(&self) -> Vec<&Regex> {
        match self {
            Self::Policy(policy) if policy.summary.has_regexes && policy.mode != Mode::Disabled => {
                policy.condition.regexes().into_values().collect()
            }
            Self::Routes(rules) => rules.iter().flat_map(|rule| rule.regexes()).collect(),
            _ => Vec::new(),
        }
    }
}

/// An object that does not fit becomes invalid. The smallest go first, so that it is the largest that fail.
pub fn compile_within_budget(parts: &mut [Arc<Part>]) {
    let with_regexes = parts
        .iter_mut()
        .filter(|part| !part.rules.regexes().is_empty());
    let mut waiting: Vec<(Arc<Part>, &mut Arc<Part>)> =
        with_regexes.map(|slot| (slot.clone(), slot)).collect();
    waiting.sort_by_cached_key(|(part, _)| {
        (
            Precedence::of(&part.rules),
            regexes::total_bytes(part.rules.regexes()),
        )
    });

    let mut compiled: HashSet<&str> = HashSet::new();
    let mut bytes_left = limits::SNAPSHOT_REGEX_BYTES;
    for (part, slot) in &mut waiting {
        let part: &Part = part;
        let mut new = part.rules.regexes();
        new.retain(|regex| !compiled.contains(regex.source()));
        let Some(left) = bytes_left.checked_sub(regexes::total_bytes(new.iter().copied())) else {
            **slot = Arc::new(over_budget(part));
            continue;
        };
        bytes_left = left;
        for regex in new {
            regex.compile();
            compiled.insert(regex.source());
        }
    }
}

fn over_budget(part: &Part) -> Part {
    let fault = format!(
        "spec: the regexes of this workload's objects would take more than {} MiB together",
        limits::SNAPSHOT_REGEX_BYTES >> 20
    );
    let deny = |rule: &Arc<RouteRule>| RouteRule::denying(&rule.origin, rule.template.clone());
    Part {
        kind: part.kind,
        namespace: part.namespace.clone(),
        name: part.name.clone(),
        faults: part.faults.iter().cloned().chain([fault]).collect(),
        // Another digest, so that nothing built from the valid object is reused.
        digest: part.digest.map(|byte| !byte),
        rules: match &part.rules {
            Rules::Policy(policy) if policy.effect == Effect::Deny => {
                Rules::Policy(Arc::new(policy.broken()))
            }
            Rules::Routes(rules) => Rules::Routes(rules.iter().map(deny).collect()),
            _ => Rules::Nothing,
        },
    }
}
