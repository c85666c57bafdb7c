//! Reads one named parameter from a query or a form, which are written alike.

use std::borrow::Cow;

use super::same_parameter;
use super::target::{decode_query, decode_value, keys_after_semicolons, query_pairs};

/// What a query or a form holds under one name.
pub enum Sent<'a> {
    /// Each value. `None` stands for one that servers read in different ways.
    Values(Vec<Option<Cow<'a, str>>>),
    /// Only a server that also splits at semicolons finds it.
    AfterSemicolon,
}

impl Sent<'_> {
    pub(super) fn is_absent(&self) -> bool {
        matches!(self, Self::Values(values) if values.is_empty())
    }
}

/// What `encoded` holds under `name`, in any spelling that a server takes for it.
pub fn find<'a>(encoded: &'a [u8], name: &str) -> Sent<'a> {
    let mut hidden_keys = keys_after_semicolons(encoded).filter_map(decode_query);
    if hidden_keys.any(|key| same_parameter(&key, name)) {
        return Sent::AfterSemicolon;
    }
    let mut values = Vec::new();
    for (key, value) in query_pairs(encoded) {
        match decode_query(key) {
            Some(key) if key == name => values.push(decode_value(value)),
            Some(key) if same_parameter(&key, name) => values.push(None),
            _ => {}
        }
    }
    Sent::Values(values)
}
