//! What a pod's owner should know about its injection. The spec holds only the pod's own containers.

use serde_json::Value as Json;

use super::annotations::KEYS;
use super::pod_spec::PodSpec;
use super::sidecar::Sidecar;
use super::template::Placement;

pub fn of(spec: &PodSpec<'_>, sidecar: &Sidecar<'_>) -> Vec<String> {
    let annotations = sidecar.annotations;
    let mut warnings = annotations.near_misses.clone();
    let on_host_network = spec.0.get("hostNetwork").is_some_and(|value| value == true);
    let has_key =
        annotations.keys_secret.is_some() || sidecar.variables().contains_key("SIDEGATE_API_KEYS");
    if on_host_network && !has_key {
        warnings.push(format!(
            "with hostNetwork, Sidegate's API is on the node's loopback, where any process of the node can call it \
             without a key; to add one, name a Secret in the annotation {KEYS}"
        ));
    }
    if let Some(port) = annotations.proxy_to {
        if on_host_network {
            warnings.push(format!(
                "with hostNetwork, any process of the node can go round the proxy to port {port}"
            ));
        }
        warnings.extend(way_round(spec, port));
    }
    let is_job = spec
        .0
        .get("restartPolicy")
        .is_some_and(|policy| policy != "Always");
    if is_job && sidecar.template.sidecar_mode == Placement::Container {
        warnings.push(
            "this pod will not complete, because without native sidecars Sidegate keeps running"
                .into(),
        );
    }
    warnings
}

/// Services and the kubelet's probes dial the pod's address, so either suggests that the application listens there.
fn way_round(spec: &PodSpec<'_>, port: u16) -> Option<String> {
    let is_port = |value: Option<&Json>| value.is_some_and(|value| value == port);
    let is_declared = spec
        .ports()
        .any(|declared| is_port(declared.get("containerPort")));
    let is_probed = spec.containers().any(|container| {
        let probes =
            ["startupProbe", "readinessProbe", "livenessProbe"].map(|key| container.get(key));
        let mut actions = probes
            .into_iter()
            .flatten()
            .filter_map(Json::as_object)
            .flat_map(|probe| probe.values());
        actions.any(|action| is_port(action.get("port")))
    });
    let sign = match (is_declared, is_probed) {
        (true, _) => "a container declares",
        (_, true) => "a probe dials",
        _ => return None,
    };
    Some(format!(
        "{sign} port {port}, so traffic may go round the proxy; have the application listen on 127.0.0.1, \
         and send Services and probes to port 8479 (sidegate-proxy)"
    ))
}
