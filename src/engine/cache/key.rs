//! The key of a decision: its policy set, its candidates, and every value that they read, in full.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::HashMap;
use jiff::tz::TimeZone;
use smallvec::SmallVec;

use crate::engine::condition::Condition;
use crate::engine::facts::Facts;
use crate::engine::index::{Candidate, Index};
use crate::engine::number::Number;
use crate::engine::number_set::NumberSet;
use crate::engine::path::Path;
use crate::engine::value::Operand;

/// A longer key is not worth keeping.
const LONGEST_KEY: usize = 16 * 1024;

pub type Key = SmallVec<[u8; 256]>;

/// Makes the keys of one policy set.
pub struct KeyMaker {
    /// No other set in this process has the same.
    set_id: u64,
    /// Built for the first key, which many workloads never need.
    inputs: OnceLock<Inputs>,
}

/// The distinct values that a set's policies read, numbered so that a key holds each one once.
struct Inputs {
    by_number: Vec<(Path, TimeZone)>,
    numbers_by_rank: Vec<SmallVec<[u32; 4]>>,
}

impl KeyMaker {
    pub fn new() -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self {
            set_id: NEXT_ID.fetch_add(1, Relaxed),
            inputs: OnceLock::new(),
        }
    }

    /// `None` if the key would be too long, or if the budget has run out.
    pub fn key(
        &self,
        index: &Index,
        candidates: &[Candidate<'_>],
        facts: &Facts<'_>,
    ) -> Option<Key> {
        let inputs = self.inputs.get_or_init(|| Inputs::new(index));
        let mut key = Key::from_slice(&self.set_id.to_le_bytes());
        key.extend_from_slice(&candidates.len().to_le_bytes());
        for candidate in candidates {
            key.extend_from_slice(&candidate.rank.to_le_bytes());
        }
        let mut written = NumberSet::new(inputs.by_number.len());
        for candidate in candidates {
            for number in inputs.numbers_by_rank.get(candidate.rank as usize)? {
                if !written.insert(*number) {
                    continue;
                }
                let (path, zone) = inputs.by_number.get(*number as usize)?;
                if path.is_whole_map() {
                    encode((&facts.value(path, zone)).into(), &mut key)?;
                } else {
                    encode(facts.get(path, zone), &mut key)?;
                }
            }
        }
        facts.budget.check().ok()?;
        Some(key)
    }
}

impl Inputs {
    fn new(index: &Index) -> Self {
        let mut inputs = Self {
            by_number: Vec::new(),
            numbers_by_rank: Vec::new(),
        };
        let mut numbers = HashMap::default();
        for policy in index.policies() {
            let mut own = SmallVec::new();
            for path in paths_read(&policy.condition) {
                let zone_name = policy.zone.iana_name().filter(|_| path.is_zoned());
                let number = numbers.entry((path, zone_name)).or_insert_with(|| {
                    inputs.by_number.push((path.clone(), policy.zone.clone()));
                    inputs.by_number.len() as u32 - 1
                });
                own.push(*number);
            }
            inputs.numbers_by_rank.push(own);
        }
        inputs
    }
}

fn paths_read(condition: &Condition) -> Vec<&Path> {
    let mut paths = Vec::new();
    condition.each_path(|path| paths.push(path));
    condition.each_leaf(&mut |leaf| {
        if let Condition::Expression(expression) = leaf {
            paths.extend(expression.parent_paths());
        }
    });
    paths
}

/// Tags and lengths make sure that no two values have the same encoding.
fn encode(operand: Operand<'_>, key: &mut Key) -> Option<()> {
    match operand {
        Operand::Absent => put(key, 0, &[]),
        Operand::Unknown => put(key, 1, &[]),
        Operand::Bool(value) => put(key, 2, &[value.into()]),
        Operand::Number(Number::Int(number)) => put(key, 3, &number.to_le_bytes()),
        Operand::Number(Number::Large(number)) => put(key, 4, &number.to_le_bytes()),
        Operand::Number(Number::Float(number)) => put(key, 5, &number.to_le_bytes()),
        Operand::Text(text) => put(key, 6, text.as_bytes()),
        Operand::Time(time) => put(key, 7, &time.as_nanosecond().to_le_bytes()),
        Operand::List(list) => {
            put(key, 8, &list.len().to_le_bytes())?;
            list.iter().try_for_each(|item| encode(item.into(), key))
        }
        Operand::Map(map) => {
            put(key, 9, &map.len().to_le_bytes())?;
            for (name, item) in map.iter() {
                encode(Operand::Text(name), key)?;
                encode(item.into(), key)?;
            }
            Some(())
        }
    }
}

fn put(key: &mut Key, tag: u8, bytes: &[u8]) -> Option<()> {
    if key.len() + bytes.len() >= LONGEST_KEY {
        return None;
    }
    key.push(tag);
    key.extend_from_slice(&(bytes.len() as u16).to_le_bytes());
    key.extend_from_slice(bytes);
    Some(())
}
