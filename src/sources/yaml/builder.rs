//! Builds a tree of values from the YAML parser's events.

use std::collections::HashMap;

use granit_parser::{Event, Parser, ScalarStyle, ScanError, Span};

use super::SyntaxError;
use super::places::Places;
use super::scalar::{self, Unquoted};
use crate::engine::limits;
use crate::engine::value::{Map, Text, Value};
use crate::resources::fault::{Fault, Step};

/// No more than this many are listed for one document.
pub const MAX_AMBIGUITIES: usize = 100;

type Entry<'a> = (Text<'a>, Value<'a>);

/// A value that an alias can repeat.
struct Anchor<'a> {
    value: Value<'a>,
    depth: usize,
}

pub struct Builder<'a> {
    events: Box<dyn Iterator<Item = Result<(Event<'a>, Span), ScanError>> + 'a>,
    anchors: HashMap<usize, Anchor<'a>>,
    /// The size of all that aliases have copied. A small file could otherwise fill the memory.
    alias_weight: usize,
    path: Vec<Step>,
    pub ambiguities: Vec<Fault>,
    pub repeated_keys: Vec<Fault>,
    /// `None` unless places are wanted, because recording them is slow.
    places: Option<Places>,
}

impl<'a> Builder<'a> {
    pub fn new(text: &'a str) -> Self {
        Self {
            events: Box::new(Parser::new_from_str(text)),
            anchors: HashMap::new(),
            alias_weight: 0,
            path: Vec::new(),
            ambiguities: Vec::new(),
            repeated_keys: Vec::new(),
            places: None,
        }
    }

    pub fn find_places(text: &'a str) -> Places {
        let mut builder = Self::new(text);
        builder.places = Some(Places::default());
        // After a syntax error, the places before it are still right.
        let _ = builder.document();
        builder.places.unwrap_or_default()
    }

    pub fn document(&mut self) -> Result<Value<'a>, SyntaxError> {
        let value = match self.next_event()? {
            (Event::StreamEnd, _) => return Ok(Value::Null),
            (event, span) => self.node(event, span)?,
        };
        match self.next_event()? {
            (Event::StreamEnd, _) => Ok(value),
            (_, span) => Err(error_at(
                span,
                "bad YAML: put a line of `---` between documents",
            )),
        }
    }

    /// The next event that is part of a value, or the end of the stream.
    fn next_event(&mut self) -> Result<(Event<'a>, Span), SyntaxError> {
        for result in &mut self.events {
            let (event, span) = result.map_err(from_scan_error)?;
            match event {
                Event::Comment(..)
                | Event::StreamStart
                | Event::DocumentStart(..)
                | Event::DocumentEnd => {}
                _ => return Ok((event, span)),
            }
        }
        Ok((Event::StreamEnd, Span::default()))
    }

    fn report_ambiguity(&mut self, message: impl Into<String>) {
        if self.ambiguities.len() < MAX_AMBIGUITIES {
            self.ambiguities
                .push(Fault::new(self.path.clone(), message));
        }
    }

    fn record_start(&mut self, span: Span) {
        if let Some(places) = &mut self.places
            && let Some(range) = span.byte_range()
        {
            places.record_start(&self.path, range);
        }
    }

    fn record_scalar(&mut self, span: Span) {
        if let Some(places) = &mut self.places
            && let Some(range) = span.byte_range()
        {
            places.record_scalar(&self.path, range);
        }
    }

    /// Reads the value that starts with `event`.
    fn node(&mut self, event: Event<'a>, span: Span) -> Result<Value<'a>, SyntaxError> {
        if self.path.len() > limits::DOCUMENT_DEPTH {
            let message = format!("nested deeper than {} levels", limits::DOCUMENT_DEPTH);
            return Err(error_at(span, message));
        }
        self.record_start(span);
        if matches!(event, Event::Scalar(..) | Event::Alias(_)) {
            self.record_scalar(span);
        }
        if let Some(tag) = event.tag()
            && !matches!(tag.core_suffix(), Some("str" | "map" | "seq"))
        {
            let tag = tag.original();
            self.report_ambiguity(format!(
                "YAML reads `{tag}` as a tag: put the value in quotes"
            ));
        }
        let anchor_id = event.anchor_id();
        let value = match event {
            Event::Scalar(text, ScalarStyle::Plain, _, None) => self.unquoted_scalar(text),
            Event::Scalar(text, ..) => Value::Text(text),
            Event::SequenceStart(..) => self.sequence()?,
            Event::MappingStart(..) => self.mapping()?,
            Event::Alias(id) => self.alias(id, span)?,
            _ => return Err(error_at(span, "bad YAML: a value was expected")),
        };
        if let Some(id) = anchor_id {
            let anchor = Anchor {
                value: value.clone(),
                depth: depth(&value),
            };
            self.anchors.insert(id, anchor);
        }
        Ok(value)
    }

    fn alias(&mut self, id: usize, span: Span) -> Result<Value<'a>, SyntaxError> {
        let Some(anchor) = self.anchors.get(&id) else {
            return Err(error_at(span, "an alias lies inside its own anchor"));
        };
        self.alias_weight += anchor.value.weight();
        let is_too_deep = self.path.len() + anchor.depth > limits::DOCUMENT_DEPTH;
        if self.alias_weight > limits::ALIAS_WEIGHT || is_too_deep {
            let message = format!(
                "aliases expand to more than {} values, or too deeply",
                limits::ALIAS_WEIGHT
            );
            return Err(error_at(span, message));
        }
        Ok(anchor.value.clone())
    }

    fn unquoted_scalar(&mut self, text: Text<'a>) -> Value<'a> {
        match scalar::read_unquoted(&text) {
            Unquoted::Value(value) => value,
            Unquoted::Text => Value::Text(text),
            Unquoted::Ambiguous { kubectl_reads } => {
                self.report_ambiguity(format!(
                    "kubectl reads an unquoted {text} as {kubectl_reads}: \
                     write \"{text}\" in quotes if you mean the text"
                ));
                Value::Text(text)
            }
        }
    }

    fn sequence(&mut self) -> Result<Value<'a>, SyntaxError> {
        let mut items = Vec::new();
        loop {
            let (event, span) = self.next_event()?;
            if matches!(event, Event::SequenceEnd) {
                return Ok(Value::List(items));
            }
            self.path.push(Step::Index(items.len()));
            items.push(self.node(event, span)?);
            self.path.pop();
        }
    }

    fn mapping(&mut self) -> Result<Value<'a>, SyntaxError> {
        let mut written = Vec::new();
        let mut merged = Vec::new();
        loop {
            let (event, key_span) = self.next_event()?;
            let (key, style) = match event {
                Event::MappingEnd => return Ok(Value::Map(self.build_map(written, merged))),
                Event::Scalar(key, style, ..) => (key, style),
                _ => {
                    let message =
                        "a key must be plain text; if this is a `{{ template }}`, render it first";
                    return Err(error_at(key_span, message));
                }
            };
            self.path.push(Step::Key(key.to_string()));
            self.record_start(key_span);
            let is_unquoted = style == ScalarStyle::Plain;
            if is_unquoted && scalar::kubectl_changes_key(&key) {
                self.report_ambiguity(format!(
                    "kubectl changes the unquoted key {key}: write \"{key}\" in quotes"
                ));
            }
            let (event, span) = self.next_event()?;
            let value = self.node(event, span)?;
            if is_unquoted && key == "<<" {
                merged.extend(self.entries_to_merge(value, &written));
            } else {
                written.push((key, value));
            }
            self.path.pop();
        }
    }

    /// The entries that `<<` brings, with the one that wins last.
    fn entries_to_merge(&mut self, value: Value<'a>, earlier: &[Entry<'a>]) -> Vec<Entry<'a>> {
        let sources = match value {
            Value::List(list) => list,
            single => vec![single],
        };
        let mut entries = Vec::new();
        for source in sources.into_iter().rev() {
            let Value::Map(map) = source else {
                self.report_ambiguity("`<<` merges objects only");
                continue;
            };
            if let Some((key, _)) = earlier.iter().find(|(key, _)| map.get(key).is_some()) {
                self.report_ambiguity(format!(
                    "kubectl lets this merge overwrite `{key}` above it: move `<<` to the top"
                ));
            }
            entries.extend(map);
        }
        entries
    }

    /// An entry that is written in the mapping wins over a merged one.
    fn build_map(&mut self, written: Vec<Entry<'a>>, merged: Vec<Entry<'a>>) -> Map<'a> {
        let written = Map::with_repeats(written);
        if let Some(key) = written.repeated_key() {
            self.path.push(key.into());
            let message = "this key stands twice, and kubectl would keep only the last";
            self.report_ambiguity(message);
            if self.repeated_keys.len() < MAX_AMBIGUITIES {
                self.repeated_keys
                    .push(Fault::new(self.path.clone(), message));
            }
            self.path.pop();
        } else if merged.is_empty() {
            return written;
        }
        // Collecting keeps the last entry for each key.
        merged.into_iter().chain(written).collect()
    }
}

fn error_at(span: Span, message: impl Into<String>) -> SyntaxError {
    SyntaxError {
        span: span.byte_range().unwrap_or(0..0),
        message: message.into(),
    }
}

fn from_scan_error(error: ScanError) -> SyntaxError {
    let offset = error.marker().byte_offset().unwrap_or(0);
    SyntaxError {
        span: offset..offset,
        message: format!("bad YAML: {}", error.info()),
    }
}

/// How many levels of lists and objects a value has.
fn depth(value: &Value<'_>) -> usize {
    let deepest = match value {
        Value::List(list) => list.iter().map(depth).max(),
        Value::Map(map) => map.iter().map(|(_, item)| depth(item)).max(),
        _ => None,
    };
    deepest.map_or(0, |levels| levels + 1)
}
