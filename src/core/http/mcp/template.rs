//! URI templates (RFC 6570), filled in as far as a completion's arguments go.

use crate::core::{
    http::Refusal,
    limits,
    value::{Map, Value},
};

/// Fills in `{x}`, `{+x}` and `{/x}` without encoding, as a server does when it looks for completions.
pub fn expand(template: &str, arguments: &Map<'_>) -> Result<String, Refusal> {
    let mut expanded = String::new();
    let mut rest = template;
    while let Some((before, expression, after)) = next_expression(rest) {
        expanded.push_str(before);
        let name = expression.trim_start_matches(['+', '/']).trim_end_matches('*');
        match arguments.get(name).and_then(Value::as_str) {
            Some(value) if expression.starts_with('/') => expanded.extend(["/", value]),
            Some(value) => expanded.push_str(value),
            None => expanded.extend(["{", expression, "}"]),
        }
        if expanded.len() > limits::URI_BYTES {
            return Err(Refusal::ambiguous("The MCP resource's URI is too long once it is filled in"));
        }
        rest = after;
    }
    Ok(expanded + rest)
}

/// The text before the first pair of braces, inside it, and after it.
fn next_expression(text: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = text.split_once('{')?;
    let (expression, after) = rest.split_once('}')?;
    Some((before, expression, after))
}
