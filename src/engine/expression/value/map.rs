//! CEL's maps. Some entries may be unreadable: whatever depends on one of them fails, and the rest works.

use std::cmp::Ordering;
use std::sync::Arc;

use super::CelValue;
use crate::engine::expression::failure::{Reason, UNREADABLE_ENTRY};

const BAD_KEY: Reason = Reason {
    problem: "a key is not a string, an integer or a boolean",
    fix: "convert the key with string()",
};

const KEY_TWICE: Reason = Reason {
    problem: "a key stands twice",
    fix: "give each entry a key of its own",
};

/// A key, and its value if that is readable. The client may not have sent an unreadable entry at all.
pub type Entry = (CelValue, Option<CelValue>);

/// Sorted by key, so a loop gives the same result however the request ordered them.
#[derive(Clone, Debug)]
pub struct CelMap(Arc<[Entry]>);

impl CelMap {
    pub fn new(mut entries: Vec<Entry>) -> Result<Self, &'static Reason> {
        use CelValue::{Bool, Int, Text, Uint};
        let is_key = |key: &CelValue| matches!(key, Bool(_) | Int(_) | Uint(_) | Text(_));
        if !entries.iter().all(|(key, _)| is_key(key)) {
            return Err(&BAD_KEY);
        }
        entries.sort_by(|(one, _), (other, _)| key_order(one, other));
        if !entries.is_sorted_by(|(one, _), (other, _)| key_order(one, other).is_lt()) {
            return Err(&KEY_TWICE);
        }
        Ok(Self(entries.into()))
    }

    pub fn entries(&self) -> &[Entry] {
        &self.0
    }

    /// Fails if any entry is unreadable.
    pub fn readable(&self) -> Result<Vec<(&CelValue, &CelValue)>, &'static Reason> {
        let entries = self.0.iter();
        entries
            .map(|(key, value)| Ok((key, value.as_ref().ok_or(&UNREADABLE_ENTRY)?)))
            .collect()
    }

    pub fn get(&self, key: &CelValue) -> Result<Option<&CelValue>, &'static Reason> {
        if key.double().is_none() && !matches!(key, CelValue::Bool(_) | CelValue::Text(_)) {
            return Err(&BAD_KEY);
        }
        let position = self.0.binary_search_by(|(own, _)| key_order(own, key));
        match position.ok().and_then(|position| self.0.get(position)) {
            None => Ok(None),
            Some((_, Some(value))) => Ok(Some(value)),
            Some((_, None)) => Err(&UNREADABLE_ENTRY),
        }
    }

    pub fn weight(&self) -> usize {
        let entries = self.0.iter();
        entries
            .map(|(key, value)| key.weight() + value.as_ref().map_or(1, CelValue::weight))
            .sum()
    }
}

/// By kind, and then by value. NaN, which only a search can bring, equals no key.
fn key_order(one: &CelValue, other: &CelValue) -> Ordering {
    let by_kind = (one.kind() as u8).cmp(&(other.kind() as u8));
    by_kind.then_with(|| one.order(other).unwrap_or(Ordering::Less))
}
