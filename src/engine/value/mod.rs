//! Attribute values. Text borrows from the request wherever it can.

mod map;
mod operand;

use std::borrow::Cow;
use std::fmt;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

pub use self::map::Map;
pub use self::operand::Operand;
use super::number::Number;

/// A string that may borrow from a request.
pub type Text<'a> = Cow<'a, str>;

/// What JSON can hold, a time, or something unreadable.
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
    /// A string.
    pub fn text(text: impl Into<Text<'a>>) -> Self {
        Self::Text(text.into())
    }

    /// A whole number.
    pub fn integer(value: i64) -> Self {
        Self::Number(Number::Int(value))
    }

    /// The text, if this is a string.
    pub fn as_str(&self) -> Option<&str> {
        if let Self::Text(text) = self {
            Some(text)
        } else {
            None
        }
    }

    /// The elements, if this is a list.
    pub fn as_list(&self) -> Option<&[Self]> {
        if let Self::List(list) = self {
            Some(list)
        } else {
            None
        }
    }

    /// The elements of a list, or else the value alone.
    pub fn one_or_many(&self) -> &[Self] {
        self.as_list().unwrap_or(std::slice::from_ref(self))
    }

    /// The entries, if this is an object.
    pub fn as_map(&self) -> Option<&Map<'a>> {
        if let Self::Map(map) = self {
            Some(map)
        } else {
            None
        }
    }

    /// The number, if it is whole and fits.
    pub fn as_integer(&self) -> Option<i64> {
        if let Self::Number(number) = self {
            number.whole()?.try_into().ok()
        } else {
            None
        }
    }

    /// The value under a key, if this is an object that has it.
    pub fn get(&self, key: &str) -> Option<&Self> {
        self.as_map()?.get(key)
    }

    /// The value behind some keys: null past a missing one, and unknown inside what is not an object.
    pub fn at(&self, keys: &[Box<str>]) -> &Self {
        keys.iter().fold(self, |value, key| match value {
            Self::Map(map) => map.get(key).unwrap_or(&Self::Null),
            Self::Null => &Self::Null,
            _ => &Self::Unknown,
        })
    }

    /// The value behind some keys, to change, if it is there.
    pub fn at_mut(&mut self, keys: &[Box<str>]) -> Option<&mut Self> {
        keys.iter().try_fold(self, |value, key| match value {
            Self::Map(map) => map.get_mut(key),
            _ => None,
        })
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

    /// The same value, with all its text copied.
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
        if test(self) {
            return true;
        }
        match self {
            Self::List(list) => list.iter().any(|item| item.holds(test)),
            Self::Map(map) => map.iter().any(|(_, item)| item.holds(test)),
            _ => false,
        }
    }

    /// A measure of size: one for each value, and one for every 16 bytes of text.
    pub fn weight(&self) -> usize {
        Operand::from(self).weight()
    }

    /// The type, worded for a message.
    pub fn type_name(&self) -> &'static str {
        Operand::from(self).type_name()
    }
}

/// As JSON.
impl fmt::Display for Value<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        Operand::from(self).serialize(out)
    }
}

/// Why a text is not a time. It displays as the end of a sentence about that text.
#[derive(Debug, thiserror::Error)]
pub enum TimeError {
    #[error("is ambiguous without a time and an offset: write it like 2026-01-31T09:00:00Z")]
    NoOffset,
    #[error("is not an ISO 8601 time, such as 2026-01-31T09:00:00Z")]
    Malformed,
}

/// Reads ISO 8601 with an offset.
pub fn parse_time(text: &str) -> Result<Timestamp, TimeError> {
    text.parse()
        .map_err(|_| match text.parse::<jiff::civil::DateTime>() {
            Ok(_) => TimeError::NoOffset,
            Err(_) => TimeError::Malformed,
        })
}
