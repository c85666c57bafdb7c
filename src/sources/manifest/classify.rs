//! Tells our objects from the other documents in a file.
//!
//! A document that is nearly ours is an error and is not skipped, because it might be a deny.

use crate::engine::suggest;
use crate::engine::value::Value;
use crate::resources::fault::Fault;
use crate::resources::{API_VERSION, GROUP, Kind};

/// How every `apiVersion` of our group starts.
const API_VERSION_PREFIX: &str = "sidegate.dev/v";

/// `None` for a document that is clearly something else.
pub fn kind_of(document: &Value<'_>) -> Result<Option<Kind>, Fault> {
    let text = |key: &str| {
        document
            .get(key)
            .and_then(Value::as_str)
            .unwrap_or_default()
    };
    let api_version = text("apiVersion");
    let kind = text("kind");
    if api_version == API_VERSION {
        return our_kind(kind).map(Some);
    }
    let has_our_content = has_our_content(document);
    let may_be_wrapper = kind.is_empty() || kind.to_lowercase().ends_with("list");
    if may_be_wrapper && !has_our_content && document.holds(&is_our_object) {
        let message = "a Sidegate object lies inside this document, where it would not be read: \
                       make it a document of its own";
        return Err(Fault::at(&[], message));
    }
    if has_our_content || has_nearly_our_name(api_version, kind) {
        let message =
            format!("this looks like a Sidegate object, so it needs `apiVersion: {API_VERSION}`");
        return Err(Fault::at(&["apiVersion"], message));
    }
    Ok(None)
}

fn our_kind(name: &str) -> Result<Kind, Fault> {
    Kind::named(name).ok_or_else(|| {
        let advice = suggest::advice(name, &Kind::ALL.map(Kind::name));
        let message = format!("`{name}` is not one of Sidegate's kinds; {advice}");
        Fault::at(&["kind"], message)
    })
}

fn has_nearly_our_name(api_version: &str, kind: &str) -> bool {
    let group = api_version.split('/').next().unwrap_or_default();
    let group = group.to_lowercase();
    if group.contains("sidegate") || suggest::nearest(&group, [GROUP]).is_some() {
        return true;
    }
    // Other projects have kinds with these names too, in groups of their own.
    let is_other_project = group.contains('.');
    !is_other_project && suggest::nearest(kind, Kind::ALL.map(Kind::name)).is_some()
}

/// Whether it has the fields of a policy, or our API version in a place where it does not count.
fn has_our_content(document: &Value<'_>) -> bool {
    if has_policy_fields(document)
        || document.get("spec").is_some_and(has_policy_fields)
        || mentions_our_api(document)
    {
        return true;
    }
    let Some(fields) = document.as_map() else {
        return false;
    };
    fields
        .iter()
        .any(|(key, value)| key.contains(API_VERSION_PREFIX) || mentions_our_api(value))
}

fn has_policy_fields(value: &Value<'_>) -> bool {
    value.get("effect").is_some() && value.get("conditions").is_some()
}

fn mentions_our_api(value: &Value<'_>) -> bool {
    value
        .as_str()
        .is_some_and(|text| text.to_lowercase().contains(API_VERSION_PREFIX))
}

fn is_our_object(value: &Value<'_>) -> bool {
    value.get("apiVersion").is_some_and(mentions_our_api) && value.get("spec").is_some()
}
