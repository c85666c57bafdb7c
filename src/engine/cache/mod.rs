//! The decision cache. It changes no answer, and it is used only while it pays for itself.

mod account;
mod key;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use moka::sync::Cache;
use smallvec::SmallVec;

use self::account::Account;
use self::key::Key;
pub use self::key::KeyMaker;
use super::decision::{Cause, Decision};
use super::facts::Facts;
use super::index::Candidate;

/// The cache's size unless the user names another.
pub const DEFAULT_CACHE_BYTES: u64 = 8 << 20;
/// Candidates that are thought to cost less than this are evaluated at once.
const WORTH_CACHING: Duration = Duration::from_micros(4);
/// What moka spends on an entry beside its key and value.
const ENTRY_BYTES: usize = 320;

/// Decisions by all that they depend on. One cache can serve one policy set after another.
pub struct DecisionCache {
    entries: Cache<Box<[u8]>, Entry, foldhash::fast::RandomState>,
    account: Account,
    /// For tests of the key: use the cache for everything.
    is_forced: bool,
    pub hits: AtomicU64,
    pub misses: AtomicU64,
    /// Costly decisions that went round the cache because it had not been paying.
    pub bypasses: AtomicU64,
}

/// A decision that borrows nothing.
#[derive(Clone)]
struct Entry {
    cause: Cause,
    /// The positions of its policies among the candidates, which are part of the key.
    positions: SmallVec<[u32; 4]>,
    /// How long it took to make.
    took: Duration,
}

impl Entry {
    fn new(decision: &Decision<'_>, candidates: &[Candidate<'_>], took: Duration) -> Self {
        // The policies come in runs of rising rank, so each search goes on from where the last one ended.
        let mut ring = (0..).zip(candidates).cycle();
        let positions = decision.policies.iter().filter_map(|policy| {
            let mut round = ring.by_ref().take(candidates.len());
            round
                .find(|(_, candidate)| std::ptr::eq(candidate.policy, *policy))
                .map(|(position, _)| position)
        });
        Self {
            cause: decision.cause.clone(),
            positions: positions.collect(),
            took,
        }
    }

    fn into_decision<'a>(self, candidates: &[Candidate<'a>]) -> Decision<'a> {
        let chosen = self
            .positions
            .iter()
            .filter_map(|position| candidates.get(*position as usize));
        Decision {
            policies: chosen.map(|candidate| candidate.policy).collect(),
            cause: self.cause,
        }
    }

    fn bytes(&self) -> usize {
        let problem = if let Cause::DenyIsUnknown(problem) = &self.cause {
            problem.len()
        } else {
            0
        };
        ENTRY_BYTES + problem + 4 * self.positions.len()
    }
}

impl DecisionCache {
    /// `None` for a size of zero.
    pub fn new(bytes: u64) -> Option<Self> {
        if bytes == 0 {
            return None;
        }
        let entries = Cache::<Box<[u8]>, Entry>::builder()
            .max_capacity(bytes)
            .weigher(|key, entry| u32::try_from(key.len() + entry.bytes()).unwrap_or(u32::MAX))
            .build_with_hasher(Default::default());
        Some(Self {
            entries,
            account: Account::new(),
            is_forced: false,
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
            bypasses: AtomicU64::new(0),
        })
    }

    #[cfg(test)]
    pub fn always() -> Self {
        Self {
            is_forced: true,
            ..Self::new(1 << 24).unwrap()
        }
    }

    pub(super) fn decide<'a>(
        &self,
        candidates: &[Candidate<'a>],
        facts: &Facts<'_>,
        make_key: impl FnOnce() -> Option<Key>,
    ) -> Decision<'a> {
        let costs = candidates
            .iter()
            .map(|candidate| u64::from(candidate.policy.summary.cost));
        let estimate = Duration::from_nanos(costs.sum());
        if self.is_forced || (estimate >= WORTH_CACHING && self.account.is_in_credit()) {
            return self.look_up(candidates, facts, make_key);
        }
        if estimate >= WORTH_CACHING {
            self.bypasses.fetch_add(1, Relaxed);
            self.account.add_allowance(estimate);
        }
        Decision::make(candidates, facts)
    }

    fn look_up<'a>(
        &self,
        candidates: &[Candidate<'a>],
        facts: &Facts<'_>,
        make_key: impl FnOnce() -> Option<Key>,
    ) -> Decision<'a> {
        let start = Instant::now();
        let key = make_key();
        if let Some(entry) = key
            .as_ref()
            .and_then(|key| self.entries.get(key.as_slice()))
        {
            self.hits.fetch_add(1, Relaxed);
            self.account.settle(entry.took, start.elapsed());
            return entry.into_decision(candidates);
        }
        let evaluating = Instant::now();
        let decision = Decision::make(candidates, facts);
        let took = evaluating.elapsed();
        // A decision that was cut short is wrong, and the same check will come again with a larger budget.
        if facts.budget.check().is_err() {
            return decision;
        }
        self.misses.fetch_add(1, Relaxed);
        if let Some(key) = key {
            self.entries.insert(
                key.as_slice().into(),
                Entry::new(&decision, candidates, took),
            );
        }
        self.account.add_allowance(took);
        self.account
            .settle(Duration::ZERO, start.elapsed().saturating_sub(took));
        decision
    }
}
