//! Adds the sidecar to a pod. The webhook and `sidegate inject` both call this.

use k8s_openapi::api::core::v1::ResourceRequirements;
use serde_json::{Map, Value as Json, json};

pub const LABEL: &str = "sidegate.dev/inject";
/// Names a Secret whose `keys` entry holds the API's keys, one a line.
const KEYS_ANNOTATION: &str = "sidegate.dev/api-key-secret";
/// A JSON object of `SIDEGATE_*` variables for this pod's sidecar.
const ENV_ANNOTATION: &str = "sidegate.dev/env";
const NAME: &str = "sidegate";
const ADMIN_PORT: u16 = 8482;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Placement {
    /// An init container that keeps running; for Kubernetes 1.29 and later
    Native,
    /// An ordinary container, which outlives the application by --sidecar-drain-delay
    Container,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The injected sidecar")]
pub struct Template {
    /// The sidecar's image
    #[arg(long, env = "SIDEGATE_IMAGE")]
    image: String,
    /// The image's pull policy
    #[arg(long, env = "SIDEGATE_IMAGE_PULL_POLICY", default_value = "IfNotPresent", value_parser = ["Always", "IfNotPresent", "Never"])]
    image_pull_policy: String,
    /// A Secret, in the pod's namespace, to pull the image with (repeatable)
    #[arg(long, env = "SIDEGATE_IMAGE_PULL_SECRET", value_name = "NAME")]
    image_pull_secret: Vec<String>,
    /// Where the sidecar goes in the pod
    #[arg(long, env = "SIDEGATE_SIDECAR_MODE", default_value = "native")]
    sidecar_mode: Placement,
    /// Seconds for which an ordinary container keeps answering after SIGTERM
    #[arg(
        long,
        env = "SIDEGATE_SIDECAR_DRAIN_DELAY",
        default_value_t = 20,
        value_name = "SECONDS"
    )]
    sidecar_drain_delay: u32,
    /// The sidecar's requests and limits, as JSON
    #[arg(long, env = "SIDEGATE_SIDECAR_RESOURCES", value_name = "JSON", value_parser = parse_resources)]
    #[arg(
        default_value = r#"{"requests":{"cpu":"20m","memory":"32Mi"},"limits":{"memory":"256Mi"}}"#
    )]
    sidecar_resources: Json,
    /// Variables for every sidecar, as a JSON object
    #[arg(long, env = "SIDEGATE_SIDECAR_ENV", value_name = "JSON", default_value = "{}", value_parser = parse_variables)]
    sidecar_env: Map<String, Json>,
}

fn parse_resources(text: &str) -> Result<Json, String> {
    serde_json::from_str::<ResourceRequirements>(text)
        .map(|resources| json!(resources))
        .map_err(|error| error.to_string())
}

fn parse_variables(text: &str) -> Result<Map<String, Json>, String> {
    let variables: Map<String, Json> =
        serde_json::from_str(text).map_err(|error| format!("not a JSON object: {error}"))?;
    let as_text = |value: Json| {
        if value.is_string() {
            value
        } else {
            value.to_string().into()
        }
    };
    Ok(variables
        .into_iter()
        .map(|(name, value)| (name, as_text(value)))
        .collect())
}

pub fn is_wanted(pod: &Json) -> bool {
    pod.pointer("/metadata/labels")
        .and_then(|labels| labels.get(LABEL))
        .is_some_and(|value| value == "true")
}

fn annotation<'a>(pod: &'a Json, key: &str) -> Option<&'a str> {
    pod.pointer("/metadata/annotations")?.get(key)?.as_str()
}

/// Puts `item` in place of the one with its name, or else at one end of the list.
fn upsert(spec: &mut Map<String, Json>, key: &str, item: Json, at_front: bool) {
    let mut items = spec
        .get(key)
        .and_then(Json::as_array)
        .cloned()
        .unwrap_or_default();
    match items
        .iter_mut()
        .find(|other| other.get("name") == item.get("name"))
    {
        Some(other) => *other = item,
        None => items.insert(if at_front { 0 } else { items.len() }, item),
    }
    spec.insert(key.into(), items.into());
}

impl Template {
    /// `pod` is a Pod or a pod template. Doing this twice changes nothing more.
    pub fn inject(&self, pod: &mut Json) -> Result<(), String> {
        let secret = annotation(pod, KEYS_ANNOTATION).map(str::to_owned);
        let own_variables = annotation(pod, ENV_ANNOTATION)
            .map(parse_variables)
            .transpose();
        let own_variables = own_variables
            .map_err(|error| format!("the annotation {ENV_ANNOTATION} is {error}"))?
            .unwrap_or_default();
        if let Some(name) = own_variables
            .keys()
            .find(|name| !name.starts_with("SIDEGATE_"))
        {
            return Err(format!(
                "the annotation {ENV_ANNOTATION} sets {name}, which is not a SIDEGATE_* variable"
            ));
        }
        let spec = pod
            .get_mut("spec")
            .and_then(Json::as_object_mut)
            .ok_or("the pod has no spec")?;
        let is_native = self.sidecar_mode == Placement::Native;
        let (home, other) = if is_native {
            ("initContainers", "containers")
        } else {
            ("containers", "initContainers")
        };
        let is_named = |container: &Json| container.get("name").is_some_and(|name| name == NAME);
        let mut containers = [home, other]
            .into_iter()
            .filter_map(|key| spec.get(key)?.as_array())
            .flatten();
        if containers.any(|container| {
            is_named(container)
                && container
                    .pointer("/args/1")
                    .is_none_or(|flag| flag != "--kubernetes")
        }) {
            return Err(format!(
                "the pod has a container of its own called {NAME}: rename it"
            ));
        }
        if let Some(Json::Array(containers)) = spec.get_mut(other) {
            containers.retain(|container| !is_named(container));
        }
        let mut container = self.container(secret.is_some(), own_variables);
        // Otherwise the user is the image's or the platform's to choose, as OpenShift demands.
        if spec
            .get("securityContext")
            .and_then(|context| context.get("runAsUser"))
            .is_some_and(|user| user == 0)
        {
            json_patch::merge(
                &mut container,
                &json!({"securityContext": {"runAsUser": 65532}}),
            );
        }
        // First, so that the init containers after it can already ask.
        upsert(spec, home, container, is_native);
        volumes(secret)
            .into_iter()
            .for_each(|volume| upsert(spec, "volumes", volume, false));
        self.image_pull_secret
            .iter()
            .for_each(|name| upsert(spec, "imagePullSecrets", json!({"name": name}), false));
        Ok(())
    }

    fn container(&self, has_keys: bool, own_variables: Map<String, Json>) -> Json {
        let mount =
            |name: &str, path: &str| json!({"name": name, "mountPath": path, "readOnly": true});
        let mut mounts = vec![
            // The workload's own token may not be mounted.
            mount(
                "sidegate-token",
                "/var/run/secrets/kubernetes.io/serviceaccount",
            ),
            mount("sidegate-pod", "/etc/sidegate/pod"),
        ];
        // Probes dial the pod's address; the other listeners stay on loopback.
        let mut args = [
            "serve",
            "--kubernetes",
            "--labels-file=/etc/sidegate/pod/labels",
        ]
        .map(String::from)
        .to_vec();
        args.push(format!("--admin-addr=[$(POD_IP)]:{ADMIN_PORT}"));
        if has_keys {
            mounts.push(mount("sidegate-keys", "/etc/sidegate/keys"));
            args.push("--api-key-file=/etc/sidegate/keys/keys".into());
        }
        if self.sidecar_mode == Placement::Container {
            args.push(format!("--drain-delay={}s", self.sidecar_drain_delay));
        }
        let from_pod = |name: &str, path: &str| json!({"name": name, "valueFrom": {"fieldRef": {"fieldPath": path}}});
        // What the operator sets for every sidecar, a pod cannot undo.
        let variables: Map<String, Json> = own_variables
            .into_iter()
            .chain(self.sidecar_env.clone())
            .collect();
        let mut env: Vec<Json> = variables
            .into_iter()
            .map(|(name, value)| json!({"name": name, "value": value}))
            .collect();
        env.extend([
            from_pod("SIDEGATE_NAMESPACE", "metadata.namespace"),
            from_pod("POD_IP", "status.podIP"),
        ]);
        let probe = |path: &str, period: u32, failures: u32| json!({"httpGet": {"path": path, "port": ADMIN_PORT}, "periodSeconds": period, "failureThreshold": failures});
        let mut container = json!({
            "name": NAME,
            "image": self.image,
            "imagePullPolicy": self.image_pull_policy,
            "args": args,
            "env": env,
            "ports": [{"name": "sidegate-admin", "protocol": "TCP", "containerPort": ADMIN_PORT}],
            // Not /readyz: under a mesh, the pod has no network until a later container has started.
            "startupProbe": probe("/healthz", 1, 60),
            "readinessProbe": probe("/readyz", 2, 3),
            "resources": self.sidecar_resources,
            "securityContext": {
                "runAsNonRoot": true,
                "readOnlyRootFilesystem": true,
                "allowPrivilegeEscalation": false,
                "capabilities": {"drop": ["ALL"]},
                "seccompProfile": {"type": "RuntimeDefault"},
            },
            "volumeMounts": mounts,
        });
        if let (Placement::Native, Some(fields)) = (self.sidecar_mode, container.as_object_mut()) {
            fields.insert("restartPolicy".into(), "Always".into());
        }
        container
    }
}

fn volumes(secret: Option<String>) -> Vec<Json> {
    let field = |file: &str, path: &str| json!({"items": [{"path": file, "fieldRef": {"fieldPath": path}}]});
    let token = json!({"name": "sidegate-token", "projected": {"sources": [
        {"serviceAccountToken": {"path": "token", "expirationSeconds": 3600}},
        {"configMap": {"name": "kube-root-ca.crt", "items": [{"key": "ca.crt", "path": "ca.crt"}]}},
        {"downwardAPI": field("namespace", "metadata.namespace")},
    ]}});
    let labels = json!({"name": "sidegate-pod", "downwardAPI": field("labels", "metadata.labels")});
    let keys = secret.map(|name| json!({"name": "sidegate-keys", "secret": {"secretName": name, "items": [{"key": "keys", "path": "keys"}]}}));
    [token, labels].into_iter().chain(keys).collect()
}
