//! What must not disturb a workload's traffic.

use serde_json::json;

use crate::node::{CHART, Installation, apply, await_rollout, command, get, sh, shop_pod};
use crate::support::process::run;
use crate::support::{eventually, object, read, yaml_documents};
use crate::traffic::{assert_undisturbed_by, status};

const FIRST_RELEASE: &str = "tests/releases/5c84979";

fn pod_count(selection: &str) -> usize {
    sh(&format!("kubectl get pods -o name {selection}"))
        .ok()
        .lines()
        .count()
}

/// A new deny must reach the running sidecar.
fn assert_policies_still_arrive() {
    let closed = "{effect: deny, target: {resources: [page]}, conditions: {attribute: resource.id, operator: equals, value: closed}}";
    apply(object("AccessPolicy", "closed", closed)).ok();
    let service = get("service/shop")["spec"]["clusterIP"].take();
    eventually(403, || {
        status((service.as_str().unwrap(), 80), "GET /closed")
    });
}

#[test]
fn a_rolling_update_of_the_workload() {
    let _installation = Installation::with_shop();
    assert_undisturbed_by(|| {
        sh("kubectl rollout restart -n shop deployment/shop").ok();
        await_rollout();
        eventually(1, || pod_count("-n shop"));
    });
    sh("kubectl get events -n shop --field-selector reason=FailedPreStopHook")
        .fails(0, "No resources found");
}

#[test]
fn the_loss_of_both_controllers() {
    let _installation = Installation::with_shop();
    let scale = |replicas: u8| {
        sh(&format!(
            "kubectl scale -n sidegate deployment/sidegate-controller --replicas={replicas}"
        ))
        .ok()
    };
    assert_undisturbed_by(|| {
        scale(0);
        sh("kubectl delete -n sidegate pods --all --force --grace-period=0").ok();
        eventually(true, || {
            let mut trial = command("kubectl create -n shop --dry-run=server -f -");
            let ran = run(&mut trial, shop_pod("late").to_string());
            ran.errors.contains("inject.sidegate.dev")
        });
        scale(2);
        sh("kubectl rollout status -n sidegate deployment/sidegate-controller").ok();
        assert_policies_still_arrive();
    });
}

#[test]
fn an_upgrade_from_the_first_release() {
    let _installation =
        Installation::new(&format!("{FIRST_RELEASE}/chart"), "--set=image.tag=first");
    // That chart could return before its webhook was in reach.
    let policies = read(&format!(
        "{FIRST_RELEASE}/examples/kubernetes/policies.yaml"
    ));
    eventually(0, || apply(&policies).code);
    let mut objects = yaml_documents(&read(&format!(
        "{FIRST_RELEASE}/examples/kubernetes/shop.yaml"
    )));
    // The node cannot pull images, so today's stand-in takes the application's place.
    let containers = &mut objects[0]["spec"]["template"]["spec"]["containers"];
    containers[0] = shop_pod("")["spec"]["containers"][0].take();
    containers[1]["image"] = json!("envoyproxy/envoy:distroless-v1.40.2");
    apply(json!({"apiVersion": "v1", "kind": "List", "items": objects})).ok();
    await_rollout();

    let stored =
        || ["accesspolicy/shop-pages", "routemap/shop"].map(|name| get(name)["spec"].take());
    let before = stored();
    assert_undisturbed_by(|| {
        sh(&format!(
            "helm upgrade sidegate {CHART} -n sidegate --wait --reuse-values --set=image.tag=0.1.0"
        ))
        .ok();
        eventually(2, || pod_count("-n sidegate"));
        assert_policies_still_arrive();
    });
    assert_eq!(stored(), before);
    sh("helm test sidegate -n sidegate").ok();
}
