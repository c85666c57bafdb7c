//! Reads a Model Context Protocol request as checks: one for the message, and one for each thing that it lists.

mod completion;
mod fields;
mod headers;
mod id_tests;
mod known_spelling;
mod matcher;
mod readings;
mod subscriptions;
mod template;
mod uri;

use self::fields::{exact_field, object_field, text_field};
pub use self::known_spelling::require_known_spellings;
use super::checks::{Checks, FurtherCheck};
use super::json_keys::forbid_repeats;
use super::message::Message;
use super::{Refusal, fold};
use crate::engine::budget::Budget;
use crate::engine::json;
use crate::engine::request::{Action, Entity};
use crate::engine::value::{Map, Text, Value};

/// The type of a resource whose id is a URI.
const RESOURCE: &str = "resource";

/// What the parameters of a method name.
#[derive(Clone, Copy)]
enum Parameters {
    /// One thing of this type, by `name`.
    Name(&'static str),
    Uri,
    Subscriptions,
    Completion,
}

const METHODS: [(&str, Parameters); 7] = [
    ("tools/call", Parameters::Name("tool")),
    ("prompts/get", Parameters::Name("prompt")),
    ("resources/read", Parameters::Uri),
    ("resources/subscribe", Parameters::Uri),
    ("resources/unsubscribe", Parameters::Uri),
    ("subscriptions/listen", Parameters::Subscriptions),
    ("completion/complete", Parameters::Completion),
];

/// The checks of one message.
pub fn read<'a>(
    http_method: &str,
    message: &Message<'a>,
    budget: &Budget,
) -> Result<Checks<'a>, Refusal> {
    match http_method {
        "GET" | "HEAD" => Ok(on_server("listen".into(), Vec::new())),
        "DELETE" => Ok(on_server("close".into(), Vec::new())),
        "POST" => read_post(message, budget),
        _ => Err(Refusal::ambiguous("MCP uses only POST, GET and DELETE")),
    }
}

fn read_post<'a>(message: &Message<'a>, budget: &Budget) -> Result<Checks<'a>, Refusal> {
    let envelope = envelope(message, budget)?;
    let is_response = ["result", "error"]
        .into_iter()
        .any(|key| envelope.get(key).is_some());
    let is_json_rpc = exact_field(&envelope, "jsonrpc")?.as_str() == Some("2.0");
    let checks = match exact_field(&envelope, "method")? {
        Value::Null if is_json_rpc && is_response => on_server("respond".into(), Vec::new()),
        Value::Text(method) if is_json_rpc && !is_response && !method.is_empty() => {
            request(method.clone(), &envelope)?
        }
        _ => {
            return Err(Refusal::ambiguous(
                "The MCP body is not one JSON-RPC 2.0 message",
            ));
        }
    };
    headers::require_agreement(message, &checks.action.name, checks.resource.id.as_str())?;
    Ok(checks)
}

/// The body, as one JSON object.
fn envelope<'a>(message: &Message<'a>, budget: &Budget) -> Result<Map<'a>, Refusal> {
    let body = message.whole_body_within(budget).ok_or(Refusal::ambiguous(
        "The MCP body is absent, cut short or encoded, or needs a Content-Type to be read in one way",
    ))?;
    // Once for the message, and once for the copy of its arguments.
    json::pay_for(body, budget)?;
    json::pay_for(body, budget)?;
    match json::parse_with_repeats(body) {
        Ok(Value::Map(envelope)) => Ok(envelope),
        Ok(Value::List(_)) => Err(Refusal::ambiguous("A JSON-RPC batch cannot be checked")),
        _ => Err(Refusal::ambiguous("The MCP body is not a JSON object")),
    }
}

/// A check whose resource is the MCP server itself.
fn on_server<'a>(action: Text<'a>, further: Vec<FurtherCheck<'a>>) -> Checks<'a> {
    Checks {
        further,
        ..Checks::new(Action::new(action), Entity::new("mcp", Value::Null))
    }
}

/// The checks of a JSON-RPC request or notification.
fn request<'a>(method: Text<'a>, envelope: &Map<'a>) -> Result<Checks<'a>, Refusal> {
    let plain =
        fold(method.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control()));
    let Some((known, kind)) = METHODS.into_iter().find(|(known, _)| *known == plain) else {
        return Ok(on_server(method, Vec::new()));
    };
    let parameters = exact_field(envelope, "params")?
        .as_map()
        .filter(|_| known == method);
    let parameters = parameters.ok_or(Refusal::ambiguous(
        "The MCP method is misspelt or has no params object",
    ))?;
    let mut resource = match kind {
        Parameters::Name(kind) => Entity::new(kind, Value::Text(text_field(parameters, "name")?)),
        Parameters::Uri => resource(text_field(parameters, "uri")?)?,
        Parameters::Subscriptions => {
            return Ok(on_server(method, subscriptions::checks(parameters)?));
        }
        Parameters::Completion => return Ok(on_server(method, completion::checks(parameters)?)),
    };
    let arguments = object_field(parameters, "arguments")?
        .cloned()
        .map_or(Value::Null, Value::Map);
    forbid_repeats(&arguments)?;
    resource.attributes.insert("arguments", arguments);
    Ok(Checks::new(Action::new(method), resource))
}

fn resource(uri: Text<'_>) -> Result<Entity<'_>, Refusal> {
    uri::require_plain(&uri)?;
    Ok(Entity::new(RESOURCE, Value::Text(uri)))
}

fn must_be_allowed<'a>(action: &'static str, resource: Entity<'a>) -> FurtherCheck<'a> {
    FurtherCheck {
        action: Action::new(action),
        resource,
        needs_allow: true,
    }
}

fn must_not_be_denied<'a>(action: &'static str, resource: Entity<'a>) -> FurtherCheck<'a> {
    FurtherCheck {
        action: Action::new(action),
        resource,
        needs_allow: false,
    }
}
