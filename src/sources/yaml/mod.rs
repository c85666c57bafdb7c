//! YAML and JSON documents into values. What kubectl would read differently is reported, never
//! guessed.

mod builder;
mod json_numbers;
mod places;
mod scalar;
mod split;

use std::ops::Range;

use self::builder::{Builder, MAX_AMBIGUITIES};
pub use self::places::Places;
pub use self::split::split;
use crate::engine::json;
use crate::engine::value::Value;
use crate::resources::fault::Fault;

/// YAML 1.1, which kubectl reads, takes these for line breaks. Our parser does not.
const UNICODE_LINE_BREAKS: [char; 3] = ['\u{85}', '\u{2028}', '\u{2029}'];
const NON_BREAKING_SPACE: char = '\u{a0}';

/// A text that is not YAML at all.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    /// The bytes of the text where the error is.
    pub span: Range<usize>,
    pub message: String,
}

/// One parsed document.
pub struct Document<'a> {
    pub value: Value<'a>,
    /// What kubectl may read differently, such as an unquoted `no` or a repeated key.
    /// These are faults only in a document that is ours.
    pub ambiguities: Vec<Fault>,
    /// The ambiguities of that one kind.
    pub repeated_keys: Vec<Fault>,
    /// The list of ambiguities is full, and the document may hold one of our objects.
    pub may_have_unlisted_ambiguities: bool,
}

/// Parses one of the ranges that `split` gives.
pub fn parse(text: &str) -> Result<Document<'_>, SyntaxError> {
    match parse_json(text) {
        Some(document) => Ok(document),
        None => parse_yaml(text),
    }
}

/// JSON is nearly YAML, but its escapes and its tabs are safest with a JSON parser.
fn parse_json(text: &str) -> Option<Document<'_>> {
    if !text.trim_start().starts_with(['{', '[']) {
        return None;
    }
    let mut value = json::parse_document(text.as_bytes()).ok()?;
    let ambiguities = json_numbers::normalize(&mut value);
    Some(Document {
        value,
        ambiguities,
        repeated_keys: Vec::new(),
        may_have_unlisted_ambiguities: false,
    })
}

fn parse_yaml(text: &str) -> Result<Document<'_>, SyntaxError> {
    refuse_unicode_line_breaks(text)?;
    let mut builder = Builder::new(text);
    let value = match builder.document() {
        Ok(value) => value,
        Err(mut error) => {
            if text.contains(NON_BREAKING_SPACE) {
                error.message += "; the document holds a non-breaking space (U+00A0), \
                                  which YAML does not take for a space";
            }
            return Err(error);
        }
    };
    let Builder {
        ambiguities,
        repeated_keys,
        ..
    } = builder;
    let is_full = ambiguities.len() == MAX_AMBIGUITIES;
    Ok(Document {
        value,
        ambiguities,
        repeated_keys,
        may_have_unlisted_ambiguities: is_full && may_be_ours(text),
    })
}

fn refuse_unicode_line_breaks(text: &str) -> Result<(), SyntaxError> {
    if let Some((start, line_break)) = text.match_indices(UNICODE_LINE_BREAKS).next()
        && may_be_ours(text)
    {
        let message = format!(
            "kubectl reads {} as a line break: remove it, or escape it in double quotes",
            line_break.escape_unicode()
        );
        return Err(SyntaxError {
            span: start..start + line_break.len(),
            message,
        });
    }
    Ok(())
}

fn may_be_ours(text: &str) -> bool {
    text.contains("sidegate")
}

impl Places {
    /// Parses the text again, and records where each field lies.
    pub fn new(text: &str) -> Self {
        Builder::find_places(text)
    }
}
