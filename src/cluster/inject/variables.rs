//! Environment variables for the sidecar, written as a JSON object.

use serde_json::{Map, Value as Json};

/// In the order in which they were written. Every value is a string.
pub type Variables = Map<String, Json>;

/// The text is not a JSON object.
#[derive(Debug, thiserror::Error)]
#[error("not a JSON object: {0}")]
pub struct VariablesError(serde_json::Error);

/// A value that is not a string, such as `true` or `5`, becomes its JSON text.
pub fn parse(text: &str) -> Result<Variables, VariablesError> {
    let mut variables: Variables = serde_json::from_str(text).map_err(VariablesError)?;
    for value in variables.values_mut() {
        if !value.is_string() {
            *value = Json::String(value.to_string());
        }
    }
    Ok(variables)
}
