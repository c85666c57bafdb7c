//! Which setting would have let a policy read a value that it found unknown.

use super::checks::Checks;
use super::extract::{Origin, Source};
use super::form;
use super::message::{Header, Message};
use super::parameters::{self, Sent};
use super::route::Operation;
use super::target::Target;
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::Policy;
use crate::engine::value::Value;

/// The end of a sentence for the log. Like a refusal, it holds nothing that the request sent.
pub fn for_unknown(policy: &Policy, checks: &Checks<'_>, message: &Message<'_>) -> Option<String> {
    let mut hint = None;
    policy.condition.each_path(|path| {
        if hint.is_none() {
            hint = for_path(path, checks, message);
        }
    });
    hint
}

fn for_path(path: &Path, checks: &Checks<'_>, message: &Message<'_>) -> Option<String> {
    match (path.root, &*path.keys, checks.operation) {
        (Root::Context, [http, part, name], _) if &**http == "http" => {
            let value = checks.context.get("http")?.get(part)?.get(name)?;
            (*value == Value::Unknown).then_some(())?;
            for_context(part, name, message)
        }
        (Root::Id(Party::Resource), _, Some(Operation::Fixed { id, .. }))
            if checks.resource.id == Value::Unknown =>
        {
            for_source(id.as_ref()?, message).map(String::from)
        }
        (
            Root::Attributes(Party::Resource),
            [name, ..],
            Some(Operation::Fixed { attributes, .. }),
        ) => {
            (*checks.resource.attributes.get(name)? == Value::Unknown).then_some(())?;
            let (_, source) = attributes.iter().find(|(known, _)| known == &**name)?;
            for_source(source, message).map(String::from)
        }
        _ => None,
    }
}

fn for_context(part: &str, name: &str, message: &Message<'_>) -> Option<String> {
    let origin = match part {
        "headers" if has_comma(message, name) => "header",
        "query" if is_repeated(message, name) => "query",
        _ => return None,
    };
    Some(format!(
        "it may be several values, which a route can read with `{{{origin}: {name}, type: list}}`"
    ))
}

fn for_source(source: &Source, message: &Message<'_>) -> Option<&'static str> {
    let reads_body = matches!(source.origin, Origin::Body(_) | Origin::Form(_));
    match &source.origin {
        Origin::Header(name) if has_comma(message, name) && source.pattern.is_none() => {
            Some("its header has a comma; to read several values, set `type: list` on its source")
        }
        _ if reads_body && message.body.is_empty() => {
            Some("no body arrived, and Envoy sends one only with `with_request_body`")
        }
        _ if reads_body && message.is_body_cut() => {
            Some("the body was cut at Envoy's `max_request_bytes`")
        }
        Origin::Body(_) if message.may_be_form() => {
            Some("the body may be a form, which needs a `form` source, or else a JSON Content-Type")
        }
        Origin::Form(_) if !form::has_form_type(message) => {
            Some("a `form` source needs the Content-Type application/x-www-form-urlencoded")
        }
        _ if source.pattern.is_some() => {
            Some("it fails its source's `pattern` or `type`, or its key is spelt in another way")
        }
        _ => None,
    }
}

fn has_comma(message: &Message<'_>, name: &str) -> bool {
    matches!(message.header(name), Header::Text(text) if text.contains(','))
}

fn is_repeated(message: &Message<'_>, name: &str) -> bool {
    Target::parse(message.target)
        .is_ok_and(|target| matches!(parameters::find(target.query, name), Sent::Values(values) if values.len() > 1))
}
