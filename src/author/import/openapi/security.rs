//! Whether an operation may be called without a credential.

use serde_json::{Map, Value as Json};

use super::document::Document;
use super::notes::Notes;
use super::operation::Operation;

#[derive(Debug, thiserror::Error)]
#[error("`security` must be a list of objects")]
pub struct SecurityError;

/// Only a description that says so makes a route anonymous. Silence does not.
pub fn is_anonymous(
    document: &Document,
    operation: &Operation<'_>,
    notes: &mut Notes,
) -> Result<bool, SecurityError> {
    let own = operation.fields.get("security");
    let Some(security) = own.or(document.root.get("security")) else {
        return Ok(false);
    };
    let entries = security.as_array().ok_or(SecurityError)?;
    let choices: Option<Vec<&Map<String, Json>>> = entries.iter().map(Json::as_object).collect();
    let choices = choices.ok_or(SecurityError)?;

    if choices.iter().any(|choice| !choice.is_empty()) {
        notes.add(
            "security schemes and scopes are not carried over: \
             write an IdentityProvider, and policies that test the scopes",
        );
    }
    let is_anonymous = choices.is_empty() || choices.iter().any(|choice| choice.is_empty());
    if is_anonymous {
        let which = match own {
            Some(_) => operation.to_string(),
            None => "every operation without a `security` of its own".into(),
        };
        notes.add(format!(
            "{which} is anonymous; a policy must still allow it"
        ));
    }
    Ok(is_anonymous)
}
