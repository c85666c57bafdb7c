//! The recent answers of all services. Failures are not kept.

use std::time::Instant;

use moka::policy::EvictionPolicy;
use smallvec::SmallVec;

use crate::engine::looked_up::Answer;
use crate::engine::value::Value;

const MOST_BYTES: u64 = 8 << 20;
/// What an entry takes beside its id and its values.
const ENTRY_BYTES: usize = 384;
/// A unit of `Value::weight`, with the key or the allocation that often goes with it.
const WEIGHT_BYTES: usize = 64;

/// One entity at one service.
#[derive(Clone, Hash, PartialEq, Eq)]
pub struct Key {
    /// No other service in this process has the same.
    pub service: u64,
    /// A usual id lies in the key itself, which saves a check one wait for memory.
    pub id: SmallVec<[u8; 40]>,
}

#[derive(Clone)]
struct Entry {
    answer: Answer,
    fresh_until: Instant,
}

#[derive(Clone)]
pub struct Cache(moka::sync::Cache<Key, Entry, foldhash::fast::RandomState>);

impl Cache {
    pub fn new() -> Self {
        let weigh = |key: &Key, entry: &Entry| {
            u32::try_from(estimate_bytes(key, &entry.answer)).unwrap_or(u32::MAX)
        };
        let entries = moka::sync::Cache::builder()
            .max_capacity(MOST_BYTES)
            .weigher(weigh)
            .eviction_policy(EvictionPolicy::lru());
        Self(entries.build_with_hasher(Default::default()))
    }

    pub fn get(&self, key: &Key) -> Option<Answer> {
        let entry = self.0.get(key)?;
        (Instant::now() < entry.fresh_until).then_some(entry.answer)
    }

    pub fn insert(&self, key: Key, mut answer: Answer, fresh_until: Instant) {
        answer.is_cached = true;
        self.0.insert(
            key,
            Entry {
                answer,
                fresh_until,
            },
        );
    }
}

pub fn estimate_bytes(key: &Key, answer: &Answer) -> usize {
    let weight: usize = answer.values.iter().map(Value::weight).sum();
    ENTRY_BYTES + key.id.len() + WEIGHT_BYTES * weight
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn large_answers_push_old_ones_out() {
        let cache = Cache::new();
        let key = |number: usize| Key {
            service: 0,
            id: number.to_string().as_bytes().into(),
        };
        for number in 0..500 {
            let answer = Answer::found([Value::text("x".repeat(100_000))]);
            cache.insert(
                key(number),
                answer,
                Instant::now() + Duration::from_secs(600),
            );
        }
        cache.0.run_pending_tasks();
        let kept = (0..500).filter(|number| cache.get(&key(*number)).is_some());
        assert!(kept.count() * 100_000 < MOST_BYTES as usize);
        assert!(cache.get(&key(499)).is_some());
    }
}
