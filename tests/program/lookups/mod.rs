//! Look-ups, on the JSON APIs and in the tools. tests/e2e has them behind Envoy.

mod apis;
mod calls;
mod faults;
mod records;

use serde_json::{Value, json};

use crate::support::{
    directory::{self, Directory},
    sidecar::{CHECK, Sidecar},
};

fn start(directory: &Directory, lookup: Value, objects: &str, flags: &[&str]) -> Sidecar {
    Sidecar::start(
        &(directory.set("docs", lookup) + &directory::policies() + objects),
        flags,
    )
}

/// The caller claims that the subject owns the document.
fn check(user: &str, action: &str, id: &str) -> Value {
    json!({"subject": {"id": user}, "action": action, "resource": {"type": "doc", "id": id, "attributes": {"owner": user}}})
}

fn reason(sidecar: &Sidecar, request: &Value) -> String {
    sidecar.post(CHECK, request).json()["reason"]
        .as_str()
        .unwrap()
        .into()
}
