//! Restores the nulls that `kubectl apply` drops.
//!
//! kubectl drops a field whose value is null, so `actions:` with nothing after it would come to
//! mean every action. Its annotation still shows what the author wrote.

use crate::engine::json;
use crate::engine::value::Value;

const ANNOTATION: &str = "kubectl.kubernetes.io/last-applied-configuration";

/// Adds to `spec` each null that the annotation in `metadata` has and `spec` lacks.
pub fn restore_nulls(spec: &mut Value<'_>, metadata: &Value<'_>) {
    let Some(applied) = document_with_nulls(metadata) else {
        return;
    };
    if let Some(applied_spec) = applied.get("spec") {
        copy_nulls(spec, applied_spec);
    }
}

fn document_with_nulls<'a>(metadata: &'a Value<'_>) -> Option<Value<'a>> {
    let text = metadata.get("annotations")?.get(ANNOTATION)?.as_str()?;
    // Most documents have no null, and need not be parsed a second time.
    if !text.contains(":null") {
        return None;
    }
    json::parse_document(text.as_bytes()).ok()
}

fn copy_nulls(stored: &mut Value<'_>, applied: &Value<'_>) {
    match (stored, applied) {
        (Value::Map(stored), Value::Map(applied)) => {
            for (key, value) in applied.iter() {
                match stored.get_mut(key) {
                    Some(inner) => copy_nulls(inner, value),
                    None if *value == Value::Null => stored.insert(key.to_owned(), Value::Null),
                    None => {}
                }
            }
        }
        (Value::List(stored), Value::List(applied)) if stored.len() == applied.len() => {
            for (stored_item, applied_item) in stored.iter_mut().zip(applied) {
                copy_nulls(stored_item, applied_item);
            }
        }
        _ => {}
    }
}
