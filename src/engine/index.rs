//! Finds the policies whose target fits a request, without looking at the others.

use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use jiff::Timestamp;
use smallvec::SmallVec;

use super::policy::{Mode, Policy};

/// A policy's place in the order of answers: by priority, then by id.
pub type Rank = u32;
pub type Ranks = SmallVec<[Rank; 4]>;
pub type Candidates<'a> = SmallVec<[(Rank, &'a Policy); 8]>;

/// A target with more pairs of a type and an action than this is filed under its types alone.
const MOST_PAIRS: usize = 1024;

/// Short keys and shelves lie in the table itself: among many policies, a look-up costs what it reads from memory.
type Key = SmallVec<[u8; 32]>;
type Shelf = SmallVec<[(Rank, Arc<Policy>); 2]>;

/// Each policy is filed under the exact names in its target. Patterns are tried at look-up.
pub struct Index {
    policies: Vec<Arc<Policy>>,
    shelves: HashMap<Key, Shelf>,
    /// The ways in which any policy is filed: whether by type, and whether by action.
    ways: SmallVec<[(bool, bool); 4]>,
}

/// A name that is not filed is empty, which no name in a target is. UTF-8 never holds the separator.
fn key(kind: &str, action: &str) -> Key {
    let mut key = Key::from_slice(kind.as_bytes());
    key.push(0xff);
    key.extend_from_slice(action.as_bytes());
    key
}

impl Index {
    /// Policies that tie on priority and id keep the order that they come in.
    pub fn new(mut policies: Vec<Arc<Policy>>) -> Self {
        policies.retain(|policy| policy.mode != Mode::Disabled);
        policies.sort_by(|a, b| {
            b.priority
                .cmp(&a.priority)
                .then_with(|| a.label.id.cmp(&b.label.id))
        });
        let (mut shelves, mut ways) = (
            HashMap::<Key, Shelf>::with_capacity(policies.len() / 2),
            SmallVec::new(),
        );
        let unfiled = [Box::from("")];
        for (rank, policy) in (0..).zip(&policies) {
            let kinds = policy.resources.exact();
            let actions = policy
                .actions
                .exact()
                .filter(|actions| actions.len() * kinds.map_or(0, <[_]>::len) <= MOST_PAIRS);
            let way = (kinds.is_some(), actions.is_some());
            if !ways.contains(&way) {
                ways.push(way);
            }
            for kind in kinds.unwrap_or(&unfiled) {
                for action in actions.unwrap_or(&unfiled) {
                    shelves
                        .entry(key(kind, action))
                        .or_default()
                        .push((rank, policy.clone()));
                }
            }
        }
        Self {
            policies,
            shelves,
            ways,
        }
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
        for &(by_kind, by_action) in &self.ways {
            // An empty name would open the shelf of those that are not filed, and skip their patterns.
            if (by_kind && kind.is_empty()) || (by_action && action.is_empty()) {
                continue;
            }
            let key = key(
                if by_kind { kind } else { "" },
                if by_action { action } else { "" },
            );
            for (rank, policy) in self.shelves.get(&key).into_iter().flatten() {
                if policy.in_force(now)
                    && (by_kind || policy.resources.matches(kind))
                    && (by_action || policy.actions.matches(action))
                {
                    found.push((*rank, policy));
                }
            }
        }
        if self.ways.len() > 1 {
            found.sort_unstable_by_key(|(rank, _)| *rank);
        }
        found
    }
}
