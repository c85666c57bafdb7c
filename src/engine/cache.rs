//! The decision cache. It changes no answer, and it is used only while it pays for itself.
//!
//! A key holds the revision, the candidates in force, and every value that they read, in full.

use std::{
    sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed},
    time::Instant,
};

use foldhash::HashMap;
use jiff::tz::TimeZone;
use moka::sync::Cache;
use smallvec::SmallVec;

use super::condition::Condition;
use super::decision::{self, Outcome, Verdict};
use super::facts::{Facts, Operand};
use super::index::{Candidates, Index};
use super::path::Path;
use super::value::Number;

pub const DEFAULT_CACHE_BYTES: u64 = 8 << 20;
/// Candidates that are thought to cost fewer nanoseconds than this are evaluated at once.
const LEAST_COST: i64 = 4_000;
const LONGEST_KEY: usize = 16 * 1024;
/// What moka spends on an entry beside its key and value.
const ENTRY_BYTES: usize = 320;
/// Look-ups and inserts are paid from a credit of nanoseconds. Hits add what they save, and every
/// evaluation adds this share of its cost, so a cache that never hits costs no more than that share.
const ALLOWANCE_SHARE: i64 = 64;
const MOST_CREDIT: i64 = 20_000_000;
/// A thread that is paused while it times itself must not turn the cache off for long.
const MOST_CHARGED: i64 = 2_000_000;

pub struct DecisionCache {
    entries: Cache<Box<[u8]>, Entry, foldhash::fast::RandomState>,
    credit: AtomicI64,
    /// For tests of the key: use the cache for everything.
    always: bool,
    pub hits: AtomicU64,
    pub misses: AtomicU64,
    /// Costly decisions that went round the cache because it had not been paying.
    pub bypasses: AtomicU64,
}

#[derive(Clone)]
struct Entry {
    outcome: Outcome,
    nanoseconds: i64,
}

fn nanoseconds_since(start: Instant) -> i64 {
    start.elapsed().as_nanos().try_into().unwrap_or(MOST_CREDIT)
}

impl DecisionCache {
    /// `None` for a size of zero.
    pub fn new(bytes: u64) -> Option<Self> {
        let weigh = |key: &[u8], entry: &Entry| {
            let Outcome {
                verdict,
                policies,
                shadow,
            } = &entry.outcome;
            let cause = if let Verdict::Undecided(cause) = verdict {
                cause.len()
            } else {
                0
            };
            u32::try_from(ENTRY_BYTES + key.len() + cause + 4 * (policies.len() + shadow.len()))
                .unwrap_or(u32::MAX)
        };
        (bytes > 0).then(|| Self {
            entries: Cache::<Box<[u8]>, Entry>::builder()
                .max_capacity(bytes)
                .weigher(move |key, entry| weigh(key, entry))
                .build_with_hasher(Default::default()),
            credit: AtomicI64::new(MOST_CREDIT / 10),
            always: false,
            hits: AtomicU64::new(0),
            misses: AtomicU64::new(0),
            bypasses: AtomicU64::new(0),
        })
    }

    #[cfg(test)]
    pub fn always() -> Self {
        Self {
            always: true,
            ..Self::new(1 << 24).unwrap()
        }
    }

    pub fn decide<'r>(
        &self,
        revision: &str,
        reads: impl FnOnce() -> &'r Reads,
        candidates: &Candidates<'_>,
        facts: &Facts<'_>,
    ) -> Outcome {
        let cost: i64 = candidates
            .iter()
            .map(|(_, policy)| i64::from(policy.summary.cost))
            .sum();
        if cost >= LEAST_COST || self.always {
            if self.credit.load(Relaxed) > 0 || self.always {
                return self.look_up(revision, reads(), candidates, facts);
            }
            self.bypasses.fetch_add(1, Relaxed);
            self.earn(cost / ALLOWANCE_SHARE);
        }
        decision::evaluate(candidates, facts)
    }

    fn look_up(
        &self,
        revision: &str,
        reads: &Reads,
        candidates: &Candidates<'_>,
        facts: &Facts<'_>,
    ) -> Outcome {
        let start = Instant::now();
        let key = reads.key(revision, candidates, facts);
        if let Some(entry) = key
            .as_ref()
            .and_then(|key| self.entries.get(key.as_slice()))
        {
            self.hits.fetch_add(1, Relaxed);
            self.earn(entry.nanoseconds - nanoseconds_since(start).min(MOST_CHARGED));
            return entry.outcome;
        }
        let evaluating = Instant::now();
        let outcome = decision::evaluate(candidates, facts);
        let nanoseconds = nanoseconds_since(evaluating);
        self.misses.fetch_add(1, Relaxed);
        if let Some(key) = key {
            self.entries.insert(
                key.as_slice().into(),
                Entry {
                    outcome: outcome.clone(),
                    nanoseconds,
                },
            );
        }
        self.earn(
            nanoseconds / ALLOWANCE_SHARE
                - (nanoseconds_since(start) - nanoseconds).min(MOST_CHARGED),
        );
        outcome
    }

    fn earn(&self, nanoseconds: i64) {
        // An update that is lost to another thread only blurs an estimate.
        self.credit.store(
            (self.credit.load(Relaxed) + nanoseconds).clamp(-MOST_CREDIT, MOST_CREDIT),
            Relaxed,
        );
    }
}

/// The distinct values that a snapshot's policies read, numbered so that a key holds each one once.
pub struct Reads {
    table: Vec<(Path, TimeZone)>,
    by_rank: Vec<SmallVec<[u32; 4]>>,
}

impl Reads {
    pub fn new(index: &Index) -> Self {
        let mut numbers = HashMap::default();
        let mut table = Vec::new();
        let by_rank = index.policies().iter().map(|policy| {
            let mut read = SmallVec::new();
            let mut note = |path| {
                let zone = policy.zone.iana_name().filter(|_| Path::is_zoned(path));
                read.push(*numbers.entry((path, zone)).or_insert_with(|| {
                    table.push((Path::clone(path), policy.zone.clone()));
                    table.len() as u32 - 1
                }));
            };
            policy.condition.each_path(&mut note);
            policy.condition.each_leaf(&mut |leaf| {
                if let Condition::Expression(expression) = leaf {
                    expression.parent_paths().for_each(&mut note);
                }
            });
            read
        });
        Self {
            by_rank: by_rank.collect(),
            table,
        }
    }

    /// `None` if the key would be too long to be worth keeping.
    fn key(&self, revision: &str, candidates: &Candidates<'_>, facts: &Facts<'_>) -> Option<Key> {
        let mut key = Key::from_slice(revision.as_bytes());
        let mut seen: SmallVec<[u64; 16]> = SmallVec::from_elem(0, self.table.len().div_ceil(64));
        key.extend_from_slice(&candidates.len().to_le_bytes());
        candidates
            .iter()
            .for_each(|(rank, _)| key.extend_from_slice(&rank.to_le_bytes()));
        for (rank, _) in candidates {
            for number in self.by_rank.get(*rank as usize)? {
                let (word, bit) = (seen.get_mut(*number as usize / 64)?, 1 << (number % 64));
                if *word & bit == 0 {
                    *word |= bit;
                    match self.table.get(*number as usize)? {
                        (path, zone) if path.is_whole_map() => {
                            encode((&facts.value(path, zone)).into(), &mut key)?
                        }
                        (path, zone) => encode(facts.get(path, zone), &mut key)?,
                    }
                }
            }
        }
        Some(key)
    }
}

type Key = SmallVec<[u8; 256]>;

/// Tags and lengths make the encoding one-to-one.
fn encode(operand: Operand<'_>, key: &mut Key) -> Option<()> {
    let mut put = |tag: u8, bytes: &[u8]| {
        (key.len() + bytes.len() < LONGEST_KEY).then(|| {
            key.extend_from_slice(&[tag]);
            key.extend_from_slice(&(bytes.len() as u16).to_le_bytes());
            key.extend_from_slice(bytes);
        })
    };
    match operand {
        Operand::Absent => put(0, &[]),
        Operand::Unknown => put(1, &[]),
        Operand::Bool(value) => put(2, &[value.into()]),
        Operand::Number(Number::Int(number)) => put(3, &number.to_le_bytes()),
        Operand::Number(Number::Large(number)) => put(4, &number.to_le_bytes()),
        Operand::Number(Number::Float(number)) => put(5, &number.to_le_bytes()),
        Operand::Text(text) => put(6, text.as_bytes()),
        Operand::Time(time) => put(7, &time.as_nanosecond().to_le_bytes()),
        Operand::List(list) => {
            put(8, &list.len().to_le_bytes())?;
            list.iter().try_for_each(|item| encode(item.into(), key))
        }
        Operand::Map(map) => {
            put(9, &map.len().to_le_bytes())?;
            map.iter().try_for_each(|(name, item)| {
                encode(Operand::Text(name), key).and(encode(item.into(), key))
            })
        }
    }
}
