//! The checks of `subscriptions/listen`, which lists resources.

use super::fields::{exact_field, object_field};
use super::{must_be_allowed, must_not_be_denied, resource};
use crate::engine::limits;
use crate::engine::value::{Map, Value};
use crate::routing::Refusal;
use crate::routing::checks::FurtherCheck;
use crate::routing::json_keys::field;

pub fn checks<'a>(parameters: &Map<'a>) -> Result<Vec<FurtherCheck<'a>>, Refusal> {
    let Some(filter) = object_field(parameters, "notifications")? else {
        return Ok(Vec::new());
    };
    // Python's models can take a field by its name in Python.
    if *field(filter, "resource_subscriptions")? != Value::Null {
        return Err(Refusal::ambiguous(
            "The MCP body spells `resourceSubscriptions` in another way",
        ));
    }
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
        checks.push(must_be_allowed("subscriptions/listen", resource.clone()));
        // This method replaced `resources/subscribe`, so a deny that names the older one holds too.
        checks.push(must_not_be_denied("resources/subscribe", resource));
    }
    Ok(checks)
}

fn not_uris() -> Refusal {
    let most = limits::BATCH_CHECKS;
    Refusal::ambiguous(format!(
        "`resourceSubscriptions` is not a list of at most {most} URIs"
    ))
}
