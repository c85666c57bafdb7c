//! A release's chart values and objects, under today's chart and on a real API server.

use std::process::Command;

use crate::support::{
    cluster::{Cluster, sidecar},
    eventually,
    process::run,
    read, repository,
    sidecar::CHECK,
    yaml_documents,
};

const RELEASE: &str = "tests/releases/5c84979";

#[test]
fn the_chart_takes_the_released_values() {
    let kinds = |switches: &str| {
        let mut helm = Command::new("helm");
        helm.args([
            "template",
            "sidegate",
            &repository("charts/sidegate"),
            "--kube-version=1.35.0",
        ]);
        helm.args(["--values", &repository(&format!("{RELEASE}/values.yaml"))]);
        helm.arg(format!(
            "--set=image.repository=example.com/sidegate{switches}"
        ));
        let documents = yaml_documents(&run(&mut helm, "").ok());
        documents
            .iter()
            .map(|document| document["kind"].as_str().unwrap().to_owned())
            .collect::<Vec<_>>()
    };
    let usual = kinds("");
    assert_eq!(
        usual
            .iter()
            .filter(|kind| *kind == "CustomResourceDefinition")
            .count(),
        5
    );
    for (switch, kind) in [
        (
            "shared.enabled=true,shared.allowFrom[0].podSelector.matchLabels.app=gateway",
            "NetworkPolicy",
        ),
        ("podDisruptionBudget.enabled=true", "PodDisruptionBudget"),
        ("webhooks.certManager.enabled=true", "Certificate"),
        ("monitoring.podMonitor=true", "PodMonitor"),
        ("monitoring.prometheusRule=true", "PrometheusRule"),
        ("monitoring.dashboard=true", "ConfigMap"),
    ] {
        let count = |kinds: &[String]| kinds.iter().filter(|found| *found == kind).count();
        assert!(
            count(&kinds(&format!(",{switch}"))) > count(&usual),
            "{switch}"
        );
    }
}

#[test]
fn the_released_objects_apply_and_decide() {
    let cluster = Cluster::with_crds();
    cluster
        .kubectl(
            &[
                "apply",
                "-n",
                "shop",
                "-f",
                &format!("{RELEASE}/examples/expenses/policies"),
            ],
            "",
        )
        .ok();
    let sidecar = sidecar(&cluster.account("shop", "reader", cluster.port), &[]).ready();
    eventually(7.0, || sidecar.metric("objects"));
    assert_eq!(sidecar.metric("invalid_objects"), 0.0);
    let request = read(&format!(
        "{RELEASE}/examples/expenses/requests/approve.json"
    ));
    assert_eq!(sidecar.post(CHECK, request).json()["decision"], "allow");
}
