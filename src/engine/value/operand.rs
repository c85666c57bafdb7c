//! A view of a value.

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::{Map, Value};
use crate::engine::number::Number;

/// What a path leads to. It costs no allocation.
#[derive(Clone, Copy, Debug)]
pub enum Operand<'a> {
    /// Not there, or null.
    Absent,
    /// Unreadable, or behind a value that is not an object.
    Unknown,
    Bool(bool),
    Number(Number),
    Text(&'a str),
    Time(Timestamp),
    List(&'a [Value<'a>]),
    Map(&'a Map<'a>),
}

impl<'a> From<&'a Value<'a>> for Operand<'a> {
    fn from(value: &'a Value<'a>) -> Self {
        match value {
            Value::Null => Self::Absent,
            Value::Unknown => Self::Unknown,
            Value::Bool(value) => Self::Bool(*value),
            Value::Number(number) => Self::Number(*number),
            Value::Text(text) => Self::Text(text),
            Value::Time(time) => Self::Time(*time),
            Value::List(list) => Self::List(list),
            Value::Map(map) => Self::Map(map),
        }
    }
}

impl<'a> Operand<'a> {
    /// A copy that still borrows its text.
    pub fn to_value(self) -> Value<'a> {
        match self {
            Self::Absent => Value::Null,
            Self::Unknown => Value::Unknown,
            Self::Bool(value) => Value::Bool(value),
            Self::Number(number) => Value::Number(number),
            Self::Text(text) => Value::text(text),
            Self::Time(time) => Value::Time(time),
            Self::List(list) => Value::List(list.to_vec()),
            Self::Map(map) => Value::Map(map.clone()),
        }
    }

    /// The instant, if this is a time or a string that spells one.
    pub fn to_time(self) -> Option<Timestamp> {
        match self {
            Self::Time(time) => Some(time),
            Self::Text(text) => text.parse().ok(),
            _ => None,
        }
    }

    /// One step further along a path.
    pub fn descend(self, key: &str) -> Self {
        match self {
            Self::Map(map) => map.get(key).map_or(Self::Absent, Self::from),
            Self::Absent => Self::Absent,
            _ => Self::Unknown,
        }
    }

    /// See [`Value::weight`].
    pub fn weight(self) -> usize {
        let inside = match self {
            Self::Text(text) => text.len() / 16,
            Self::List(list) => list.iter().map(Value::weight).sum(),
            Self::Map(map) => map.weight(),
            _ => 0,
        };
        1 + inside
    }

    /// The type, worded for a message.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Absent => "null",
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

impl Serialize for Operand<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Absent | Self::Unknown => out.serialize_unit(),
            Self::Bool(value) => out.serialize_bool(*value),
            Self::Number(number) => number.serialize(out),
            Self::Text(text) => out.serialize_str(text),
            Self::Time(time) => out.collect_str(time),
            Self::List(list) => out.collect_seq(*list),
            Self::Map(map) => map.serialize(out),
        }
    }
}
