//! What the chart, the examples and injection put into a cluster, against the published schemas.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::process::{Ran, run, sidegate, validate_strictly};
use crate::support::{Folder, files, read, repository, yaml_documents};

pub const IMAGE: &str = "--set=image.repository=example.com/sidegate";
const EVERYTHING: &str = "--set=shared.enabled=true,shared.apiKeySecret=keys,shared.tlsSecret=tls,shared.secret=secrets,shared.labels.role=edge,shared.forwardAuthStyle=original,\
    shared.env.SIDEGATE_TRUSTED_HOPS=1,podDisruptionBudget.enabled=true,image.pullSecrets={pull},rbac.namespaces={default},rbac.bindOnInjection=false,\
    controller.priorityClassName=high,monitoring.dashboard=true,shared.allowFrom[0].podSelector.matchLabels.app=gateway";
const OPERATORS: &str = "--set=crds.install=false,webhooks.certManager.enabled=true,monitoring.podMonitor=true,monitoring.prometheusRule=true";

fn helm(arguments: &[&str]) -> Ran {
    let mut command = Command::new("helm");
    run(command.current_dir(repository("")).args(arguments), "")
}

fn render(flags: &[&str]) -> String {
    let usual = [
        "template",
        "sidegate",
        "charts/sidegate",
        IMAGE,
        "--kube-version=1.37.0",
    ];
    helm(&[&usual, flags].concat()).ok()
}

/// The Deployment of examples/kubernetes, after injection.
fn injected_shop(flags: &[&str]) -> Value {
    let mut command = sidegate(&["inject", "--image=x", "-f", "examples/kubernetes/shop.yaml"]);
    yaml_documents(&run(command.args(flags), "").ok()).remove(0)
}

pub fn injected_envoy_configuration() -> Value {
    let arguments =
        injected_shop(&[])["spec"]["template"]["spec"]["initContainers"][1]["args"].take();
    serde_json::from_str(
        arguments
            .as_array()
            .unwrap()
            .last()
            .unwrap()
            .as_str()
            .unwrap(),
    )
    .unwrap()
}

fn group(object: &Value) -> &str {
    let version = object["apiVersion"].as_str().unwrap();
    version.split_once('/').map_or("", |(group, _)| group)
}

fn is_built_in(object: &Value) -> bool {
    let group = group(object);
    !group.contains('.') || (group.ends_with(".k8s.io") && !group.starts_with("gateway."))
}

fn as_yaml(objects: &[Value]) -> String {
    objects
        .iter()
        .map(|object| format!("---\n{object}\n"))
        .collect()
}

fn check_built_in(objects: &[Value]) -> Ran {
    let folder = Folder::new();
    let file = folder.write("objects.yaml", as_yaml(objects));
    let mut command = Command::new("kubernetes-validate");
    run(command.args(["--strict", "-k", "1.37", &file]), "")
}

fn check_custom(objects: &[Value]) -> Ran {
    let mut command = Command::new("kubernetes-models");
    run(
        command.arg(repository("tests/e2e/schemas.mjs")),
        json!(objects).to_string(),
    )
}

/// Returns the kinds of other projects that it has checked.
#[track_caller]
fn assert_valid(objects: Vec<Value>) -> BTreeSet<String> {
    let (built_in, custom): (Vec<Value>, _) = objects.into_iter().partition(is_built_in);
    let (ours, others): (Vec<Value>, _) = custom
        .into_iter()
        .partition(|object| group(object) == "sidegate.dev");
    // A kind that the tool does not know only draws a warning.
    let report = check_built_in(&built_in).ok();
    assert_eq!(report.matches("INFO").count(), built_in.len(), "{report}");
    if !ours.is_empty() {
        validate_strictly(&as_yaml(&ours)).ok();
    }
    check_custom(&others)
        .ok()
        .lines()
        .map(String::from)
        .collect()
}

#[test]
fn the_chart_lints_and_renders_the_same_twice() {
    helm(&["lint", "--strict", "charts/sidegate", IMAGE, EVERYTHING]).ok();
    assert_eq!(render(&[]), render(&[]));
}

#[test]
fn the_charts_objects_fit_their_schemas() {
    assert_valid(yaml_documents(&render(&[EVERYTHING])));
    assert_valid(yaml_documents(&render(&[
        "--set=webhooks.enabled=false,crds.install=false",
    ])));
    let kinds = assert_valid(yaml_documents(&render(&[OPERATORS])));
    assert_eq!(
        Vec::from_iter(kinds),
        ["Certificate", "Issuer", "PodMonitor", "PrometheusRule"]
    );
}

#[test]
fn the_examples_and_injected_pods_fit_their_schemas() {
    let manifests = files("examples")
        .into_iter()
        .filter(|path| {
            path.extension()
                .is_some_and(|extension| extension == "yaml")
        })
        .map(|path| std::fs::read_to_string(path).unwrap())
        // The published schema has the fields of this experimental filter, but lists only the standard types.
        .flat_map(|text| yaml_documents(&text.replace("type: ExternalAuth", "type: CORS")))
        .filter(|object| object["apiVersion"].is_string() && group(object) != "sidegate.dev");
    let injected =
        ["--sidecar-mode=native", "--sidecar-mode=container"].map(|mode| injected_shop(&[mode]));
    let kinds = assert_valid(manifests.chain(injected).collect());
    assert_eq!(
        Vec::from_iter(kinds),
        [
            "AuthorizationPolicy",
            "HTTPRoute",
            "SecurityPolicy",
            "ServiceEntry"
        ]
    );
}

#[test]
fn a_misspelt_optional_field_and_a_wrong_value_do_not_fit() {
    let changed = |example: &str, from: &str, to: &str| {
        let mut objects = yaml_documents(&read(&format!("examples/{example}")).replace(from, to));
        objects.truncate(1);
        objects
    };
    check_built_in(&changed("kubernetes/shop.yaml", "runAsUser", "runAsUsr")).fails(1, "runAsUsr");
    check_custom(&changed(
        "envoy-gateway/gateway.yaml",
        "failOpen",
        "failopen",
    ))
    .fails(1, "spec.extAuth.failopen");
    check_custom(&changed("istio/istio.yaml", "STATIC", "FIXED")).fails(1, "spec/resolution");
}

#[test]
fn the_sidecar_is_native_from_kubernetes_1_29() {
    assert!(render(&["--kube-version=1.29.0"]).contains("--sidecar-mode=native"));
    assert!(render(&["--kube-version=1.28.0"]).contains("--sidecar-mode=container"));
}

#[test]
fn a_misspelt_or_missing_value_is_refused() {
    helm(&[
        "template",
        "charts/sidegate",
        IMAGE,
        "--set=webhook.enabled=false",
    ])
    .fails(1, "webhook");
    helm(&["template", "charts/sidegate"]).fails(1, "image.repository is required");
}

#[test]
fn a_parent_chart_can_turn_the_chart_on_and_off() {
    let parent = Folder::new();
    let dependency = json!({"name": "sidegate", "version": "*", "condition": "sidegate.enabled"});
    let chart = json!({"apiVersion": "v2", "name": "platform", "version": "1.0.0", "dependencies": [dependency]});
    parent.write("Chart.yaml", chart.to_string());
    helm(&["package", "charts/sidegate", "-d", &parent.path("charts")]).ok();
    let has_controller = |is_enabled: bool| {
        let values = format!("--set=sidegate.enabled={is_enabled},sidegate.image.repository=x");
        helm(&["template", parent.root(), &values])
            .ok()
            .contains("-controller")
    };
    assert_eq!([true, false].map(has_controller), [true, false]);
}
