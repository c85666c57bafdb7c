//! The requests and limits of an injected container, fitted to its pod.

use k8s_openapi::api::core::v1::ResourceRequirements;
use serde_json::{Value as Json, json};

use super::pod_spec::PodSpec;
use crate::engine::quantity;

const SECTIONS: [&str; 2] = ["requests", "limits"];

/// Reads `{"requests": …, "limits": …}`. It fails with the end of a sentence about that text.
pub fn parse(text: &str) -> Result<Json, String> {
    let unreadable = |error| format!("is not a JSON object of requests and limits: {error}");
    let written: serde_json::Map<String, Json> = serde_json::from_str(text).map_err(unreadable)?;
    if let Some(key) = written
        .keys()
        .find(|key| !["requests", "limits", "claims"].contains(&key.as_str()))
    {
        return Err(format!(
            "has `{key}`, where only `requests` and `limits` belong"
        ));
    }
    let resources: ResourceRequirements =
        serde_json::from_value(written.into()).map_err(unreadable)?;
    let resources = json!(resources);
    let sections = SECTIONS
        .iter()
        .filter_map(|section| resources.get(section)?.as_object());
    match sections
        .flatten()
        .find(|(_, value)| amount(value).is_none())
    {
        Some((name, value)) => Err(format!(
            "gives {name} as {value}, which is not a quantity such as 512Mi or 100m"
        )),
        None => Ok(resources),
    }
}

/// What a container gets if its pod has no annotation for it.
pub fn fitted(defaults: &Json, spec: &PodSpec<'_>) -> Json {
    let mut resources = defaults.clone();
    for name in ["cpu", "memory"] {
        let of_pod = spec.0.get("resources").unwrap_or(&Json::Null);
        if SECTIONS
            .iter()
            .any(|section| get(of_pod, section, name).is_some())
        {
            // The containers share what the pod has. Ours could make their sum too large.
            SECTIONS
                .iter()
                .for_each(|section| set(&mut resources, section, name, &Json::Null));
        } else if get(&resources, "limits", name).is_none()
            && let Some(limit) = limit_of_all(spec, name)
        {
            // A quota on this limit would refuse the pod if one container had none.
            set(&mut resources, "limits", name, limit);
            if get(&resources, "requests", name).and_then(amount) > amount(limit) {
                set(&mut resources, "requests", name, limit);
            }
        }
    }
    resources
}

/// The largest limit of the pod's containers, if each of them has one.
fn limit_of_all<'s>(spec: &'s PodSpec<'_>, name: &str) -> Option<&'s Json> {
    let limits = spec
        .containers()
        .map(|container| get(container.get("resources")?, "limits", name));
    let limits: Vec<&Json> = limits.collect::<Option<_>>()?;
    limits.into_iter().max_by_key(|limit| amount(limit))
}

fn get<'j>(resources: &'j Json, section: &str, name: &str) -> Option<&'j Json> {
    resources.get(section)?.get(name)
}

/// Null removes the entry.
fn set(resources: &mut Json, section: &str, name: &str, value: &Json) {
    json_patch::merge(resources, &json!({section: {name: value}}));
}

fn amount(value: &Json) -> Option<i128> {
    match value {
        Json::String(text) => quantity::parse(text).ok(),
        number => quantity::parse(&number.to_string()).ok(),
    }
}
