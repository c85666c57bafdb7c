//! The sidecar's container and volumes, as they appear in a pod's manifest.

use serde_json::{Value as Json, json};

use super::annotations::Annotations;
use super::container::{self, NON_ROOT_USER};
use super::pod_spec::PodSpec;
use super::resources;
use super::template::{Placement, Template};
use super::variables::Variables;

pub const NAME: &str = "sidegate";
/// Where an injected sidecar serves its probes and metrics, on the pod's address.
pub const ADMIN_PORT: u16 = 8482;
/// Where the Dockerfile puts the program.
const PROGRAM: &str = "/usr/local/bin/sidegate";

const TOKEN_VOLUME: &str = "sidegate-token";
const LABELS_VOLUME: &str = "sidegate-pod";
const KEYS_VOLUME: &str = "sidegate-keys";
const SECRETS_VOLUME: &str = "sidegate-secrets";
const SECRETS_FOLDER: &str = "/etc/sidegate/secrets";

/// The sidecar of one pod.
pub struct Sidecar<'a> {
    pub template: &'a Template,
    pub annotations: &'a Annotations,
}

impl Sidecar<'_> {
    pub fn container(&self, spec: &PodSpec<'_>) -> Json {
        let own_resources = self.annotations.resources.clone();
        let mut container = json!({
            "name": NAME,
            "image": self.template.image,
            "args": self.arguments(),
            "env": self.environment(),
            "ports": [{"name": "sidegate-admin", "protocol": "TCP", "containerPort": ADMIN_PORT}],
            "readinessProbe": {
                "httpGet": {"path": "/readyz", "port": ADMIN_PORT},
                "periodSeconds": 2,
                "failureThreshold": 3,
            },
            "resources": own_resources.unwrap_or_else(|| resources::fitted(&self.template.sidecar_resources, spec)),
            "volumeMounts": self.mounts(),
        });
        json_patch::merge(&mut container, &self.holding_back_later_containers());
        if self.annotations.proxy_to.is_some() {
            let hook = json!({"lifecycle": {"preStop": run("drain-proxy")}});
            json_patch::merge(&mut container, &hook);
        }
        // Otherwise the user is the image's or the platform's to choose, as OpenShift demands.
        let user = (spec.user() == Some(0)).then_some(NON_ROOT_USER);
        container::complete(container, self.template, user)
    }

    /// A program and not an HTTP probe, because Istio sends those through a proxy that has not started yet.
    fn holding_back_later_containers(&self) -> Json {
        match self.template.sidecar_mode {
            Placement::Native => {
                // The program gives up before the probe's time-out.
                let mut probe =
                    json!({"periodSeconds": 1, "timeoutSeconds": 45, "failureThreshold": 3});
                json_patch::merge(&mut probe, &run("wait"));
                json!({"startupProbe": probe})
            }
            Placement::Container => json!({"lifecycle": {"postStart": run("wait")}}),
        }
    }

    /// The operator's are added last, so that a pod cannot undo them.
    pub fn variables(&self) -> Variables {
        let mut variables = self.annotations.variables.clone();
        variables.extend(self.template.sidecar_env.clone());
        variables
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
        if let Some(secret) = &self.annotations.keys_secret {
            volumes.push(json!({
                "name": KEYS_VOLUME,
                "secret": {"secretName": secret, "items": [{"key": "keys", "path": "keys"}]},
            }));
        }
        if let Some(secret) = &self.annotations.secret {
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
        if self.annotations.keys_secret.is_some() {
            arguments.push("--api-key-file=/etc/sidegate/keys/keys".into());
        }
        if self.annotations.secret.is_some() {
            arguments.push(format!("--secrets-dir={SECRETS_FOLDER}"));
        }
        if self.template.sidecar_mode == Placement::Container {
            let seconds = self.template.sidecar_drain_delay;
            arguments.push(format!("--drain-delay={seconds}s"));
        }
        arguments
    }

    fn environment(&self) -> Vec<Json> {
        // Kubernetes expands `$(POD_IP)` only in the variables after it.
        let mut environment = vec![variable_from_field("POD_IP", "status.podIP")];
        for (name, value) in self.variables() {
            environment.push(json!({"name": name, "value": value}));
        }
        environment.push(variable_from_field(
            "SIDEGATE_NAMESPACE",
            "metadata.namespace",
        ));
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
        if self.annotations.keys_secret.is_some() {
            mounts.push(mount(KEYS_VOLUME, "/etc/sidegate/keys"));
        }
        if self.annotations.secret.is_some() {
            mounts.push(mount(SECRETS_VOLUME, SECRETS_FOLDER));
        }
        mounts
    }
}

/// Whether a container has the arguments that injection gives it.
pub fn is_injected(container: &Json) -> bool {
    container.pointer("/args/1").and_then(Json::as_str) == Some("--kubernetes")
}

/// A probe or a hook that runs one of the commands under `sidegate pod`.
fn run(command: &str) -> Json {
    json!({"exec": {"command": [PROGRAM, "pod", command]}})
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
