//! Reads a Model Context Protocol request as an action on a resource.

use super::{
    Refusal,
    extract::{field, forbid_repeats},
    fold,
    message::Message,
};
use crate::core::{
    json,
    request::{Action, Entity},
    value::{Map, Value},
};

/// The methods that address something: its type, and the parameter that names it.
const ADDRESSED: [(&str, &str, &str); 5] = [
    ("tools/call", "tool", "name"),
    ("prompts/get", "prompt", "name"),
    ("resources/read", "resource", "uri"),
    ("resources/subscribe", "resource", "uri"),
    ("resources/unsubscribe", "resource", "uri"),
];

pub fn read<'a>(method: &str, message: &Message<'a>) -> Result<(Action<'a>, Entity<'a>), Refusal> {
    let on_server = |action| Ok((Action::new(action), Entity::new("mcp", Value::Null)));
    match method {
        "GET" | "HEAD" => return on_server("listen".into()),
        "DELETE" => return on_server("close".into()),
        "POST" => {}
        _ => return Err(Refusal::ambiguous("MCP uses only POST, GET and DELETE")),
    }
    let body =
        message.whole_body().ok_or(Refusal::ambiguous("The MCP body is absent, cut short or encoded"))?;
    let envelope = match json::parse_with_repeats(body) {
        Ok(Value::Map(envelope)) => envelope,
        Ok(Value::List(_)) => return Err(Refusal::ambiguous("A JSON-RPC batch cannot be checked")),
        _ => return Err(Refusal::ambiguous("The MCP body is not a JSON object")),
    };
    let is_response = ["result", "error"].into_iter().any(|key| envelope.get(key).is_some());
    let is_json_rpc = exact_field(&envelope, "jsonrpc")?.as_str() == Some("2.0");
    let name = match exact_field(&envelope, "method")? {
        Value::Null if is_json_rpc && is_response => return on_server("respond".into()),
        Value::Text(name) if is_json_rpc && !is_response && !name.is_empty() => name.clone(),
        _ => return Err(Refusal::ambiguous("The MCP body is not one JSON-RPC 2.0 message")),
    };
    let plain_name = fold(name.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control()));
    let Some((known, kind, key)) = ADDRESSED.into_iter().find(|(known, ..)| *known == plain_name) else {
        return on_server(name);
    };
    let parameters = exact_field(&envelope, "params")?.as_map().filter(|_| known == name);
    let parameters =
        parameters.ok_or(Refusal::ambiguous("The MCP method is misspelt or has no params object"))?;
    let mut resource = match exact_field(parameters, key)? {
        Value::Text(uri) if key == "uri" && is_ambiguous(uri) => {
            return Err(Refusal::ambiguous(
                "The MCP resource's URI holds a dot segment, a backslash or a control byte",
            ));
        }
        id @ Value::Text(text) if !text.is_empty() => Entity::new(kind, id.clone()),
        _ => return Err(Refusal::ambiguous(format!("The MCP request has no `{key}`"))),
    };
    let arguments = exact_field(parameters, "arguments")?;
    if !matches!(arguments, Value::Null | Value::Map(_)) {
        return Err(Refusal::ambiguous("The MCP arguments are not an object"));
    }
    forbid_repeats(arguments)?;
    resource.attributes.insert("arguments", arguments.clone());
    Ok((Action::new(name), resource))
}

fn exact_field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<&'v Value<'a>, Refusal> {
    match field(map, key)? {
        Value::Unknown => {
            Err(Refusal::ambiguous(format!("The MCP body spells `{key}` in another letter case")))
        }
        value => Ok(value),
    }
}

/// `file:///public/../secret` starts with `file:///public/`, and a server resolves it elsewhere.
fn is_ambiguous(uri: &str) -> bool {
    let decoded = percent_encoding::percent_decode_str(uri).decode_utf8_lossy();
    decoded.contains(|letter: char| letter == '\\' || letter.is_control())
        || decoded.split(['/', '?', '#']).any(|segment| matches!(segment.trim(), "." | ".."))
}
