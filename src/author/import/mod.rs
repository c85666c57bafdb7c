//! Converts LumoAuth's JSON policies to AccessPolicies, and descriptions of APIs to RouteMaps.

mod names;
mod openapi;
mod policy;
mod second_form;

use serde_json::Value as Json;

use self::names::UniqueNames;
pub use self::openapi::openapi;
use self::policy::Conversion;
use crate::engine::json;

/// The input is not JSON, or has a key twice.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct InvalidJson(String);

/// The result of converting one file.
#[derive(Default)]
pub struct Import {
    pub objects: Vec<Json>,
    /// What was not carried over, or may now decide differently.
    pub notes: Vec<String>,
    /// What cannot be converted.
    pub refusals: Vec<String>,
}

/// Takes one policy, a list, or a list under `policies` or `data`.
///
/// With any refusal there are no objects, because the lost policy may be a deny.
pub fn lumoauth(text: &str) -> Result<Import, InvalidJson> {
    // It is parsed twice: our parser refuses a repeated key, and serde_json keeps the keys' order.
    json::parse_document(text.as_bytes()).map_err(|error| InvalidJson(error.to_string()))?;
    let input: Json = serde_json::from_str(text).map_err(|error| InvalidJson(error.to_string()))?;

    let mut import = Import::default();
    let mut names = UniqueNames::default();
    for (position, policy) in policies(&input).iter().enumerate() {
        let title = match policy.get("name").and_then(Json::as_str) {
            Some(name) => format!("'{name}'"),
            None => format!("policy {}", position + 1),
        };
        let mut conversion = Conversion::new(policy);
        match conversion.run(&mut names) {
            Ok(object) => import.objects.push(object),
            Err(refusal) => import.refusals.push(format!("{title}: {refusal}")),
        }
        for note in conversion.notes {
            import.notes.push(format!("{title}: {note}"));
        }
    }
    if !import.refusals.is_empty() {
        import.objects.clear();
    }
    Ok(import)
}

fn policies(input: &Json) -> &[Json] {
    let content = input.get("policies").or(input.get("data")).unwrap_or(input);
    match content {
        Json::Array(policies) => policies,
        single => std::slice::from_ref(single),
    }
}
