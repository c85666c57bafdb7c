//! Judges an object with the same conversion that sidecars use.

use jiff::Timestamp;
use kube::core::admission::AdmissionRequest;

use crate::engine::json;
use crate::resources::object::{Draft, Identity, Object};
use crate::resources::{Kind, lint};
use crate::sources::kubernetes::RawObject;

#[derive(Debug, thiserror::Error)]
pub enum ValidationError {
    #[error("this is not one of Sidegate's kinds")]
    UnknownKind,
    #[error("{0}")]
    Unreadable(String),
    #[error("{object} is invalid:\n- {}", faults.join("\n- "))]
    Invalid {
        object: Identity,
        faults: Vec<String>,
    },
}

/// Returns the warnings for an object that may be stored.
pub fn validate(
    request: &AdmissionRequest<RawObject>,
    object: &RawObject,
) -> Result<Vec<String>, ValidationError> {
    let kind = Kind::named(&request.kind.kind).ok_or(ValidationError::UnknownKind)?;
    let namespace = request.namespace.as_deref().unwrap_or_default();
    let new = parse(kind, namespace, object)?;
    let old = request.old_object.as_ref();
    let old = old.and_then(|old| parse(kind, namespace, old).ok());

    // An object that is invalid already must still be able to lose a finalizer, or gain a label.
    if old.as_ref().is_some_and(|old| old.digest == new.digest) {
        return Ok(Vec::new());
    }
    let new = new.compile();
    if !new.faults.is_empty() {
        return Err(ValidationError::Invalid {
            faults: new.faults.iter().map(ToString::to_string).collect(),
            object: new.identity,
        });
    }
    let old = old.map(Draft::compile);
    Ok(warnings(&new, old.as_ref()))
}

fn parse<'a>(
    kind: Kind,
    namespace: &str,
    object: &'a RawObject,
) -> Result<Draft<'a>, ValidationError> {
    match json::parse_document(object.json().as_bytes()) {
        Ok(document) => Ok(Draft::new(kind, document, namespace)),
        Err(error) => Err(ValidationError::Unreadable(error.to_string())),
    }
}

fn warnings(new: &Object, old: Option<&Object>) -> Vec<String> {
    let mut warnings = Vec::new();
    for warning in lint::alone(new, Timestamp::now()) {
        warnings.push(warning.to_string());
    }
    if let Some(old) = old {
        warnings.extend(lint::widening(old, new));
    }
    for note in lint::notes(new) {
        warnings.push(format!("note: {note}"));
    }
    warnings
}
