//! Adds the sidecar to a pod. The webhook and `sidegate inject` both call this.
//!
//! The pod stays plain JSON, so that fields from newer versions of Kubernetes are kept.

mod sidecar;
mod template;
mod variables;

use serde_json::{Map, Value as Json, json};

use self::sidecar::{CONTAINER_NAME, Sidecar, has_sidecar_arguments, has_sidecar_name};
use self::template::Placement;
pub use self::template::Template;
use self::variables::{Variables, VariablesError};

/// A pod asks for the sidecar by setting this label to "true".
pub const LABEL: &str = "sidegate.dev/inject";
/// Names a Secret whose `keys` entry holds the API's keys, one a line.
const KEYS_ANNOTATION: &str = "sidegate.dev/api-key-secret";
/// Names a Secret whose entries are the secrets that objects name.
const SECRET_ANNOTATION: &str = "sidegate.dev/secret";
/// A JSON object of `SIDEGATE_*` and `OTEL_*` variables for this pod's sidecar.
const ENV_ANNOTATION: &str = "sidegate.dev/env";

type PodSpec = Map<String, Json>;

/// Why a pod cannot get the sidecar.
#[derive(Debug, thiserror::Error)]
pub enum InjectError {
    #[error("the annotation {ENV_ANNOTATION} is {0}")]
    UnreadableVariables(#[from] VariablesError),
    #[error(
        "the annotation {ENV_ANNOTATION} sets {0}, which is not a SIDEGATE_* or OTEL_* variable"
    )]
    ForeignVariable(String),
    #[error("the pod has no spec")]
    NoSpec,
    #[error("the pod has a container of its own called {CONTAINER_NAME}: rename it")]
    NameTaken,
}

/// Whether a Pod or a pod template asks for the sidecar.
pub fn is_wanted(pod: &Json) -> bool {
    let labels = pod.pointer("/metadata/labels");
    let value = labels.and_then(|labels| labels.get(LABEL));
    value.is_some_and(|value| value == "true")
}

impl Template {
    /// `pod` is a Pod or a pod template. Doing this twice changes nothing more.
    pub fn add_sidecar(&self, pod: &mut Json) -> Result<(), InjectError> {
        let user = pod.pointer("/spec/securityContext/runAsUser");
        let sidecar = Sidecar {
            template: self,
            keys_secret: annotation(pod, KEYS_ANNOTATION).map(str::to_owned),
            secret: annotation(pod, SECRET_ANNOTATION).map(str::to_owned),
            pod_variables: pod_variables(pod)?,
            pod_runs_as_root: user.is_some_and(|user| user == 0),
        };
        let Some(Json::Object(spec)) = pod.get_mut("spec") else {
            return Err(InjectError::NoSpec);
        };
        check_name_is_free(spec)?;
        match self.sidecar_mode {
            Placement::Native => {
                remove_sidecar(spec, "containers");
                // First, so that the init containers after it can already ask.
                upsert(spec, "initContainers", sidecar.container(), Position::First);
            }
            Placement::Container => {
                remove_sidecar(spec, "initContainers");
                upsert(spec, "containers", sidecar.container(), Position::Last);
            }
        }
        for volume in sidecar.volumes() {
            upsert(spec, "volumes", volume, Position::Last);
        }
        for name in &self.image_pull_secret {
            let reference = json!({"name": name});
            upsert(spec, "imagePullSecrets", reference, Position::Last);
        }
        Ok(())
    }
}

fn annotation<'a>(pod: &'a Json, key: &str) -> Option<&'a str> {
    pod.pointer("/metadata/annotations")?.get(key)?.as_str()
}

fn pod_variables(pod: &Json) -> Result<Variables, InjectError> {
    let Some(text) = annotation(pod, ENV_ANNOTATION) else {
        return Ok(Variables::new());
    };
    let variables = variables::parse(text)?;
    match variables
        .keys()
        .find(|name| !name.starts_with("SIDEGATE_") && !name.starts_with("OTEL_"))
    {
        Some(name) => Err(InjectError::ForeignVariable(name.clone())),
        None => Ok(variables),
    }
}

/// A sidecar that was injected earlier may be replaced. The application's own container may not.
fn check_name_is_free(spec: &PodSpec) -> Result<(), InjectError> {
    for key in ["initContainers", "containers"] {
        for container in list(spec, key) {
            if has_sidecar_name(container) && !has_sidecar_arguments(container) {
                return Err(InjectError::NameTaken);
            }
        }
    }
    Ok(())
}

fn remove_sidecar(spec: &mut PodSpec, key: &str) {
    if let Some(Json::Array(containers)) = spec.get_mut(key) {
        containers.retain(|container| !has_sidecar_name(container));
    }
}

/// Empty if the spec has no list under `key`.
fn list<'a>(spec: &'a PodSpec, key: &str) -> &'a [Json] {
    match spec.get(key) {
        Some(Json::Array(items)) => items,
        _ => &[],
    }
}

enum Position {
    First,
    Last,
}

/// Puts `item` in place of the one with its name, or else at `position`.
fn upsert(spec: &mut PodSpec, key: &str, item: Json, position: Position) {
    let mut items = list(spec, key).to_vec();
    let name = item.get("name");
    let existing = items.iter_mut().find(|other| other.get("name") == name);
    match (existing, position) {
        (Some(existing), _) => *existing = item,
        (None, Position::First) => items.insert(0, item),
        (None, Position::Last) => items.push(item),
    }
    spec.insert(key.into(), items.into());
}
