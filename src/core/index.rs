//! Finds the policies whose target fits a request, without looking at the others.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use smallvec::SmallVec;

use super::policy::{Mode, Policy};

/// A policy's place in the order of answers: by priority, then by id.
pub type Rank = u32;
pub type Ranks = SmallVec<[Rank; 4]>;
pub type Candidates<'a> = SmallVec<[(Rank, &'a Policy); 8]>;

/// A target with more pairs of a type and an action than this is filed under its types alone.
const MOST_PAIRS: usize = 1024;

/// Each policy is filed under the exact names in its target. Patterns are tried at look-up.
#[derive(Default)]
pub struct Index {
    policies: Vec<Arc<Policy>>,
    by_type: HashMap<Arc<str>, Shelf>,
    any_type: Shelf,
}

#[derive(Default)]
struct Shelf {
    by_action: HashMap<Arc<str>, Ranks>,
    any_action: Ranks,
}

impl Index {
    /// Policies that tie on priority and id keep the order that they come in.
    pub fn new(mut policies: Vec<Arc<Policy>>) -> Self {
        policies.retain(|policy| policy.mode != Mode::Disabled);
        policies.sort_by(|a, b| b.priority.cmp(&a.priority).then_with(|| a.label.id.cmp(&b.label.id)));
        let mut index = Self::default();
        for (rank, policy) in (0..).zip(&policies) {
            let types = policy.resources.exact();
            let actions = policy
                .actions
                .exact()
                .filter(|actions| actions.len() * types.map_or(0, <[_]>::len) <= MOST_PAIRS);
            match types {
                None => index.any_type.file(actions, rank),
                Some(types) => {
                    types
                        .iter()
                        .for_each(|kind| index.by_type.entry(kind.clone()).or_default().file(actions, rank));
                }
            }
        }
        Self { policies, ..index }
    }

    pub fn policies(&self) -> &[Arc<Policy>] {
        &self.policies
    }

    pub fn get(&self, rank: Rank) -> Option<&Policy> {
        self.policies.get(rank as usize).map(|policy| &**policy)
    }

    /// The policies in force for this type and action, by rank.
    pub fn candidates(&self, kind: &str, action: &str, now: Timestamp) -> Candidates<'_> {
        let mut found = Candidates::new();
        for (shelf, type_fits) in [(self.by_type.get(kind), true), (Some(&self.any_type), false)] {
            let Some(shelf) = shelf else { continue };
            for (ranks, action_fits) in
                [(shelf.by_action.get(action), true), (Some(&shelf.any_action), false)]
            {
                let filed = ranks.into_iter().flatten().filter_map(|rank| Some((*rank, self.get(*rank)?)));
                found.extend(filed.filter(|(_, policy)| {
                    policy.in_force(now)
                        && (type_fits || policy.resources.matches(kind))
                        && (action_fits || policy.actions.matches(action))
                }));
            }
        }
        found.sort_unstable_by_key(|(rank, _)| *rank);
        found
    }
}

impl Shelf {
    fn file(&mut self, actions: Option<&[Arc<str>]>, rank: Rank) {
        match actions {
            None => self.any_action.push(rank),
            Some(actions) => {
                actions
                    .iter()
                    .for_each(|action| self.by_action.entry(action.clone()).or_default().push(rank));
            }
        }
    }
}
