//! What both injected containers have.

use serde_json::{Value as Json, json};

use super::template::{Placement, Template};

pub const NON_ROOT_USER: u64 = 65532;

/// Adds the common fields to a container's own. They meet the restricted Pod Security level.
pub fn complete(mut container: Json, template: &Template, user: Option<u64>) -> Json {
    let is_native = template.sidecar_mode == Placement::Native;
    // A merge leaves out what is null.
    let common = json!({
        "imagePullPolicy": template.image_pull_policy,
        "restartPolicy": is_native.then_some("Always"),
        "securityContext": {
            "runAsNonRoot": true,
            "runAsUser": user,
            "readOnlyRootFilesystem": true,
            "allowPrivilegeEscalation": false,
            "capabilities": {"drop": ["ALL"]},
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    });
    json_patch::merge(&mut container, &common);
    container
}
