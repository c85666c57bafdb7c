//! Finds the policies whose target fits a request, without looking at the others.

use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use jiff::Timestamp;
use smallvec::SmallVec;

use super::policy::Policy;

/// A target with more pairs of a type and an action than this is indexed by its types alone.
const MOST_PAIRS: usize = 1024;
/// Takes the place of a type or an action that is not indexed. No name in a target is empty.
const ANY: &str = "";

/// A policy that is in force for a request.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    /// The policy's position in its index, which is its place in answers.
    pub rank: u32,
    pub policy: &'a Policy,
}

/// In the order of their ranks.
pub type Candidates<'a> = SmallVec<[Candidate<'a>; 8]>;

/// Short keys and buckets lie in the table itself: among many policies, a look-up costs what it reads from memory.
type Key = SmallVec<[u8; 32]>;
type Bucket = SmallVec<[(u32, Arc<Policy>); 2]>;

/// Which parts of a target make up its key. The others hold patterns, which are tried at look-up.
#[derive(Clone, Copy, PartialEq)]
struct KeyShape {
    has_type: bool,
    has_action: bool,
}

/// Policies by the exact names in their targets.
pub struct Index {
    policies: Vec<Arc<Policy>>,
    buckets: HashMap<Key, Bucket>,
    /// The shapes that occur.
    shapes: SmallVec<[KeyShape; 4]>,
}

fn key(kind: &str, action: &str) -> Key {
    // UTF-8 never holds this byte.
    const SEPARATOR: u8 = 0xff;
    let mut key = Key::from_slice(kind.as_bytes());
    key.push(SEPARATOR);
    key.extend_from_slice(action.as_bytes());
    key
}

impl Index {
    pub fn new(mut policies: Vec<Arc<Policy>>) -> Self {
        policies.sort_by(|one, other| one.order_in_answers(other));
        let mut buckets = HashMap::<Key, Bucket>::with_capacity(policies.len() / 2);
        let mut shapes = SmallVec::new();
        let any = [Box::from(ANY)];
        for (rank, policy) in (0..).zip(&policies) {
            let kinds = policy.resources.exact();
            let kind_count = kinds.map_or(0, <[_]>::len);
            let actions = policy
                .actions
                .exact()
                .filter(|actions| actions.len() * kind_count <= MOST_PAIRS);
            let shape = KeyShape {
                has_type: kinds.is_some(),
                has_action: actions.is_some(),
            };
            if !shapes.contains(&shape) {
                shapes.push(shape);
            }
            for kind in kinds.unwrap_or(&any) {
                for action in actions.unwrap_or(&any) {
                    buckets
                        .entry(key(kind, action))
                        .or_default()
                        .push((rank, policy.clone()));
                }
            }
        }
        Self {
            policies,
            buckets,
            shapes,
        }
    }

    /// By rank.
    pub fn policies(&self) -> impl Iterator<Item = &Policy> {
        self.policies.iter().map(|policy| &**policy)
    }

    /// The policies in force for this type and action.
    pub fn candidates(&self, kind: &str, action: &str, now: Timestamp) -> Candidates<'_> {
        let mut found = Candidates::new();
        for &KeyShape {
            has_type,
            has_action,
        } in &self.shapes
        {
            // An empty name would open the bucket of another shape, and skip its patterns.
            if (has_type && kind == ANY) || (has_action && action == ANY) {
                continue;
            }
            let key = key(
                if has_type { kind } else { ANY },
                if has_action { action } else { ANY },
            );
            for (rank, policy) in self.buckets.get(&key).into_iter().flatten() {
                if policy.in_force(now)
                    && (has_type || policy.resources.matches(kind))
                    && (has_action || policy.actions.matches(action))
                {
                    found.push(Candidate {
                        rank: *rank,
                        policy,
                    });
                }
            }
        }
        if self.shapes.len() > 1 {
            found.sort_unstable_by_key(|candidate| candidate.rank);
        }
        found
    }
}
