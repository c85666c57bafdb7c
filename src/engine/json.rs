//! JSON into values, with a bound on depth and a choice of what a repeated key means.

use std::{borrow::Cow, fmt};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::value::{Map, Number, Text, Value};
use super::{large_numbers, limits};

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// A repeated key is an error.
    Strict,
    /// Repeated keys are kept, for the caller to judge.
    KeepRepeats,
    /// What lies too deep becomes `Unknown`, so that the rest of an object can still fail closed.
    CutDeep,
}

#[derive(Clone, Copy)]
pub struct Seed {
    mode: Mode,
    levels_left: usize,
}

impl Seed {
    pub const DOCUMENT: Self = Self {
        mode: Mode::CutDeep,
        levels_left: limits::DOCUMENT_DEPTH,
    };

    fn parse(self, bytes: &[u8]) -> Result<Value<'_>, String> {
        let text = str::from_utf8(bytes)
            .map_err(|error| format!("the text is not UTF-8 at byte {}", error.valid_up_to()))?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let value = self.parse_text(text)?;
        if !value.holds(&large_numbers::may_be_rounded) {
            return Ok(value);
        }
        drop(value);
        self.parse_text(&large_numbers::respell(text))
            .map(Value::into_owned)
    }

    fn parse_text(self, text: &str) -> Result<Value<'_>, String> {
        let mut input = serde_json::Deserializer::from_str(text);
        let value = self
            .deserialize(&mut input)
            .and_then(|value| input.end().map(|()| value));
        value.map_err(|error| error.to_string())
    }

    fn inside<E: de::Error>(self) -> Result<Option<Self>, E> {
        match self.levels_left.checked_sub(1) {
            Some(levels_left) => Ok(Some(Self {
                levels_left,
                ..self
            })),
            None if self.mode == Mode::CutDeep => Ok(None),
            None => Err(E::custom(format_args!(
                "nested deeper than {} levels",
                limits::JSON_DEPTH
            ))),
        }
    }
}

pub fn parse(bytes: &[u8]) -> Result<Value<'_>, String> {
    parse_wrapped(bytes, 0)
}

/// As `parse`, for JSON that holds a request's values `extra_levels` further down.
pub fn parse_wrapped(bytes: &[u8], extra_levels: usize) -> Result<Value<'_>, String> {
    Seed {
        mode: Mode::Strict,
        levels_left: limits::JSON_DEPTH + extra_levels,
    }
    .parse(bytes)
}

pub fn parse_with_repeats(bytes: &[u8]) -> Result<Value<'_>, String> {
    Seed {
        mode: Mode::KeepRepeats,
        levels_left: limits::JSON_DEPTH,
    }
    .parse(bytes)
}

pub fn parse_document(bytes: &[u8]) -> Result<Value<'_>, String> {
    Seed::DOCUMENT.parse(bytes)
}

impl<'a> DeserializeSeed<'a> for Seed {
    type Value = Value<'a>;

    fn deserialize<D: Deserializer<'a>>(self, input: D) -> Result<Value<'a>, D::Error> {
        input.deserialize_any(self)
    }
}

impl<'a> Visitor<'a> for Seed {
    type Value = Value<'a>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value<'a>, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value<'a>, E> {
        Ok(Value::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value<'a>, E> {
        Ok(Value::integer(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value<'a>, E> {
        Ok(Value::Number(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Value<'a>, E> {
        Ok(Value::Number(Number::Float(value)))
    }

    fn visit_borrowed_str<E>(self, text: &'a str) -> Result<Value<'a>, E> {
        Ok(Value::text(text))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value<'a>, E> {
        Ok(Value::text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Value<'a>, A::Error> {
        let Some(inside) = self.inside()? else {
            return IgnoredAny.visit_seq(items).map(|_| Value::Unknown);
        };
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(inside)? {
            list.push(item);
        }
        Ok(Value::List(list))
    }

    fn visit_map<A: MapAccess<'a>>(self, mut fields: A) -> Result<Value<'a>, A::Error> {
        let Some(inside) = self.inside()? else {
            return IgnoredAny.visit_map(fields).map(|_| Value::Unknown);
        };
        let mut entries = Vec::new();
        while let Some(key) = fields.next_key_seed(Key)? {
            entries.push((key, fields.next_value_seed(inside)?));
        }
        let map = Map::with_repeats(entries);
        match map.repeated_key() {
            Some(key) if self.mode != Mode::KeepRepeats => Err(de::Error::custom(format_args!(
                "duplicate key `{key}` in the object that ends"
            ))),
            _ => Ok(Value::Map(map)),
        }
    }
}

struct Key;

impl<'a> DeserializeSeed<'a> for Key {
    type Value = Text<'a>;

    fn deserialize<D: Deserializer<'a>>(self, input: D) -> Result<Text<'a>, D::Error> {
        input.deserialize_str(self)
    }
}

impl<'a> Visitor<'a> for Key {
    type Value = Text<'a>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a key")
    }

    fn visit_borrowed_str<E>(self, key: &'a str) -> Result<Text<'a>, E> {
        Ok(Cow::Borrowed(key))
    }

    fn visit_str<E>(self, key: &str) -> Result<Text<'a>, E> {
        Ok(Cow::Owned(key.to_owned()))
    }
}

/// A JSON pointer (RFC 6901), split into its keys.
#[derive(Clone, Debug, PartialEq)]
pub struct Pointer(pub Vec<String>);

impl Pointer {
    pub fn parse(text: &str) -> Result<Self, String> {
        let Some(keys) = text.strip_prefix('/') else {
            return Err(format!(
                "a JSON pointer starts with a slash: write `/{text}`"
            ));
        };
        if keys
            .split('~')
            .skip(1)
            .any(|rest| !rest.starts_with(['0', '1']))
        {
            return Err("in a JSON pointer, write `~0` for a tilde and `~1` for a slash".into());
        }
        Ok(Self(
            keys.split('/')
                .map(|key| key.replace("~1", "/").replace("~0", "~"))
                .collect(),
        ))
    }

    /// Null where the path ends early, and `Unknown` where it runs into a value of the wrong type.
    pub fn follow<'v, 'a>(&self, root: &'v Value<'a>) -> &'v Value<'a> {
        self.0
            .iter()
            .fold(root, |value, key| Self::step(value, key))
    }

    pub fn step<'v, 'a>(value: &'v Value<'a>, key: &str) -> &'v Value<'a> {
        match (value, key.parse::<usize>()) {
            (Value::Map(map), _) => map.get(key).unwrap_or(&Value::Null),
            (Value::List(list), Ok(index)) => list.get(index).unwrap_or(&Value::Null),
            (Value::Null, _) => &Value::Null,
            _ => &Value::Unknown,
        }
    }
}
