//! Reads attributes from a request's path, query, headers and body.

use std::{borrow::Cow, cell::OnceCell};

use super::forwarded::ForwardedHeaders;
use super::json_keys::{field, forbid_repeats};
use super::message::{Header, Message};
use super::target::{Target, decode_query, decode_value, query_pairs};
use super::{Refusal, same_header, same_parameter};
use crate::engine::budget::{Budget, cost};
use crate::engine::json::{self, Pointer};
use crate::engine::value::{Text, Value};

/// The type that a route or a provider asks of a value.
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

/// Where an id or an attribute comes from, and its type.
#[derive(Debug, PartialEq)]
pub struct Source {
    pub origin: Origin,
    pub kind: Option<ValueType>,
}

/// A place in a request.
#[derive(Debug, PartialEq)]
pub enum Origin {
    Segment(usize),
    SegmentsFrom(usize),
    Query(String),
    Header(String),
    Body(Pointer),
    Constant(Value<'static>),
}

/// Reads the sources of one route from one request.
pub(super) struct Extractor<'r, 'a> {
    message: &'r Message<'a>,
    target: &'r Target<'a>,
    forwarded: &'r ForwardedHeaders,
    budget: &'r Budget,
    /// Parsed on first use. `Unknown` if it is absent, cut or not JSON.
    body: OnceCell<Value<'a>>,
}

impl<'r, 'a> Extractor<'r, 'a> {
    pub fn new(
        message: &'r Message<'a>,
        target: &'r Target<'a>,
        forwarded: &'r ForwardedHeaders,
        budget: &'r Budget,
    ) -> Self {
        Self {
            message,
            target,
            forwarded,
            budget,
            body: OnceCell::new(),
        }
    }

    pub fn read(&self, source: &'a Source) -> Result<Value<'a>, Refusal> {
        let kind = source.kind.unwrap_or(ValueType::String);
        let segments = &self.target.segments;
        Ok(match &source.origin {
            Origin::Constant(value) => value.clone(),
            Origin::Segment(position) => segments
                .get(*position)
                .map_or(Value::Unknown, |text| kind.parse(text.clone())),
            Origin::SegmentsFrom(position) => self.segments_from(*position, kind),
            Origin::Query(name) => self.query(name, kind)?,
            Origin::Header(name) => self.header(name, kind),
            Origin::Body(pointer) => {
                let value = self.body(pointer)?.clone();
                match source.kind {
                    Some(kind) => kind.require(value),
                    None => value,
                }
            }
        })
    }

    fn segments_from(&self, position: usize, kind: ValueType) -> Value<'a> {
        let rest = self.target.segments.get(position..).unwrap_or_default();
        if kind == ValueType::List {
            return Value::List(rest.iter().cloned().map(Value::Text).collect());
        }
        kind.parse(rest.join("/").into())
    }

    fn header(&self, name: &str, kind: ValueType) -> Value<'a> {
        if self.forwarded.contains(name) || self.has_lookalike_header(name) {
            return Value::Unknown;
        }
        match self.message.header(name) {
            Header::Absent => Value::Null,
            Header::Text(text) if kind == ValueType::List => comma_separated(&text),
            Header::Text(text) if !text.contains(',') => kind.parse(text),
            Header::Text(_) | Header::NotUtf8 => Value::Unknown,
        }
    }

    /// Whether the request has another header that some application reads as this one.
    fn has_lookalike_header(&self, name: &str) -> bool {
        let mut sent_names = self.message.headers.iter().map(|(sent, _)| *sent);
        sent_names.any(|sent| sent != name && same_header(sent, name))
    }

    fn query(&self, name: &str, kind: ValueType) -> Result<Value<'a>, Refusal> {
        self.budget.spend(self.message.cost_to_search())?;
        if self.follows_semicolon(name) {
            return Err(repeated_parameter(name));
        }
        let mut values = self.query_values(name);
        if values.is_empty() {
            return Ok(Value::Null);
        }
        if kind == ValueType::List {
            let items: Option<Vec<_>> = values
                .into_iter()
                .map(|value| value.map(Value::Text))
                .collect();
            return Ok(items.map_or(Value::Unknown, Value::List));
        }
        if values.len() > 1 {
            return Err(repeated_parameter(name));
        }
        let only = values.pop().flatten();
        Ok(only.map_or(Value::Unknown, |text| kind.parse(text)))
    }

    /// Whether a server that splits the query at semicolons finds this parameter after one.
    fn follows_semicolon(&self, name: &str) -> bool {
        let mut keys = self.target.keys_after_semicolons().filter_map(decode_query);
        keys.any(|key| same_parameter(&key, name))
    }

    /// Each value of a parameter. `None` stands for one that servers read in different ways.
    fn query_values(&self, name: &str) -> Vec<Option<Cow<'a, str>>> {
        let mut values = Vec::new();
        for (key, value) in query_pairs(self.target.query) {
            match decode_query(key) {
                Some(key) if key == name => values.push(decode_value(value)),
                Some(key) if same_parameter(&key, name) => values.push(None),
                _ => {}
            }
        }
        values
    }

    /// The value at a pointer. A copy of it is paid for.
    fn body(&self, pointer: &Pointer) -> Result<&Value<'a>, Refusal> {
        let mut value = self
            .body
            .get_or_init(|| self.parse_body().unwrap_or(Value::Unknown));
        for key in &pointer.0 {
            value = match value {
                Value::Map(map) => {
                    self.budget.spend_on(map.len(), cost::VALUE)?;
                    field(map, key)?
                }
                other => Pointer::step(other, key),
            };
        }
        self.budget.hold_values(value.weight())?;
        forbid_repeats(value)?;
        Ok(value)
    }

    fn parse_body(&self) -> Option<Value<'a>> {
        let body = self.message.whole_body_within(self.budget)?;
        if self.message.may_be_form() {
            return None;
        }
        json::pay_for(body, self.budget).ok()?;
        json::parse_with_repeats(body).ok()
    }
}

fn comma_separated(text: &str) -> Value<'static> {
    let items = text
        .split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty());
    Value::List(items.map(|item| Value::text(item.to_owned())).collect())
}

fn repeated_parameter(name: &str) -> Refusal {
    Refusal::ambiguous(format!(
        "The query parameter `{name}` is sent more than once"
    ))
}
