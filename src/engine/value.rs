//! Attribute values. Text borrows from the request wherever it can.

use std::{borrow::Cow, cmp::Ordering, fmt};

use jiff::Timestamp;
use serde::{Serialize, Serializer};

pub type Text<'a> = Cow<'a, str>;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Null,
    /// Something is there but could not be read. Unlike null, no `ifMissing` or `exists` covers it.
    Unknown,
    Bool(bool),
    Number(Number),
    Text(Text<'a>),
    Time(Timestamp),
    List(Vec<Value<'a>>),
    Map(Map<'a>),
}

impl<'a> Value<'a> {
    pub fn text(text: impl Into<Text<'a>>) -> Self {
        Self::Text(text.into())
    }

    pub fn integer(value: i64) -> Self {
        Self::Number(Number::Int(value))
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) = self {
            Some(text)
        } else {
            None
        }
    }

    pub fn as_list(&self) -> Option<&[Self]> {
        if let Self::List(list) = self {
            Some(list)
        } else {
            None
        }
    }

    pub fn as_map(&self) -> Option<&Map<'a>> {
        if let Self::Map(map) = self {
            Some(map)
        } else {
            None
        }
    }

    pub fn as_integer(&self) -> Option<i64> {
        if let Self::Number(number) = self {
            number.whole()?.try_into().ok()
        } else {
            None
        }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.as_map()?.get(key)
    }

    /// The value as an id: text that is not empty, or an integer's digits.
    pub fn into_id(self) -> Option<Text<'a>> {
        match self {
            Self::Text(text) if !text.is_empty() => Some(text),
            Self::Number(number @ (Number::Int(_) | Number::Large(_))) => {
                Some(number.to_string().into())
            }
            _ => None,
        }
    }

    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Unknown => Value::Unknown,
            Self::Bool(value) => Value::Bool(value),
            Self::Number(number) => Value::Number(number),
            Self::Text(text) => Value::text(text.into_owned()),
            Self::Time(time) => Value::Time(time),
            Self::List(list) => Value::List(list.into_iter().map(Self::into_owned).collect()),
            Self::Map(map) => Value::Map(map.into_owned()),
        }
    }

    /// Whether `test` holds for this value or for any inside it.
    pub fn holds(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::List(list) => list.iter().any(|item| item.holds(test)),
                Self::Map(map) => map.iter().any(|(_, item)| item.holds(test)),
                _ => false,
            }
    }

    /// A measure of size: one for each value, and one for every 16 bytes of text.
    pub fn weight(&self) -> usize {
        1 + match self {
            Self::Text(text) => text.len() / 16,
            Self::List(list) => list.iter().map(Self::weight).sum(),
            Self::Map(map) => map.weight(),
            _ => 0,
        }
    }

    /// The type, worded for a message.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Unknown => "unreadable",
            Self::Bool(_) => "a boolean",
            Self::Number(_) => "a number",
            Self::Text(_) => "a string",
            Self::Time(_) => "a timestamp",
            Self::List(_) => "a list",
            Self::Map(_) => "an object",
        }
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null | Self::Unknown => out.serialize_unit(),
            Self::Bool(value) => out.serialize_bool(*value),
            Self::Number(Number::Int(number)) => out.serialize_i64(*number),
            Self::Number(Number::Large(number)) => out.serialize_u64(*number),
            Self::Number(Number::Float(number)) => out.serialize_f64(*number),
            Self::Text(text) => out.serialize_str(text),
            Self::Time(time) => out.collect_str(time),
            Self::List(list) => out.collect_seq(list),
            Self::Map(map) => map.serialize(out),
        }
    }
}

/// A finite number. Comparisons are exact across the three forms.
#[derive(Clone, Copy, Debug)]
pub enum Number {
    Int(i64),
    /// An integer above `i64::MAX`.
    Large(u64),
    Float(f64),
}

impl Number {
    /// The number as an integer, if it is one.
    pub fn whole(self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(number.into()),
            Self::Large(number) => Some(number.into()),
            Self::Float(number) => {
                (number.fract() == 0.0 && number.abs() < 1e30).then_some(number as i128)
            }
        }
    }

    /// The one form of this number: an integer if it is whole and fits 64 bits.
    pub fn normalized(self) -> Self {
        self.whole().and_then(Self::from_whole).unwrap_or(self)
    }

    fn from_whole(whole: i128) -> Option<Self> {
        let signed = i64::try_from(whole).map(Self::Int);
        signed
            .or_else(|_| u64::try_from(whole).map(Self::Large))
            .ok()
    }

    /// The nearest double.
    pub fn rounded(self) -> f64 {
        match self {
            Self::Int(number) => number as f64,
            Self::Large(number) => number as f64,
            Self::Float(number) => number,
        }
    }

    pub fn compare(self, other: Self) -> Ordering {
        match (self.whole(), other.whole()) {
            (Some(left), Some(right)) => left.cmp(&right),
            // One side has a fraction (so is below 2^52) or is vast; rounding the other cannot cross it.
            _ => self.rounded().total_cmp(&other.rounded()),
        }
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.compare(*other).is_eq()
    }
}

impl From<u64> for Number {
    fn from(number: u64) -> Self {
        i64::try_from(number).map_or(Self::Large(number), Self::Int)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Value::Number(*self).fmt(out)
    }
}

/// An object, kept in `key_order`. Only `with_repeats` can make a key stand twice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Map<'a>(Vec<(Text<'a>, Value<'a>)>);

/// Length first: most comparisons then never read the bytes.
fn key_order(left: &str, right: &str) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.cmp(right))
}

impl<'a> Map<'a> {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    pub fn with_repeats(mut entries: Vec<(Text<'a>, Value<'a>)>) -> Self {
        entries.sort_by(|left, right| key_order(&left.0, &right.0));
        Self(entries)
    }

    pub fn repeated_key(&self) -> Option<&str> {
        self.0
            .array_windows()
            .find(|[left, right]| left.0 == right.0)
            .map(|[left, _]| &*left.0)
    }

    fn position(&self, key: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|entry| key_order(&entry.0, key))
    }

    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        let entry = match self.0.len() {
            0..=8 => self.0.iter().find(|entry| entry.0 == key),
            _ => self.0.get(self.position(key).ok()?),
        };
        entry.map(|entry| &entry.1)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Value<'a>> {
        let position = self.position(key).ok()?;
        self.0.get_mut(position).map(|entry| &mut entry.1)
    }

    pub fn insert(&mut self, key: impl Into<Text<'a>>, value: Value<'a>) {
        let key = key.into();
        match self.get_mut(&key) {
            Some(old) => *old = value,
            None => self
                .0
                .insert(self.position(&key).unwrap_or_else(|gap| gap), (key, value)),
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Value<'a>> {
        self.position(key)
            .ok()
            .map(|position| self.0.remove(position).1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value<'a>)> {
        self.0.iter().map(|(key, value)| (&**key, value))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (&str, &mut Value<'a>)> {
        self.0.iter_mut().map(|(key, value)| (&**key, value))
    }

    pub fn weight(&self) -> usize {
        self.iter()
            .map(|(key, item)| key.len() / 16 + item.weight())
            .sum()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn into_owned(self) -> Map<'static> {
        Map(self
            .0
            .into_iter()
            .map(|(key, value)| (key.into_owned().into(), value.into_owned()))
            .collect())
    }
}

/// Where a key repeats, the last value wins.
impl<'a, K: Into<Text<'a>>> FromIterator<(K, Value<'a>)> for Map<'a> {
    fn from_iter<I: IntoIterator<Item = (K, Value<'a>)>>(entries: I) -> Self {
        let mut entries: Vec<_> = entries
            .into_iter()
            .map(|(key, value)| (key.into(), value))
            .collect();
        entries.reverse();
        let mut map = Self::with_repeats(entries);
        map.0.dedup_by(|later, earlier| later.0 == earlier.0);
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

/// Reads ISO 8601 with an offset. The error completes a sentence about the field.
pub fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    text.parse()
        .map_err(|_| match text.parse::<jiff::civil::DateTime>() {
            Ok(_) => {
                "is ambiguous without a time and an offset: write it like 2026-01-31T09:00:00Z"
            }
            Err(_) => "is not an ISO 8601 time, such as 2026-01-31T09:00:00Z",
        })
}

#[cfg(test)]
mod tests {
    use super::{Number::*, Ordering::*};

    #[test]
    fn numbers_compare_exactly() {
        for (left, right, expected) in [
            (Int(3), Float(3.0), Equal),
            (Float(-0.0), Int(0), Equal),
            (Int((1 << 53) + 1), Float((1u64 << 53) as f64), Greater),
            (Int(i64::MAX), Float(i64::MAX as f64), Less),
            (Large(u64::MAX), Large(u64::MAX - 1), Greater),
            (Large(u64::MAX), Float(1e300), Less),
            (Int(0), Float(-0.5), Greater),
        ] {
            assert_eq!(left.compare(right), expected, "{left} against {right}");
            assert_eq!(right.compare(left), expected.reverse());
        }
    }
}
