//! YAML and JSON documents into values. What kubectl would read differently is reported, never guessed.

use std::{
    collections::{BTreeMap, HashMap},
    ops::Range,
    sync::LazyLock,
};

use granit_parser::{Event, Parser, ScalarStyle, Span, Tag};
use regex::Regex;

use crate::engine::value::{Map, Number, Text, Value};
use crate::engine::{json, limits};
use crate::resources::fault::{Fault, Step};

const MOST_DOUBTS: usize = 100;

/// A text that is not YAML at all.
#[derive(Debug)]
pub struct SyntaxError {
    pub span: Range<usize>,
    pub message: String,
}

pub struct Document<'a> {
    pub value: Value<'a>,
    /// Ambiguous scalars and repeated keys. They matter only in a document that is ours.
    pub doubts: Vec<Fault>,
    /// There are more doubts than are listed, and the document may hold one of our objects.
    pub may_hide_doubts: bool,
}

/// The byte ranges of a stream's documents. A marker at the start of a line always ends one.
pub fn split(text: &str) -> Vec<Range<usize>> {
    /// Files that were joined with `cat` keep their byte-order marks.
    static MARKER: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"(?mR)^(?:\u{feff})?(?:---|\.\.\.)(?:[ \t]|$)").ok());
    let is_content = |line: &str| {
        !(line.starts_with('%') || line.trim_start().starts_with('#') || line.trim().is_empty())
    };
    let (mut ranges, mut start) = (Vec::new(), 0);
    for marker in MARKER.iter().flat_map(|marker| marker.find_iter(text)) {
        let bare = marker.as_str().trim_start_matches('\u{feff}');
        if bare.starts_with('.') {
            ranges.push(start..marker.end());
            start = marker.end();
        } else if text
            .get(start..marker.start())
            .is_some_and(|before| before.lines().any(is_content))
        {
            // Directives and comments before a marker belong to the document after it.
            ranges.push(start..marker.start());
            start = marker.end() - bare.len();
        }
    }
    ranges.push(start..text.len());
    ranges
}

/// Parses one of the ranges that `split` gives.
pub fn parse(text: &str) -> Result<Document<'_>, SyntaxError> {
    // JSON is nearly YAML, but its escapes and its tabs are safest with a JSON parser.
    if let Some(Ok(mut value)) = text
        .trim_start()
        .starts_with(['{', '['])
        .then(|| json::parse_document(text.as_bytes()))
    {
        let mut doubts = Vec::new();
        settle_numbers(&mut value, &mut Vec::new(), &mut doubts);
        return Ok(Document {
            value,
            doubts,
            may_hide_doubts: false,
        });
    }
    let odd_break = text
        .match_indices(['\u{85}', '\u{2028}', '\u{2029}'])
        .next();
    if let Some((start, odd)) = odd_break.filter(|_| text.contains("sidegate")) {
        let message = format!(
            "kubectl reads {} as a line break: remove it, or escape it in double quotes",
            odd.escape_unicode()
        );
        return Err(SyntaxError {
            span: start..start + odd.len(),
            message,
        });
    }
    let mut builder = Builder::new(text, None);
    let value = builder.document().map_err(|mut error| {
        if text.contains('\u{a0}') {
            error.message +=
                "; the document holds a non-breaking space (U+00A0), which YAML does not take for a space";
        }
        error
    })?;
    let may_hide_doubts = builder.doubts.len() == MOST_DOUBTS && text.contains("sidegate");
    Ok(Document {
        value,
        doubts: builder.doubts,
        may_hide_doubts,
    })
}

/// Where each path of a document lies: its key, and its value if that is a scalar.
#[derive(Default)]
pub struct Places(BTreeMap<Vec<Step>, [Range<usize>; 2]>);

impl Places {
    pub fn new(text: &str) -> Self {
        let mut builder = Builder::new(text, Some(Self::default()));
        drop(builder.document());
        builder.places.unwrap_or_default()
    }

    /// The place that comes nearest to a fault.
    pub fn locate(&self, fault: &Fault) -> Range<usize> {
        let mut nearest = (0..=fault.path.len())
            .rev()
            .filter_map(|length| self.0.get(fault.path.get(..length)?));
        nearest.next().map_or(0..0, |[key, value]| {
            if fault.message.starts_with("unknown field") {
                key
            } else {
                value
            }
            .clone()
        })
    }
}

struct Builder<'a> {
    events: Box<dyn Iterator<Item = Result<(Event<'a>, Span), granit_parser::ScanError>> + 'a>,
    anchors: HashMap<usize, (Value<'a>, usize)>,
    alias_weight: usize,
    path: Vec<Step>,
    doubts: Vec<Fault>,
    places: Option<Places>,
}

fn fail<T>(span: Span, message: impl Into<String>) -> Result<T, SyntaxError> {
    Err(SyntaxError {
        span: span.byte_range().unwrap_or(0..0),
        message: message.into(),
    })
}

impl<'a> Builder<'a> {
    fn new(text: &'a str, places: Option<Places>) -> Self {
        let (anchors, path, doubts) = Default::default();
        let events = Box::new(Parser::new_from_str(text));
        Self {
            events,
            anchors,
            alias_weight: 0,
            path,
            doubts,
            places,
        }
    }

    fn next(&mut self) -> Result<(Event<'a>, Span), SyntaxError> {
        loop {
            match self.events.next() {
                Some(Ok((
                    Event::Comment(..)
                    | Event::StreamStart
                    | Event::DocumentStart(..)
                    | Event::DocumentEnd,
                    _,
                ))) => {}
                Some(Ok(event)) => return Ok(event),
                Some(Err(error)) => {
                    let at = error.marker().byte_offset().unwrap_or(0);
                    return Err(SyntaxError {
                        span: at..at,
                        message: format!("bad YAML: {}", error.info()),
                    });
                }
                None => return Ok((Event::StreamEnd, Span::default())),
            }
        }
    }

    fn document(&mut self) -> Result<Value<'a>, SyntaxError> {
        let value = match self.next()? {
            (Event::StreamEnd, _) => return Ok(Value::Null),
            (event, span) => self.node(event, span)?,
        };
        match self.next()? {
            (Event::StreamEnd, _) => Ok(value),
            (_, span) => fail(span, "bad YAML: put a line of `---` between documents"),
        }
    }

    fn doubt(&mut self, message: String) {
        if self.doubts.len() < MOST_DOUBTS {
            self.doubts.push(Fault {
                path: self.path.clone(),
                message,
            });
        }
    }

    fn mark(&mut self, span: Span, is_scalar_value: bool) {
        let (Some(places), Some(range)) = (&mut self.places, span.byte_range()) else {
            return;
        };
        let [_, value] = places
            .0
            .entry(self.path.clone())
            .or_insert_with(|| [range.clone(), range.clone()]);
        if is_scalar_value && !range.is_empty() {
            *value = range;
        }
    }

    fn node(&mut self, event: Event<'a>, span: Span) -> Result<Value<'a>, SyntaxError> {
        if self.path.len() > limits::DOCUMENT_DEPTH {
            return fail(
                span,
                format!("nested deeper than {} levels", limits::DOCUMENT_DEPTH),
            );
        }
        self.mark(span, matches!(event, Event::Scalar(..) | Event::Alias(_)));
        if let Some(tag) = event
            .tag()
            .filter(|tag| !matches!(tag.core_suffix(), Some("str" | "map" | "seq")))
        {
            self.doubt(format!(
                "YAML reads `{}` as a tag: put the value in quotes",
                tag.original()
            ));
        }
        let anchor = event.anchor_id();
        let value = match event {
            Event::Scalar(text, style, _, tag) => self.scalar(text, style, tag.as_deref()),
            Event::SequenceStart(..) => self.sequence()?,
            Event::MappingStart(..) => self.mapping()?,
            Event::Alias(id) => {
                let Some((value, depth)) = self.anchors.get(&id) else {
                    return fail(span, "an alias lies inside its own anchor");
                };
                self.alias_weight += value.weight();
                if self.alias_weight > limits::ALIAS_WEIGHT
                    || self.path.len() + depth > limits::DOCUMENT_DEPTH
                {
                    return fail(
                        span,
                        format!(
                            "aliases expand to more than {} values, or too deeply",
                            limits::ALIAS_WEIGHT
                        ),
                    );
                }
                value.clone()
            }
            _ => return fail(span, "bad YAML: a value was expected"),
        };
        if let Some(id) = anchor {
            self.anchors.insert(id, (value.clone(), depth(&value)));
        }
        Ok(value)
    }

    fn scalar(&mut self, text: Text<'a>, style: ScalarStyle, tag: Option<&Tag>) -> Value<'a> {
        if style != ScalarStyle::Plain || tag.is_some() {
            return Value::Text(text);
        }
        match plain(&text) {
            Ok(Some(value)) => value,
            Ok(None) => Value::Text(text),
            Err(reading) => {
                self.doubt(format!("kubectl reads an unquoted {text} as {reading}: write \"{text}\" in quotes if you mean the text"));
                Value::Text(text)
            }
        }
    }

    fn sequence(&mut self) -> Result<Value<'a>, SyntaxError> {
        let mut items = Vec::new();
        loop {
            let (event, span) = self.next()?;
            if matches!(event, Event::SequenceEnd) {
                return Ok(Value::List(items));
            }
            self.path.push(Step::Index(items.len()));
            items.push(self.node(event, span)?);
            self.path.pop();
        }
    }

    fn mapping(&mut self) -> Result<Value<'a>, SyntaxError> {
        let (mut own, mut merged) = (Vec::new(), Vec::new());
        loop {
            let (key, is_plain, span) = match self.next()? {
                (Event::MappingEnd, _) => break,
                (Event::Scalar(key, style, ..), span) => (key, style == ScalarStyle::Plain, span),
                (_, span) => {
                    return fail(
                        span,
                        "a key must be plain text; if this is a `{{ template }}`, render it first",
                    );
                }
            };
            self.path.push(Step::Key(key.to_string()));
            self.mark(span, false);
            if is_plain
                && !plain(&key)
                    .is_ok_and(|value| value.is_none_or(|value| value.to_string() == key))
            {
                self.doubt(format!(
                    "kubectl changes the unquoted key {key}: write \"{key}\" in quotes"
                ));
            }
            let (event, span) = self.next()?;
            match self.node(event, span)? {
                value if is_plain && key == "<<" => merged.extend(self.merge(value, &own)),
                value => own.push((key, value)),
            }
            self.path.pop();
        }
        let own = Map::with_repeats(own);
        if let Some(key) = own.repeated_key() {
            self.path.push(key.into());
            self.doubt("this key stands twice, and kubectl would keep only the last".into());
            self.path.pop();
        } else if merged.is_empty() {
            return Ok(Value::Map(own));
        }
        Ok(Value::Map(merged.into_iter().chain(own).collect()))
    }

    /// The entries that `<<` brings, with the one that wins last.
    fn merge(
        &mut self,
        value: Value<'a>,
        earlier: &[(Text<'a>, Value<'a>)],
    ) -> Vec<(Text<'a>, Value<'a>)> {
        let mut entries = Vec::new();
        for source in (if let Value::List(list) = value {
            list
        } else {
            vec![value]
        })
        .into_iter()
        .rev()
        {
            let Value::Map(map) = source else {
                self.doubt("`<<` merges objects only".into());
                continue;
            };
            if let Some((key, _)) = earlier.iter().find(|(key, _)| map.get(key).is_some()) {
                self.doubt(format!(
                    "kubectl lets this merge overwrite `{key}` above it: move `<<` to the top"
                ));
            }
            entries.extend(map);
        }
        entries
    }
}

fn depth(value: &Value<'_>) -> usize {
    let deepest = match value {
        Value::List(list) => list.iter().map(depth).max(),
        Value::Map(map) => map.iter().map(|(_, item)| depth(item)).max(),
        _ => None,
    };
    deepest.map_or(0, |levels| levels + 1)
}

/// An unquoted scalar: its value, `None` for text, or how kubectl reads it where readers disagree.
fn plain(text: &str) -> Result<Option<Value<'static>>, &'static str> {
    let value = match text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => Value::Bool(true),
        "false" | "False" | "FALSE" => Value::Bool(false),
        "y" | "Y" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" => return Err("true"),
        "n" | "N" | "no" | "No" | "NO" | "off" | "Off" | "OFF" => return Err("false"),
        _ if text.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first)) => {
            return Ok(number(text)?.map(Value::Number));
        }
        _ => return Ok(None),
    };
    Ok(Some(value))
}

fn number(text: &str) -> Result<Option<Number>, &'static str> {
    let compact = text.replace('_', "").to_ascii_lowercase();
    let unsigned = compact.strip_prefix(['+', '-']).unwrap_or(&compact);
    let in_base = |prefix: &str, base: u32| {
        unsigned
            .strip_prefix(prefix)
            .is_some_and(|digits| u64::from_str_radix(digits, base).is_ok())
    };
    if in_base("0x", 16)
        || in_base("0o", 8)
        || in_base("0b", 2)
        || [".inf", ".nan"].contains(&unsigned)
    {
        return Err("a number in another notation");
    }
    let is_decimal = unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.');
    let Some(float) = compact
        .parse::<f64>()
        .ok()
        .filter(|float| is_decimal && float.is_finite())
    else {
        return Ok(None);
    };
    match compact.parse::<i64>() {
        _ if text.contains('_') => Err("a number without its underscores"),
        _ if unsigned.starts_with('0')
            && unsigned
                .chars()
                .nth(1)
                .is_some_and(|second| second.is_ascii_digit()) =>
        {
            Err("a number, octal if it can be")
        }
        Ok(integer) => Ok(Some(Number::Int(integer))),
        Err(_) if unsigned.bytes().all(|byte| byte.is_ascii_digit()) => Err(ROUNDED),
        Err(_) => Ok(Some(as_stored(float))),
    }
}

const ROUNDED: &str = "a rounded number, since it passes 64 bits";

/// The API server stores 3.0 as 3.
fn as_stored(float: f64) -> Number {
    Value::Number(Number::Float(float))
        .as_integer()
        .map_or(Number::Float(float), Number::Int)
}

fn settle_numbers(value: &mut Value<'_>, path: &mut Vec<Step>, doubts: &mut Vec<Fault>) {
    let mut descend = |step: Step, inner: &mut Value<'_>| {
        path.push(step);
        settle_numbers(inner, path, doubts);
        path.pop();
    };
    match value {
        Value::List(list) => list
            .iter_mut()
            .enumerate()
            .for_each(|(index, item)| descend(index.into(), item)),
        Value::Map(map) => map
            .iter_mut()
            .for_each(|(key, item)| descend(key.into(), item)),
        Value::Number(number @ Number::Float(_)) => *number = as_stored(number.rounded()),
        Value::Number(Number::Large(number)) => {
            doubts.push(Fault {
                path: path.clone(),
                message: format!("a cluster stores {number} as {ROUNDED}"),
            });
        }
        _ => {}
    }
}
