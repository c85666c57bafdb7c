//! Reads attributes from a request's path, query, headers and body.

use std::{borrow::Cow, cell::OnceCell};

use foldhash::HashSet;

use super::message::Message;
use super::spelling::{same_header, same_parameter};
use super::target::{Target, decode_query, decode_value, query_pairs};
use super::{Refusal, fold};
use crate::engine::json::{self, Pointer};
use crate::engine::value::{Map, Text, Value};
use crate::identity::provider::Providers;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ValueType {
    String,
    Number,
    Boolean,
    List,
}

impl ValueType {
    /// A JSON value of another type is unknown.
    pub fn require(self, value: Value<'_>) -> Value<'_> {
        match (self, &value) {
            (_, Value::Null)
            | (Self::String, Value::Text(_))
            | (Self::Number, Value::Number(_))
            | (Self::Boolean, Value::Bool(_))
            | (Self::List, Value::List(_)) => value,
            _ => Value::Unknown,
        }
    }

    /// Text read as this type. Numbers and booleans are spelt as in JSON.
    fn parse(self, text: Text<'_>) -> Value<'_> {
        match self {
            Self::String => Value::Text(text),
            Self::List => Value::List(vec![Value::Text(text)]),
            Self::Number | Self::Boolean => match json::parse(text.as_bytes()) {
                Ok(value)
                    if value != Value::Null && text.bytes().all(|byte| byte.is_ascii_graphic()) =>
                {
                    self.require(value.into_owned())
                }
                _ => Value::Unknown,
            },
        }
    }
}

#[derive(Debug, PartialEq)]
pub struct Source {
    pub origin: Origin,
    pub kind: Option<ValueType>,
}

#[derive(Debug, PartialEq)]
pub enum Origin {
    Segment(usize),
    SegmentsFrom(usize),
    Query(String),
    Header(String),
    Body(Pointer),
    Constant(Value<'static>),
}

pub struct Extractor<'r, 'a> {
    pub message: &'r Message<'a>,
    pub target: &'r Target<'a>,
    pub providers: &'r Providers,
    /// Parsed on first use. `Unknown` if it is absent, cut or not JSON.
    pub body: OnceCell<Value<'a>>,
}

impl<'a> Extractor<'_, 'a> {
    pub fn read(&self, source: &'a Source) -> Result<Value<'a>, Refusal> {
        let kind = source.kind.unwrap_or(ValueType::String);
        let segments = &self.target.segments;
        Ok(match &source.origin {
            Origin::Constant(value) => value.clone(),
            Origin::Segment(position) => segments
                .get(*position)
                .map_or(Value::Unknown, |text| kind.parse(text.clone())),
            Origin::SegmentsFrom(position) => {
                match (segments.get(*position..).unwrap_or_default(), kind) {
                    (rest, ValueType::List) => {
                        Value::List(rest.iter().cloned().map(Value::Text).collect())
                    }
                    (rest, _) => kind.parse(rest.join("/").into()),
                }
            }
            Origin::Query(name) => self.query(name, kind)?,
            Origin::Header(name) => self.header(name, kind),
            Origin::Body(pointer) => {
                let value = self.body(pointer)?.clone();
                if source.kind.is_some() {
                    kind.require(value)
                } else {
                    value
                }
            }
        })
    }

    fn header(&self, name: &str, kind: ValueType) -> Value<'a> {
        match self.message.header(name) {
            // The application never sees a client's copy of a forwarded header, so neither does a policy.
            _ if self.providers.forwards(name) => Value::Unknown,
            _ if self
                .message
                .headers
                .iter()
                .any(|(sent, _)| *sent != name && same_header(sent, name)) =>
            {
                Value::Unknown
            }
            None => Value::Null,
            Some(Some(text)) if kind == ValueType::List => {
                let items = text
                    .split(',')
                    .map(str::trim)
                    .filter(|item| !item.is_empty());
                Value::List(items.map(|item| Value::text(item.to_owned())).collect())
            }
            Some(Some(text)) if !text.contains(',') => kind.parse(text),
            Some(_) => Value::Unknown,
        }
    }

    fn query(&self, name: &str, kind: ValueType) -> Result<Value<'a>, Refusal> {
        let twice = || {
            Refusal::ambiguous(format!(
                "The query parameter `{name}` is sent more than once"
            ))
        };
        let resembles = |key: &str| same_parameter(key, name);
        if self
            .target
            .keys_after_semicolons()
            .filter_map(decode_query)
            .any(|key| resembles(&key))
        {
            return Err(twice());
        }
        let mut values = Vec::new();
        for (key, value) in query_pairs(self.target.query) {
            match decode_query(key) {
                Some(key) if key == name => values.push(decode_value(value)),
                Some(key) if resembles(&key) => values.push(None),
                _ => {}
            }
        }
        Ok(match (values.len(), kind) {
            (0, _) => Value::Null,
            (_, ValueType::List) => {
                let items: Option<Vec<_>> = values
                    .into_iter()
                    .map(|value| value.map(Value::Text))
                    .collect();
                items.map_or(Value::Unknown, Value::List)
            }
            (1, _) => values
                .pop()
                .flatten()
                .map_or(Value::Unknown, |text: Cow<'a, str>| kind.parse(text)),
            _ => return Err(twice()),
        })
    }

    fn body(&self, pointer: &Pointer) -> Result<&Value<'a>, Refusal> {
        let mut value = self.body.get_or_init(|| {
            let bytes = self
                .message
                .whole_body()
                .filter(|_| !self.message.may_be_form());
            bytes
                .and_then(|bytes| json::parse_with_repeats(bytes).ok())
                .unwrap_or(Value::Unknown)
        });
        for key in &pointer.0 {
            value = match value {
                Value::Map(map) => field(map, key)?,
                other => Pointer::step(other, key),
            };
        }
        forbid_repeats(value).map(|()| value)
    }
}

const REPEATED_KEY: &str = "A key that is read stands twice in the body";

/// A key of a body. Go and .NET ignore letter case, so another spelling alone is unknown, not absent.
pub fn field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<&'v Value<'a>, Refusal> {
    let wanted = fold(key);
    let mut spellings = map.iter().filter(|(name, _)| fold(name) == wanted);
    match (spellings.next(), spellings.next()) {
        (None, _) => Ok(&Value::Null),
        (Some((name, value)), None) => Ok(if name == key { value } else { &Value::Unknown }),
        _ => Err(Refusal::ambiguous(REPEATED_KEY)),
    }
}

/// For a value that policies may read any part of.
pub fn forbid_repeats(value: &Value<'_>) -> Result<(), Refusal> {
    let repeats = |value: &Value<'_>| {
        value.as_map().is_some_and(|map| {
            map.iter()
                .map(|(key, _)| fold(key))
                .collect::<HashSet<_>>()
                .len()
                < map.len()
        })
    };
    if value.holds(&repeats) {
        Err(Refusal::ambiguous(REPEATED_KEY))
    } else {
        Ok(())
    }
}
