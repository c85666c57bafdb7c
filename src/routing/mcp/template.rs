//! URI templates (RFC 6570), filled in as far as a completion's arguments go.

use crate::engine::limits;
use crate::engine::value::{Map, Value};
use crate::routing::Refusal;

/// Fills in the path without encoding, as a server does when it looks for completions.
pub fn expand(template: &str, arguments: &Map<'_>) -> Result<String, Refusal> {
    fill(template, |name| arguments.get(name).and_then(Value::as_str)).ok_or(Refusal::ambiguous(
        "The MCP resource's URI is too long once it is filled in",
    ))
}

/// A URI of the template's form, or an empty one if the template is too long.
pub fn with_stand_ins(template: &str) -> String {
    fill(template, |_| Some("x")).unwrap_or_default()
}

/// An expression none of whose variables has a value stays as it is. `None` if the result is too long.
fn fill<'a>(template: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> Option<String> {
    let mut filled = String::new();
    let mut rest = template;
    while let Some((before, expression, after)) = next_expression(rest) {
        filled.push_str(before);
        rest = after;
        let (prefix, separator) = match expression.chars().next() {
            Some('/') => ("/", "/"),
            Some('.') => (".", "."),
            // Parameters, the query and the fragment are no part of the path.
            Some(';' | '?' | '&' | '#') => continue,
            _ => ("", ","),
        };
        let variables = expression.trim_start_matches(['+', '/', '.']).split(',');
        let values: Vec<&str> = variables
            .filter_map(|variable| value_of(variable.split([':', '*']).next()?))
            .collect();
        if filled.len() + values.iter().map(|value| value.len()).sum::<usize>() > limits::URI_BYTES
        {
            return None;
        }
        if values.is_empty() {
            filled.extend(["{", expression, "}"]);
        } else {
            filled.extend([prefix, &values.join(separator)]);
        }
    }
    Some(filled + rest)
}

/// The text before the first pair of braces, inside it, and after it.
fn next_expression(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_once('{')?;
    let (expression, after) = rest.split_once('}')?;
    Some((before, expression, after))
}
