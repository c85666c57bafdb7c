//! Compiles the regexes of the policies that select a workload, as far as the snapshot's budget reaches.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Part, Rules};
use crate::engine::limits;
use crate::engine::policy::{Effect, Mode, Policy};

/// Which policies get their share first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Precedence {
    Deny,
    Allow,
    Shadow,
}

impl Precedence {
    fn of(policy: &Policy) -> Self {
        match (policy.mode, policy.effect) {
            (Mode::Shadow | Mode::Disabled, _) => Self::Shadow,
            (Mode::Enforce, Effect::Deny) => Self::Deny,
            (Mode::Enforce, Effect::Allow) => Self::Allow,
        }
    }
}

/// A policy that does not fit becomes invalid. The smallest go first, so that it is the largest that fail.
pub fn compile_within_budget(parts: &mut [Arc<Part>]) {
    let mut waiting: Vec<(Arc<Policy>, &mut Arc<Part>)> = Vec::new();
    for part in parts {
        if let Rules::Policy(policy) = &part.rules
            && policy.summary.has_regexes
            && policy.mode != Mode::Disabled
        {
            waiting.push((policy.clone(), part));
        }
    }
    waiting
        .sort_by_cached_key(|(policy, _)| (Precedence::of(policy), policy.condition.regex_bytes()));

    let mut compiled: HashSet<&str> = HashSet::new();
    let mut bytes_left = limits::SNAPSHOT_REGEX_BYTES;
    for (policy, part) in &mut waiting {
        let policy: &Policy = policy;
        let mut regexes = policy.condition.regexes();
        regexes.retain(|source, _| !compiled.contains(source));
        let bytes: usize = regexes.values().map(|regex| regex.compiled_bytes()).sum();
        if bytes > bytes_left {
            **part = Arc::new(over_budget(part, policy));
            continue;
        }
        bytes_left -= bytes;
        for (source, regex) in regexes {
            regex.compile();
            compiled.insert(source);
        }
    }
}

fn over_budget(part: &Part, policy: &Policy) -> Part {
    let fault = format!(
        "spec.conditions: the regexes of this workload's policies would take more than {} MiB together",
        limits::SNAPSHOT_REGEX_BYTES >> 20
    );
    Part {
        kind: part.kind,
        namespace: part.namespace.clone(),
        name: part.name.clone(),
        faults: part.faults.iter().cloned().chain([fault]).collect(),
        digest: part.digest,
        rules: match policy.effect {
            Effect::Allow => Rules::Nothing,
            Effect::Deny => Rules::Policy(Arc::new(policy.broken())),
        },
    }
}
