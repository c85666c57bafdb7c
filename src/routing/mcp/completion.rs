//! The checks of `completion/complete`, which refers to a prompt or to a template of resources.

use super::fields::{exact_field, object_field, text_field};
use super::{RESOURCE, must_be_allowed, must_not_be_denied, template, uri};
use crate::engine::request::Entity;
use crate::engine::value::{Map, Value};
use crate::routing::Refusal;
use crate::routing::checks::FurtherCheck;
use crate::routing::json_keys::{field, forbid_repeats};

const ACTION: &str = "completion/complete";

pub fn checks<'a>(parameters: &Map<'a>) -> Result<Vec<FurtherCheck<'a>>, Refusal> {
    let reference = object_field(parameters, "ref")?
        .ok_or(Refusal::ambiguous("The MCP request has no `ref`"))?;
    match exact_field(reference, "type")?.as_str() {
        Some("ref/prompt") => {
            let name = text_field(reference, "name")?;
            let prompt = Entity::new("prompt", Value::Text(name));
            Ok(vec![must_be_allowed(ACTION, prompt)])
        }
        Some("ref/resource") => template_checks(reference, parameters),
        _ => Err(Refusal::ambiguous(
            "The MCP request's `ref` is neither a prompt nor a resource",
        )),
    }
}

/// The template needs an allow. The URI that the client has made of it so far must not be denied.
fn template_checks<'a>(
    reference: &Map<'a>,
    parameters: &Map<'a>,
) -> Result<Vec<FurtherCheck<'a>>, Refusal> {
    let template = text_field(reference, "uri")?;
    let expanded = template::expand(&template, &arguments(parameters)?)?;
    uri::require_plain(&template::with_stand_ins(&template))?;
    let resource = Entity::new(RESOURCE, Value::Text(template.clone()));
    let mut checks = vec![must_be_allowed(ACTION, resource)];
    if expanded != template {
        uri::require_plain_so_far(&expanded)?;
        let resource = Entity::new(RESOURCE, Value::text(expanded));
        checks.push(must_not_be_denied(ACTION, resource));
    }
    Ok(checks)
}

/// The values that the client has filled in so far.
fn arguments<'a>(parameters: &Map<'a>) -> Result<Map<'a>, Refusal> {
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
