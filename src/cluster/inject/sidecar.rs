//! The sidecar's container and volumes, as they appear in a pod's manifest.

use serde_json::{Value as Json, json};

use super::template::{Placement, Template};
use super::variables::Variables;

pub const CONTAINER_NAME: &str = "sidegate";
const ADMIN_PORT: u16 = 8482;
const NON_ROOT_USER: u32 = 65532;

const TOKEN_VOLUME: &str = "sidegate-token";
const LABELS_VOLUME: &str = "sidegate-pod";
const KEYS_VOLUME: &str = "sidegate-keys";
const SECRETS_VOLUME: &str = "sidegate-secrets";
const SECRETS_FOLDER: &str = "/etc/sidegate/secrets";

/// The sidecar of one pod.
pub struct Sidecar<'a> {
    pub template: &'a Template,
    /// The Secret that holds the API's keys.
    pub keys_secret: Option<String>,
    /// The Secret for `--secrets-dir`.
    pub secret: Option<String>,
    pub pod_variables: Variables,
    pub pod_runs_as_root: bool,
}

impl Sidecar<'_> {
    pub fn container(&self) -> Json {
        let mut container = json!({
            "name": CONTAINER_NAME,
            "image": self.template.image,
            "imagePullPolicy": self.template.image_pull_policy,
            "args": self.arguments(),
            "env": self.environment(),
            "ports": [{"name": "sidegate-admin", "protocol": "TCP", "containerPort": ADMIN_PORT}],
            // Not /readyz: under a mesh, the pod has no network until a later container has started.
            "startupProbe": {
                "httpGet": {"path": "/healthz", "port": ADMIN_PORT},
                "periodSeconds": 1,
                "failureThreshold": 60,
            },
            "readinessProbe": {
                "httpGet": {"path": "/readyz", "port": ADMIN_PORT},
                "periodSeconds": 2,
                "failureThreshold": 3,
            },
            "resources": self.template.sidecar_resources,
            "securityContext": {
                "runAsNonRoot": true,
                "readOnlyRootFilesystem": true,
                "allowPrivilegeEscalation": false,
                "capabilities": {"drop": ["ALL"]},
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "volumeMounts": self.mounts(),
        });
        if self.template.sidecar_mode == Placement::Native {
            json_patch::merge(&mut container, &json!({"restartPolicy": "Always"}));
        }
        // Otherwise the user is the image's or the platform's to choose, as OpenShift demands.
        if self.pod_runs_as_root {
            let user = json!({"securityContext": {"runAsUser": NON_ROOT_USER}});
            json_patch::merge(&mut container, &user);
        }
        container
    }

    pub fn volumes(&self) -> Vec<Json> {
        let token = json!({
            "name": TOKEN_VOLUME,
            "projected": {"sources": [
                {"serviceAccountToken": {"path": "token", "expirationSeconds": 3600}},
                {"configMap": {
                    "name": "kube-root-ca.crt",
                    "items": [{"key": "ca.crt", "path": "ca.crt"}],
                }},
                {"downwardAPI": file_from_field("namespace", "metadata.namespace")},
            ]},
        });
        let labels = json!({
            "name": LABELS_VOLUME,
            "downwardAPI": file_from_field("labels", "metadata.labels"),
        });
        let mut volumes = vec![token, labels];
        if let Some(secret) = &self.keys_secret {
            volumes.push(json!({
                "name": KEYS_VOLUME,
                "secret": {"secretName": secret, "items": [{"key": "keys", "path": "keys"}]},
            }));
        }
        if let Some(secret) = &self.secret {
            volumes.push(json!({"name": SECRETS_VOLUME, "secret": {"secretName": secret}}));
        }
        volumes
    }

    fn arguments(&self) -> Vec<String> {
        let mut arguments = vec![
            "serve".into(),
            "--kubernetes".into(),
            "--labels-file=/etc/sidegate/pod/labels".into(),
            // Probes dial the pod's address; the other listeners stay on loopback.
            format!("--admin-addr=[$(POD_IP)]:{ADMIN_PORT}"),
        ];
        if self.keys_secret.is_some() {
            arguments.push("--api-key-file=/etc/sidegate/keys/keys".into());
        }
        if self.secret.is_some() {
            arguments.push(format!("--secrets-dir={SECRETS_FOLDER}"));
        }
        if self.template.sidecar_mode == Placement::Container {
            let seconds = self.template.sidecar_drain_delay;
            arguments.push(format!("--drain-delay={seconds}s"));
        }
        arguments
    }

    fn environment(&self) -> Vec<Json> {
        // The operator's variables are added last, so that a pod cannot undo them.
        let mut variables = self.pod_variables.clone();
        variables.extend(self.template.sidecar_env.clone());
        let mut environment = Vec::new();
        for (name, value) in variables {
            environment.push(json!({"name": name, "value": value}));
        }
        environment.push(variable_from_field(
            "SIDEGATE_NAMESPACE",
            "metadata.namespace",
        ));
        environment.push(variable_from_field("POD_IP", "status.podIP"));
        environment
    }

    fn mounts(&self) -> Vec<Json> {
        let mut mounts = vec![
            // The workload's own token may not be mounted.
            mount(
                TOKEN_VOLUME,
                "/var/run/secrets/kubernetes.io/serviceaccount",
            ),
            mount(LABELS_VOLUME, "/etc/sidegate/pod"),
        ];
        if self.keys_secret.is_some() {
            mounts.push(mount(KEYS_VOLUME, "/etc/sidegate/keys"));
        }
        if self.secret.is_some() {
            mounts.push(mount(SECRETS_VOLUME, SECRETS_FOLDER));
        }
        mounts
    }
}

/// Whether a container has the sidecar's name.
pub fn has_sidecar_name(container: &Json) -> bool {
    container.get("name").and_then(Json::as_str) == Some(CONTAINER_NAME)
}

/// Whether a container has the arguments that injection gives it.
pub fn has_sidecar_arguments(container: &Json) -> bool {
    container.pointer("/args/1").and_then(Json::as_str) == Some("--kubernetes")
}

fn mount(volume: &str, path: &str) -> Json {
    json!({"name": volume, "mountPath": path, "readOnly": true})
}

fn variable_from_field(name: &str, field: &str) -> Json {
    json!({"name": name, "valueFrom": {"fieldRef": {"fieldPath": field}}})
}

fn file_from_field(file: &str, field: &str) -> Json {
    json!({"items": [{"path": file, "fieldRef": {"fieldPath": field}}]})
}
