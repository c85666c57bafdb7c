//! Reads the fields of a JSON-RPC message, and refuses those that servers may read in different ways.

use crate::engine::value::{Map, Text, Value};
use crate::routing::Refusal;
use crate::routing::json_keys::field;

/// Null if the field is absent.
pub fn exact_field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<&'v Value<'a>, Refusal> {
    match field(map, key)? {
        Value::Unknown => Err(Refusal::ambiguous(format!(
            "The MCP body spells `{key}` in another letter case"
        ))),
        value => Ok(value),
    }
}

/// A field that must be text, and not empty.
pub fn text_field<'a>(map: &Map<'a>, key: &str) -> Result<Text<'a>, Refusal> {
    match exact_field(map, key)? {
        Value::Text(text) if !text.is_empty() => Ok(text.clone()),
        _ => Err(Refusal::ambiguous(format!(
            "The MCP request has no `{key}`"
        ))),
    }
}

/// A field that must be an object, if it is there.
pub fn object_field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<Option<&'v Map<'a>>, Refusal> {
    match exact_field(map, key)? {
        Value::Null => Ok(None),
        Value::Map(object) => Ok(Some(object)),
        _ => Err(Refusal::ambiguous(format!(
            "The MCP request's `{key}` is not an object"
        ))),
    }
}
