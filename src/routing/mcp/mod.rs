//! Reads a Model Context Protocol request as checks: one for the message, and one for each thing that it lists.

mod headers;
mod known_spelling;
mod readings;
mod template;
mod uri;

pub use self::known_spelling::require_known_spellings;
use super::checks::{Checks, FurtherCheck};
use super::json_keys::{field, forbid_repeats};
use super::message::Message;
use super::{Refusal, fold};
use crate::engine::budget::Budget;
use crate::engine::request::{Action, Entity};
use crate::engine::value::{Map, Text, Value};
use crate::engine::{json, limits};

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
        "GET" | "HEAD" => return Ok(on_server("listen".into(), Vec::new())),
        "DELETE" => return Ok(on_server("close".into(), Vec::new())),
        "POST" => {}
        _ => return Err(Refusal::ambiguous("MCP uses only POST, GET and DELETE")),
    }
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

fn on_server<'a>(action: Text<'a>, further: Vec<FurtherCheck<'a>>) -> Checks<'a> {
    Checks {
        further,
        ..Checks::new(Action::new(action), Entity::new("mcp", Value::Null))
    }
}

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
        Parameters::Subscriptions => return Ok(on_server(method, subscriptions(parameters)?)),
        Parameters::Completion => return Ok(on_server(method, completion(parameters)?)),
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

fn subscriptions<'a>(parameters: &Map<'a>) -> Result<Vec<FurtherCheck<'a>>, Refusal> {
    let Some(filter) = object_field(parameters, "notifications")? else {
        return Ok(Vec::new());
    };
    // Python's models can take a field by its name in Python.
    if *field(filter, "resource_subscriptions")? != Value::Null {
        return Err(Refusal::ambiguous(
            "The MCP body spells `resourceSubscriptions` in another way",
        ));
    }
    let not_uris = || {
        let most = limits::BATCH_CHECKS;
        Refusal::ambiguous(format!(
            "`resourceSubscriptions` is not a list of at most {most} URIs"
        ))
    };
    let uris = match exact_field(filter, "resourceSubscriptions")? {
        Value::Null => return Ok(Vec::new()),
        Value::List(uris) if uris.len() <= limits::BATCH_CHECKS => uris,
        _ => return Err(not_uris()),
    };
    let mut checks = Vec::new();
    for uri in uris {
        let Value::Text(uri) = uri else {
            return Err(not_uris());
        };
        let resource = resource(uri.clone())?;
        // This method replaced `resources/subscribe`, so a deny that names the older one holds too.
        for (action, needs_allow) in [
            ("subscriptions/listen", true),
            ("resources/subscribe", false),
        ] {
            checks.push(FurtherCheck {
                action: Action::new(action),
                resource: resource.clone(),
                needs_allow,
            });
        }
    }
    Ok(checks)
}

fn completion<'a>(parameters: &Map<'a>) -> Result<Vec<FurtherCheck<'a>>, Refusal> {
    let check = |resource, needs_allow| FurtherCheck {
        action: Action::new("completion/complete"),
        resource,
        needs_allow,
    };
    let reference = object_field(parameters, "ref")?
        .ok_or(Refusal::ambiguous("The MCP request has no `ref`"))?;
    match exact_field(reference, "type")?.as_str() {
        Some("ref/prompt") => Ok(vec![check(
            Entity::new("prompt", Value::Text(text_field(reference, "name")?)),
            true,
        )]),
        Some("ref/resource") => {
            let template = text_field(reference, "uri")?;
            let expanded = template::expand(&template, &completion_arguments(parameters)?)?;
            uri::require_plain(&template::with_stand_ins(&template))?;
            let mut checks = vec![check(
                Entity::new(RESOURCE, Value::Text(template.clone())),
                true,
            )];
            if expanded != template {
                uri::require_plain_so_far(&expanded)?;
                checks.push(check(Entity::new(RESOURCE, Value::text(expanded)), false));
            }
            Ok(checks)
        }
        _ => Err(Refusal::ambiguous(
            "The MCP request's `ref` is neither a prompt nor a resource",
        )),
    }
}

/// The values that the client has filled in so far.
fn completion_arguments<'a>(parameters: &Map<'a>) -> Result<Map<'a>, Refusal> {
    let mut arguments = Map::new();
    if let Some(context) = object_field(parameters, "context")?
        && let Some(earlier) = object_field(context, "arguments")?
    {
        forbid_repeats(field(context, "arguments")?)?;
        arguments = earlier.clone();
    }
    if let Some(argument) = object_field(parameters, "argument")? {
        arguments.insert(
            text_field(argument, "name")?,
            exact_field(argument, "value")?.clone(),
        );
    }
    Ok(arguments)
}

fn exact_field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<&'v Value<'a>, Refusal> {
    match field(map, key)? {
        Value::Unknown => Err(Refusal::ambiguous(format!(
            "The MCP body spells `{key}` in another letter case"
        ))),
        value => Ok(value),
    }
}

fn text_field<'a>(map: &Map<'a>, key: &str) -> Result<Text<'a>, Refusal> {
    match exact_field(map, key)? {
        Value::Text(text) if !text.is_empty() => Ok(text.clone()),
        _ => Err(Refusal::ambiguous(format!(
            "The MCP request has no `{key}`"
        ))),
    }
}

fn object_field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<Option<&'v Map<'a>>, Refusal> {
    match exact_field(map, key)? {
        Value::Null => Ok(None),
        Value::Map(object) => Ok(Some(object)),
        _ => Err(Refusal::ambiguous(format!(
            "The MCP request's `{key}` is not an object"
        ))),
    }
}
