//! Adds the sidecar to a pod, and Envoy if the pod asks for it. The webhook and `sidegate inject` both call this.
//!
//! The pod stays plain JSON, so that fields from newer versions of Kubernetes are kept.

mod annotations;
mod container;
mod pod_spec;
mod proxy;
mod resources;
mod sidecar;
mod template;
mod variables;
mod warnings;

use serde_json::{Value as Json, json};

pub use self::annotations::names_in as annotations_in;
use self::annotations::{AnnotationError, Annotations};
use self::pod_spec::{PodSpec, Position};
pub use self::proxy::ADMIN_SOCKET as PROXY_ADMIN_SOCKET;
use self::proxy::{Proxy, ProxyError};
pub use self::sidecar::ADMIN_PORT;
use self::sidecar::Sidecar;
use self::template::Placement;
pub use self::template::Template;

/// A pod asks for the sidecar by setting this label to "true".
pub const LABEL: &str = "sidegate.dev/inject";
const DEFAULT_CONTAINER: &str = "kubectl.kubernetes.io/default-container";

/// Why a pod cannot get the sidecar.
#[derive(Debug, thiserror::Error)]
pub enum InjectError {
    #[error(transparent)]
    Annotation(#[from] AnnotationError),
    #[error(transparent)]
    Proxy(#[from] ProxyError),
    #[error("the pod has no spec")]
    NoSpec,
    #[error("the pod has a container of its own called {0}: rename it")]
    NameTaken(&'static str),
}

/// Whether a Pod or a pod template asks for the sidecar.
pub fn is_wanted(pod: &Json) -> bool {
    let labels = pod.pointer("/metadata/labels");
    let value = labels.and_then(|labels| labels.get(LABEL));
    value.is_some_and(|value| value == "true")
}

impl Template {
    /// `pod` is a Pod or a pod template. Doing this twice changes nothing more. It returns warnings.
    pub fn add_sidecar(&self, pod: &mut Json) -> Result<Vec<String>, InjectError> {
        let annotations = Annotations::read(pod)?;
        let Some(Json::Object(fields)) = pod.get_mut("spec") else {
            return Err(InjectError::NoSpec);
        };
        let mut spec = PodSpec(fields);
        remove_earlier(&mut spec, sidecar::NAME, sidecar::is_injected)?;
        remove_earlier(&mut spec, proxy::NAME, proxy::is_injected)?;

        let sidecar = Sidecar {
            template: self,
            annotations: &annotations,
        };
        let warnings = warnings::of(&spec, &sidecar);
        let application = spec
            .list("containers")
            .first()
            .and_then(|first| first.get("name"))
            .cloned();
        let mut containers = vec![sidecar.container(&spec)];
        if let Some(port) = annotations.proxy_to {
            containers.push(Proxy::new(&sidecar, port, &spec)?.container(&spec));
        }
        // The kubelet starts containers in order, so the pod's own can ask from their first moment.
        for container in containers.into_iter().rev() {
            spec.upsert(self.sidecar_mode.list(), container, Position::First);
        }
        for volume in sidecar.volumes() {
            spec.upsert("volumes", volume, Position::Last);
        }
        for name in &self.image_pull_secret {
            spec.upsert("imagePullSecrets", json!({"name": name}), Position::Last);
        }
        if self.sidecar_mode == Placement::Container {
            keep_default_container(pod, application);
        }
        Ok(warnings)
    }
}

/// A container that was injected earlier is replaced. One of the application's own may not be.
fn remove_earlier(
    spec: &mut PodSpec<'_>,
    name: &'static str,
    is_injected: fn(&Json) -> bool,
) -> Result<(), InjectError> {
    if spec.remove_containers(name).iter().all(is_injected) {
        return Ok(());
    }
    Err(InjectError::NameTaken(name))
}

/// `kubectl logs` and `kubectl exec` would otherwise take the first container, which is now ours.
fn keep_default_container(pod: &mut Json, application: Option<Json>) {
    let annotations = pod.pointer("/metadata/annotations");
    if annotations.is_none_or(|annotations| annotations.get(DEFAULT_CONTAINER).is_none()) {
        json_patch::merge(
            pod,
            &json!({"metadata": {"annotations": {DEFAULT_CONTAINER: application}}}),
        );
    }
}
