//! An object, as a sorted list of entries. Most have few, so this is smaller and quicker than a hash map.

use std::cmp::Ordering;

use serde::{Serialize, Serializer};

use super::{Text, Value};

/// Up to this many entries, a plain scan beats a binary search.
const FEW_ENTRIES: usize = 8;

/// An object. Only `with_repeats` can make a key stand twice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map<'a>(Vec<(Text<'a>, Value<'a>)>);

/// Length first: most comparisons then never read the bytes.
fn key_order(left: &str, right: &str) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.cmp(right))
}

impl<'a> Map<'a> {
    /// An empty object.
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    /// Keeps every entry, so that the caller can judge a repeated key.
    pub fn with_repeats(mut entries: Vec<(Text<'a>, Value<'a>)>) -> Self {
        entries.sort_by(|(left, _), (right, _)| key_order(left, right));
        Self(entries)
    }

    /// A key that stands twice, if any does.
    pub fn repeated_key(&self) -> Option<&str> {
        let mut neighbours = self.0.array_windows();
        neighbours
            .find(|[(left, _), (right, _)]| left == right)
            .map(|[(key, _), _]| &**key)
    }

    /// Where the key is, or else where it belongs.
    fn position(&self, key: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|(own, _)| key_order(own, key))
    }

    /// The value under a key.
    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        let entry = if self.0.len() <= FEW_ENTRIES {
            self.0.iter().find(|(own, _)| own == key)
        } else {
            self.0.get(self.position(key).ok()?)
        };
        entry.map(|(_, value)| value)
    }

    /// The value under a key, to change.
    pub fn get_mut(&mut self, key: &str) -> Option<&mut Value<'a>> {
        let position = self.position(key).ok()?;
        self.0.get_mut(position).map(|(_, value)| value)
    }

    /// Adds an entry, or replaces its value.
    pub fn insert(&mut self, key: impl Into<Text<'a>>, value: Value<'a>) {
        let key = key.into();
        match self.position(&key) {
            Err(position) => self.0.insert(position, (key, value)),
            Ok(position) => {
                if let Some((_, old)) = self.0.get_mut(position) {
                    *old = value;
                }
            }
        }
    }

    /// Takes an entry's value out.
    pub fn remove(&mut self, key: &str) -> Option<Value<'a>> {
        let (_, value) = self.0.remove(self.position(key).ok()?);
        Some(value)
    }

    /// The entries, with shorter keys first.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value<'a>)> {
        self.0.iter().map(|(key, value)| (&**key, value))
    }

    /// The entries, with values to change.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&str, &mut Value<'a>)> {
        self.0.iter_mut().map(|(key, value)| (&**key, value))
    }

    /// See [`Value::weight`].
    pub fn weight(&self) -> usize {
        self.iter()
            .map(|(key, item)| key.len() / 16 + item.weight())
            .sum()
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The same object, with all its text copied.
    pub fn into_owned(self) -> Map<'static> {
        let owned = self
            .0
            .into_iter()
            .map(|(key, value)| (key.into_owned().into(), value.into_owned()));
        Map(owned.collect())
    }
}

/// Where a key repeats, the last value wins.
impl<'a, K: Into<Text<'a>>> FromIterator<(K, Value<'a>)> for Map<'a> {
    fn from_iter<I: IntoIterator<Item = (K, Value<'a>)>>(entries: I) -> Self {
        let mut entries: Vec<_> = entries
            .into_iter()
            .map(|(key, value)| (key.into(), value))
            .collect();
        // The sort is stable, and `dedup_by` keeps the first of each run.
        entries.reverse();
        let mut map = Self::with_repeats(entries);
        map.0.dedup_by(|(later, _), (earlier, _)| later == earlier);
        map
    }
}

impl<'a> IntoIterator for Map<'a> {
    type Item = (Text<'a>, Value<'a>);
    type IntoIter = std::vec::IntoIter<Self::Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl Serialize for Map<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.iter())
    }
}
