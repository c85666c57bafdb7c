//! JSON into values, with a bound on depth and a choice of what a repeated key means.

use std::{borrow::Cow, fmt};

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::budget::{Budget, Exhausted, cost};
use super::number::Number;
use super::value::{Map, Text, Value};
use super::{large_numbers, limits};

/// A body up to this size is too small for its values to be worth counting.
const UNCOUNTED_BYTES: usize = 4 * 1024;
/// A list or an object makes room for this many values at once.
const CONTAINER_VALUES: usize = 4;

/// Why bytes are not acceptable JSON.
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    #[error("the text is not UTF-8 at byte {}", .0.valid_up_to())]
    NotUtf8(#[from] std::str::Utf8Error),
    #[error(transparent)]
    Syntax(#[from] serde_json::Error),
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// A repeated key is an error.
    Strict,
    /// Repeated keys are kept, for the caller to judge.
    KeepRepeats,
    /// What lies too deep becomes `Unknown`, so that the rest of an object can still fail closed.
    CutDeep,
}

/// Reads a value from any serde format.
#[derive(Clone, Copy)]
pub struct Seed {
    mode: Mode,
    levels_left: usize,
}

impl Seed {
    /// For an object that a user wrote.
    pub const DOCUMENT: Self = Self {
        mode: Mode::CutDeep,
        levels_left: limits::DOCUMENT_DEPTH,
    };

    fn parse(self, bytes: &[u8]) -> Result<Value<'_>, JsonError> {
        let text = str::from_utf8(bytes)?;
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let value = self.parse_text(text)?;
        if !value.holds(&large_numbers::may_be_rounded) {
            return Ok(value);
        }
        drop(value);
        self.parse_text(&large_numbers::respell(text))
            .map(Value::into_owned)
    }

    fn parse_text(self, text: &str) -> Result<Value<'_>, JsonError> {
        let mut input = serde_json::Deserializer::from_str(text);
        let value = self.deserialize(&mut input)?;
        input.end()?;
        Ok(value)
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

/// Pays for parsing a body, before anything is parsed. Parsed values can take 40 times the memory of their text.
pub fn pay_for(body: &[u8], budget: &Budget) -> Result<(), Exhausted> {
    budget.spend_on(body.len(), cost::BYTE)?;
    if body.len() <= UNCOUNTED_BYTES {
        return budget.hold_values(body.len() / 8);
    }
    match count_values(body) {
        values if values > limits::BODY_VALUES => Err(budget.exhaust(Exhausted::Values)),
        values => budget.hold_values(values),
    }
}

/// The values and keys in JSON. It never counts fewer than a parser would make.
fn count_values(json: &[u8]) -> usize {
    let mut values = 1;
    let mut depth: usize = 0;
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b',' | b':' => values += 1,
            b'[' | b'{' => {
                depth += 1;
                // Every parser here fails at this depth, or skips what lies below.
                if depth <= limits::DOCUMENT_DEPTH {
                    values += CONTAINER_VALUES;
                }
            }
            b']' | b'}' => depth = depth.saturating_sub(1),
            b'"' => skip_string(&mut bytes),
            _ => {}
        }
    }
    values
}

fn skip_string(bytes: &mut std::slice::Iter<'_, u8>) {
    while bytes.find(|byte| matches!(byte, b'"' | b'\\')) == Some(&b'\\') {
        bytes.next();
    }
}

/// Reads a request. A repeated key is an error.
pub fn parse(bytes: &[u8]) -> Result<Value<'_>, JsonError> {
    parse_wrapped(bytes, 0)
}

/// As `parse`, for JSON that holds a request's values `extra_levels` further down.
pub fn parse_wrapped(bytes: &[u8], extra_levels: usize) -> Result<Value<'_>, JsonError> {
    Seed {
        mode: Mode::Strict,
        levels_left: limits::JSON_DEPTH + extra_levels,
    }
    .parse(bytes)
}

/// Reads an application's body, in which only a repeated key that is read matters.
pub fn parse_with_repeats(bytes: &[u8]) -> Result<Value<'_>, JsonError> {
    Seed {
        mode: Mode::KeepRepeats,
        levels_left: limits::JSON_DEPTH,
    }
    .parse(bytes)
}

/// Reads an object that a user wrote. What lies too deep becomes unknown.
pub fn parse_document(bytes: &[u8]) -> Result<Value<'_>, JsonError> {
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

/// Why a text is not a JSON pointer.
#[derive(Debug, thiserror::Error)]
pub enum PointerError {
    #[error("a JSON pointer starts with a slash{}", pointer_advice(.0))]
    NoSlash(String),
    #[error("in a JSON pointer, write `~0` for a tilde and `~1` for a slash")]
    BadEscape,
}

/// Reads the text as other tools write a path: `a.b`, `$.a.b` or `a[0].b`. A URL is one name.
fn pointer_advice(text: &str) -> String {
    let escaped = text.replace('~', "~0").replace('/', "~1");
    if text.contains("://") {
        return format!(", and has `~1` for a slash in a name: write `/{escaped}`");
    }
    let path = text.strip_prefix("$.").unwrap_or(text);
    let keys: Vec<&str> = path
        .split(['.', '[', ']'])
        .filter(|key| !key.is_empty())
        .collect();
    let pointer = keys.join("/");
    match keys.len() {
        0 | 1 => format!(": write `/{pointer}`"),
        _ => format!(", and has one before each key: write `/{pointer}`"),
    }
}

impl Pointer {
    /// Reads a pointer such as `/a/b`.
    pub fn parse(text: &str) -> Result<Self, PointerError> {
        let Some(keys) = text.strip_prefix('/') else {
            return Err(PointerError::NoSlash(text.into()));
        };
        let mut after_tildes = keys.split('~').skip(1);
        if after_tildes.any(|rest| !rest.starts_with(['0', '1'])) {
            return Err(PointerError::BadEscape);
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

    /// Follows one key.
    pub fn step<'v, 'a>(value: &'v Value<'a>, key: &str) -> &'v Value<'a> {
        match (value, key.parse::<usize>()) {
            (Value::Map(map), _) => map.get(key).unwrap_or(&Value::Null),
            (Value::List(list), Ok(index)) => list.get(index).unwrap_or(&Value::Null),
            (Value::Null, _) => &Value::Null,
            _ => &Value::Unknown,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Exhausted, count_values, pay_for};

    #[test]
    fn a_small_budget_pays_for_a_short_body_and_not_for_a_long_one() {
        let pay = |length: usize| pay_for(&vec![b' '; length], &Budget::small(500_000));
        assert_eq!([pay(1 << 10), pay(1 << 20)], [Ok(()), Err(Exhausted::Work)]);
    }

    #[test]
    fn punctuation_inside_a_string_is_not_counted() {
        assert_eq!(count_values(br#""[,{:\"[[[\\""#), 1);
    }

    #[test]
    fn counting_goes_on_after_a_string_that_ends_in_a_backslash() {
        assert_eq!(count_values(br#"["\\",[],0]"#), 11);
    }
}
