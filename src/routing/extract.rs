//! Reads attributes from a request's path, query, headers and body.

use std::{borrow::Cow, cell::OnceCell};

use super::forwarded::ForwardedHeaders;
use super::json_keys::{field, forbid_repeats};
use super::message::Message;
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
            _ if self.forwarded.contains(name) => Value::Unknown,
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
        self.budget.spend(self.message.cost_to_search())?;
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
