//! Which policies and conditions no case has exercised.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use crate::engine::condition::Condition;
use crate::engine::policy::{Mode, Policy};
use crate::engine::request::Check;
use crate::engine::trace;
use crate::engine::truth::Truth;
use crate::pipeline::session::Session;
use crate::resources::object::Object;
use crate::resources::snapshot::{Rules, Snapshot};

/// A policy's name and the text of its conditions, so that suites that load the same policy share it.
type Key = (String, Vec<String>);

/// What the cases have reached so far.
#[derive(Default)]
pub struct Coverage {
    /// The truths seen for each condition, by its position. Empty: no case reached the policy.
    seen: BTreeMap<Key, BTreeSet<(usize, Truth)>>,
}

fn leaves(policy: &Policy) -> Vec<&Condition> {
    let mut leaves = Vec::new();
    policy.condition.each_leaf(&mut |leaf| leaves.push(leaf));
    leaves
}

fn key(policy: &Policy) -> Key {
    (
        policy.name.to_string(),
        leaves(policy).into_iter().map(trace::describe).collect(),
    )
}

impl Coverage {
    /// Notes the policies that cases should reach.
    pub fn expect<'a>(&mut self, objects: impl Iterator<Item = &'a Object>) {
        for object in objects {
            if let Rules::Policy(policy) = &object.part.rules
                && policy.mode != Mode::Disabled
            {
                self.seen.entry(key(policy)).or_default();
            }
        }
    }

    /// Notes the truth of every condition that a check reaches.
    pub fn observe(&mut self, snapshot: &Snapshot, check: Check<'_>, now: Timestamp) {
        let session = Session::offline(snapshot, now);
        let facts = session.facts(check);
        for policy in
            snapshot
                .policies
                .candidates_with_shadow(&check.resource.kind, &check.action.name, now)
        {
            let truths = leaves(policy)
                .into_iter()
                .map(|leaf| leaf.evaluate(&facts, &policy.zone));
            self.seen
                .entry(key(policy))
                .or_default()
                .extend(truths.enumerate());
        }
    }

    /// A condition is exercised once it has been both true and false.
    pub fn gaps(&self) -> Vec<String> {
        let mut gaps = Vec::new();
        for ((name, conditions), seen) in &self.seen {
            if seen.is_empty() {
                gaps.push(format!("{name}: no case reaches this policy"));
                continue;
            }
            for (position, text) in conditions
                .iter()
                .enumerate()
                .filter(|(_, text)| *text != "always")
            {
                let unseen = [Truth::True, Truth::False]
                    .into_iter()
                    .filter(|truth| !seen.contains(&(position, *truth)));
                let unseen: Vec<&str> = unseen.map(Truth::as_str).collect();
                gaps.extend(
                    (!unseen.is_empty())
                        .then(|| format!("{name}: never {}: {text}", unseen.join(" or "))),
                );
            }
        }
        gaps
    }
}
