//! Reads attributes from a request's path, query, headers and body.

use std::cell::OnceCell;

use super::credentials::CredentialPlaces;
use super::forwarded::ForwardedHeaders;
use super::json_keys::{field, forbid_repeats};
use super::message::{Header, Message};
use super::mixed::Mixed;
use super::parameters::{self, Sent};
use super::target::Target;
use super::{Refusal, form, header_grammar, same_header};
use crate::engine::budget::{Budget, cost};
use crate::engine::json::{self, Pointer};
use crate::engine::regexes::Regex;
use crate::engine::value::{Text, Value};

/// What it costs to go through one byte of a form.
const FORM_BYTE_COST: u64 = 10;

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
    /// A value that fails it is unknown.
    pub pattern: Option<Regex>,
}

/// A place in a request.
#[derive(Debug, PartialEq)]
pub enum Origin {
    Segment(usize),
    /// The parameter with this index in a mixed segment.
    InSegment {
        position: usize,
        mixed: Mixed,
        index: usize,
    },
    SegmentsFrom(usize),
    Query(String),
    Form(String),
    Header(String),
    Body(Pointer),
    Constant(Value<'static>),
}

/// Reads the sources of one route from one request.
pub(super) struct Extractor<'r, 'a> {
    message: &'r Message<'a>,
    target: &'r Target<'a>,
    forwarded: &'r ForwardedHeaders,
    credentials: &'r CredentialPlaces,
    budget: &'r Budget,
    /// Parsed on first use. `Unknown` if it is absent, cut or not JSON.
    body: OnceCell<Value<'a>>,
}

impl<'r, 'a> Extractor<'r, 'a> {
    pub fn new(
        message: &'r Message<'a>,
        target: &'r Target<'a>,
        forwarded: &'r ForwardedHeaders,
        credentials: &'r CredentialPlaces,
        budget: &'r Budget,
    ) -> Self {
        Self {
            message,
            target,
            forwarded,
            credentials,
            budget,
            body: OnceCell::new(),
        }
    }

    pub fn read(&self, source: &'a Source) -> Result<Value<'a>, Refusal> {
        let value = self.read_origin(source)?;
        match &source.pattern {
            Some(pattern) if value != Value::Null && !self.fits(pattern, &value) => {
                Ok(Value::Unknown)
            }
            _ => Ok(value),
        }
    }

    /// A list fits if each element does, and a number or a boolean if its JSON text does.
    fn fits(&self, pattern: &Regex, value: &Value<'_>) -> bool {
        let is_match = |text: &str| pattern.is_match(text, self.budget) == Some(true);
        match value {
            Value::Text(text) => is_match(text),
            Value::Number(number) => is_match(&number.normalized().to_string()),
            Value::Bool(value) => is_match(&value.to_string()),
            Value::List(items) => items.iter().all(|item| self.fits(pattern, item)),
            _ => false,
        }
    }

    fn read_origin(&self, source: &'a Source) -> Result<Value<'a>, Refusal> {
        let kind = source.kind.unwrap_or(ValueType::String);
        let segments = &self.target.segments;
        Ok(match &source.origin {
            Origin::Constant(value) => value.clone(),
            Origin::Segment(position) => segments
                .get(*position)
                .map_or(Value::Unknown, |text| kind.parse(text.clone())),
            Origin::InSegment {
                position,
                mixed,
                index,
            } => {
                let values = segments
                    .get(*position)
                    .and_then(|segment| mixed.split(segment));
                let value = values.and_then(|values| Some((*values.get(*index)?).to_owned()));
                value.map_or(Value::Unknown, |text| kind.parse(text.into()))
            }
            Origin::Form(name) => self.form(name, kind)?,
            Origin::SegmentsFrom(position) => self.segments_from(*position, kind),
            Origin::Query(name) => self.without_credential(self.query(name, kind)?),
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

    fn without_credential(&self, value: Value<'a>) -> Value<'a> {
        let mut texts = value.one_or_many().iter().filter_map(Value::as_str);
        if texts.any(|text| self.credentials.are_in_url(text)) {
            return Value::Unknown;
        }
        value
    }

    fn segments_from(&self, position: usize, kind: ValueType) -> Value<'a> {
        let rest = self.target.segments.get(position..).unwrap_or_default();
        if kind == ValueType::List {
            return Value::List(rest.iter().cloned().map(Value::Text).collect());
        }
        kind.parse(rest.join("/").into())
    }

    fn header(&self, name: &str, kind: ValueType) -> Value<'a> {
        let is_hidden = self.forwarded.contains(name) || self.credentials.has_header(name);
        if is_hidden || self.has_lookalike_header(name) {
            return Value::Unknown;
        }
        match self.message.header(name) {
            Header::Absent => Value::Null,
            Header::Text(text) if self.credentials.are_in_url(&text) => Value::Unknown,
            Header::Text(text) if kind == ValueType::List => comma_separated(&text),
            _ => header_grammar::whole_value(self.message, name)
                .map_or(Value::Unknown, |text| kind.parse(text)),
        }
    }

    /// Whether the request has another header that some application reads as this one.
    fn has_lookalike_header(&self, name: &str) -> bool {
        let mut sent_names = self.message.headers.iter().map(|(sent, _)| *sent);
        sent_names.any(|sent| sent != name && same_header(sent, name))
    }

    fn query(&self, name: &str, kind: ValueType) -> Result<Value<'a>, Refusal> {
        if self.credentials.has_parameter(name) {
            return Ok(Value::Unknown);
        }
        self.budget.spend(self.message.cost_to_search())?;
        parameter_value(self.target.query, "query parameter", name, kind)
    }

    fn form(&self, name: &str, kind: ValueType) -> Result<Value<'a>, Refusal> {
        let Some(body) = form::body(self.message, self.budget) else {
            return Ok(Value::Unknown);
        };
        let fields = body.iter().filter(|byte| b"&;".contains(byte)).count();
        self.budget.hold_values(fields)?;
        self.budget
            .spend(self.message.cost_to_search() + FORM_BYTE_COST * body.len() as u64)?;
        // Servlets, Rails, PHP and Go merge the query with the form, and differ in which one wins.
        if !parameters::find(self.target.query, name).is_absent() {
            return Err(Refusal::ambiguous(format!(
                "The form field `{name}` is sent in the query"
            )));
        }
        parameter_value(body, "form field", name, kind)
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

/// `what` says in a refusal whether this is a query or a form.
fn parameter_value<'a>(
    encoded: &'a [u8],
    what: &str,
    name: &str,
    kind: ValueType,
) -> Result<Value<'a>, Refusal> {
    let Sent::Values(mut values) = parameters::find(encoded, name) else {
        return Err(Refusal::ambiguous(format!(
            "The {what} `{name}` follows a ;, where only some servers find it"
        )));
    };
    match (values.len(), kind) {
        (0, _) => Ok(Value::Null),
        (_, ValueType::List) => {
            let items: Option<Vec<_>> = values
                .into_iter()
                .map(|value| value.map(Value::Text))
                .collect();
            Ok(items.map_or(Value::Unknown, Value::List))
        }
        (1, _) => Ok(values
            .pop()
            .flatten()
            .map_or(Value::Unknown, |text| kind.parse(text))),
        _ => Err(Refusal::ambiguous(format!(
            "The {what} `{name}` is sent more than once, which needs `type: list` on its source"
        ))),
    }
}
