//! The cluster that `with-node` has started, with one installation of the chart at a time.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::process::{Ran, run};
use crate::support::{eventually, read, repository, yaml_documents};

pub const CHART: &str = "charts/sidegate";
pub const IMAGE: &str = "--set=image.repository=example.com/sidegate";

pub fn command(line: &str) -> Command {
    // Anywhere else, these tests would uninstall a real cluster's Sidegate.
    assert!(
        std::env::var_os("NODE_STATE").is_some(),
        "run these with tests/node/run"
    );
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(repository(""));
    command
}

/// Runs a line whose arguments hold no spaces.
pub fn sh(line: &str) -> Ran {
    run(&mut command(line), "")
}

#[track_caller]
pub fn get(object: &str) -> Value {
    serde_json::from_str(&sh(&format!("kubectl get -o json -n shop {object}")).ok()).unwrap()
}

pub fn apply(manifests: impl ToString) -> Ran {
    run(
        &mut command("kubectl apply -n shop -f -"),
        manifests.to_string(),
    )
}

#[track_caller]
pub fn await_rollout() {
    sh("kubectl rollout status -n shop deployment/shop --timeout=120s").ok();
}

/// The pod template of examples/kubernetes, as a pod of this name.
pub fn shop_pod(name: &str) -> Value {
    let mut pod =
        yaml_documents(&read("examples/kubernetes/shop.yaml"))[0]["spec"]["template"].take();
    json_patch::merge(
        &mut pod,
        &json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}}),
    );
    pod
}

/// Waits until the pod is ready, and returns its address.
#[track_caller]
pub fn await_pod(name: &str) -> String {
    sh(&format!(
        "kubectl wait -n shop --for=condition=Ready --timeout=90s pod/{name}"
    ))
    .ok();
    get(&format!("pod/{name}"))["status"]["podIP"]
        .as_str()
        .unwrap()
        .into()
}

pub fn container_status(pod: &str, container: &str) -> Value {
    let statuses = get(&format!("pod/{pod}"))["status"]["containerStatuses"].take();
    let mut statuses = statuses.as_array().into_iter().flatten();
    statuses
        .find(|status| status["name"] == container)
        .cloned()
        .unwrap_or_default()
}

/// When it is dropped, it removes the release `sidegate`, its CRDs, and the namespace `shop`.
pub struct Installation;

impl Installation {
    /// With an empty namespace `shop`.
    pub fn new(chart: &str, flags: &str) -> Self {
        let installation = Self;
        sh(&format!(
            "helm install sidegate {chart} -n sidegate --create-namespace --wait {IMAGE} {flags}"
        ))
        .ok();
        sh("kubectl create namespace shop").ok();
        eventually(0, || sh("kubectl get -n shop serviceaccount default").code);
        installation
    }

    /// With examples/kubernetes running.
    pub fn with_shop() -> Self {
        let installation = Self::new(CHART, "");
        sh("kubectl apply -n shop -f examples/kubernetes").ok();
        await_rollout();
        installation
    }
}

impl Drop for Installation {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for line in [
                "kubectl get pods -A -o wide",
                "kubectl get events -A --field-selector type=Warning,reason!=MissingClusterDNS",
                "kubectl logs -n shop -l app=shop --all-containers --prefix --tail=2",
            ] {
                eprintln!("$ {line}\n{}", sh(line).out);
            }
        }
        sh("helm uninstall sidegate -n sidegate");
        sh("kubectl delete -n shop deployments --all");
        for namespace in ["shop", "sidegate"] {
            sh(&format!(
                "kubectl delete -n {namespace} pods --all --force --grace-period=0"
            ));
        }
        sh("kubectl delete --ignore-not-found -f crds");
        sh("kubectl delete --ignore-not-found namespace shop sidegate");
    }
}
