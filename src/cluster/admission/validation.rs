//! Judges an object with the same conversion that sidecars use.

use jiff::Timestamp;
use kube::core::admission::AdmissionRequest;

use super::neighbours::Neighbours;
use crate::engine::json;
use crate::resources::lint::{Advice, Linter};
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

/// A change that may be stored.
pub struct Change {
    pub new: Object,
    old: Option<Object>,
}

/// `None` if the object's meaning stays as it is.
pub fn validate(
    request: &AdmissionRequest<RawObject>,
    object: &RawObject,
) -> Result<Option<Change>, ValidationError> {
    let kind = Kind::named(&request.kind.kind).ok_or(ValidationError::UnknownKind)?;
    let namespace = request.namespace.as_deref().unwrap_or_default();
    let new = parse(kind, namespace, object)?;
    let old = request.old_object.as_ref();
    let old = old.and_then(|old| parse(kind, namespace, old).ok());

    // An object that is invalid already must still be able to lose a finalizer, or gain a label.
    if old.as_ref().is_some_and(|old| old.digest == new.digest) {
        return Ok(None);
    }
    let new = new.compile();
    if !new.faults.is_empty() {
        return Err(ValidationError::Invalid {
            faults: new.faults.iter().map(ToString::to_string).collect(),
            object: new.identity,
        });
    }
    let old = old.map(Draft::compile);
    Ok(Some(Change { new, old }))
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

impl Change {
    /// What kubectl is to print.
    pub fn advice(&self, neighbours: &Neighbours) -> Vec<String> {
        let Self { new, old } = self;
        let others = neighbours.compile(&new.identity);
        let objects: Vec<&Object> = others.iter().chain([new]).collect();
        let Advice { warnings, notes } = Linter::new(&objects, Timestamp::now()).advice(new);
        let mut lines: Vec<String> = warnings.iter().map(ToString::to_string).collect();
        lines.extend(old.as_ref().and_then(|old| lint::widening(old, new)));
        lines.extend(notes.iter().map(|note| format!("note: {note}")));
        // The API server drops a warning that holds a control character.
        lines
            .iter()
            .map(|line| line.replace(char::is_control, " "))
            .collect()
    }
}
