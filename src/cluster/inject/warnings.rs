//! What a pod's owner should know about its injection. The spec holds only the pod's own containers.

use serde_json::Value as Json;

use super::annotations::KEYS;
use super::pod_spec::PodSpec;
use super::proxy;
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
    warnings.extend(taken_port(spec, sidecar));
    if probed_ports(spec).any(|port| port == proxy::NAME) {
        warnings.push(format!(
            "a probe cannot name another container's port: write {} in place of {}",
            proxy::PORT,
            proxy::NAME
        ));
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

fn probed_ports<'s>(spec: &'s PodSpec<'_>) -> impl Iterator<Item = &'s Json> {
    let probes = spec.containers().flat_map(|container| {
        ["startupProbe", "readinessProbe", "livenessProbe"].map(|key| container.get(key))
    });
    let actions = probes
        .filter_map(|probe| probe?.as_object())
        .flat_map(|probe| probe.values());
    actions.filter_map(|action| action.get("port"))
}

fn declares(spec: &PodSpec<'_>, port: u16) -> bool {
    let mut declared = spec
        .ports()
        .filter_map(|declared| declared.get("containerPort"));
    declared.any(|own| own == port)
}

fn taken_port(spec: &PodSpec<'_>, sidecar: &Sidecar<'_>) -> Option<String> {
    let variables = sidecar.variables();
    let (port, variable) = [(8480, "SIDEGATE_HTTP_ADDR"), (8481, "SIDEGATE_GRPC_ADDR")]
        .into_iter()
        .find(|(port, variable)| declares(spec, *port) && !variables.contains_key(*variable))?;
    Some(format!(
        "a container declares port {port}, on which Sidegate listens; use another, or set {variable}"
    ))
}

/// Services and the kubelet's probes dial the pod's address, so either suggests that the application listens there.
fn way_round(spec: &PodSpec<'_>, port: u16) -> Option<String> {
    let sign = if declares(spec, port) {
        "a container declares"
    } else if probed_ports(spec).any(|probed| probed == port) {
        "a probe dials"
    } else {
        return None;
    };
    Some(format!(
        "{sign} port {port}, so traffic may go round the proxy; have the application listen on 127.0.0.1, \
         and send Services and probes to port {}",
        proxy::PORT
    ))
}
