//! `sidegate inject`, which changes a pod as the webhook does.

use serde_json::{Value, json};

use crate::support::process::{Ran, run, sidegate};
use crate::support::{read, yaml_documents};

const IN_CONTAINERS: &str = "--sidecar-mode=container";
const PROXY_TO: &str = "sidegate.dev/proxy-to";

fn inject(manifest: impl ToString, flags: &[&str]) -> Ran {
    let mut command = sidegate(&["inject", "--image=sidegate:1", "-f", "-"]);
    run(command.args(flags), manifest.to_string())
}

/// A labelled pod with one container, and with `spec` laid over its own.
fn pod(annotations: Value, spec: Value) -> Value {
    let mut pod = json!({
        "apiVersion": "v1", "kind": "Pod",
        "metadata": {"labels": {"sidegate.dev/inject": "true"}, "annotations": annotations},
        "spec": {"containers": [{"name": "app"}]},
    });
    json_patch::merge(&mut pod["spec"], &spec);
    pod
}

fn proxied(spec: Value) -> Value {
    pod(json!({PROXY_TO: "8081"}), spec)
}

fn with_container(mut fields: Value) -> Value {
    fields["name"] = json!("app");
    json!({"containers": [fields]})
}

fn injected(manifest: impl ToString, flags: &[&str]) -> Value {
    yaml_documents(&inject(manifest, flags).ok()).remove(0)
}

/// Sidegate's container and Envoy's.
fn natives(pod: Value) -> [Value; 2] {
    let mut pod = injected(pod, &[]);
    [0, 1].map(|index| pod["spec"]["initContainers"][index].take())
}

fn names(list: &Value) -> Vec<&str> {
    let items = list.as_array().unwrap().iter();
    items.map(|item| item["name"].as_str().unwrap()).collect()
}

fn holds(list: &Value, item: Value) -> bool {
    list.as_array().unwrap().contains(&item)
}

#[test]
fn only_labelled_pods_change_and_only_once() {
    let original = read("examples/kubernetes/shop.yaml");
    for flags in [&[][..], &[IN_CONTAINERS]] {
        let once = inject(&original, flags).ok();
        assert_eq!(inject(&once, flags).ok(), once);
        assert!(once.ends_with(&original[original.find("---\n").unwrap()..]));
    }
    inject(original.replace("\"true\"", "\"false\""), &[]).fails(1, "no pod has the label");
}

#[test]
fn the_pods_own_fields_keep_the_values_that_kubectl_reads() {
    let pod = "apiVersion: v1\nkind: Pod\nmetadata:\n  labels: {sidegate.dev/inject: 'true', country: 'NO'}\nspec:\n  \
               containers: [{name: app, args: ['0123', '1_0', 'y', \"a\\n b \"], tty: yes}]\n  volumes: [{name: v, secret: {defaultMode: 0644}}]\n";
    let pod = injected(pod, &[]);
    assert_eq!(
        pod["spec"]["containers"],
        json!([{"name": "app", "args": ["0123", "1_0", "y", "a\n b "], "tty": true}])
    );
    assert_eq!(pod["spec"]["volumes"][0]["secret"]["defaultMode"], 420);
    assert_eq!(pod["metadata"]["labels"]["country"], "NO");
}

#[test]
fn native_sidecars_start_before_init_containers_and_wait_in_an_exec_probe() {
    let pod = injected(
        proxied(json!({"initContainers": [{"name": "migrate"}]})),
        &[],
    );
    let first = &pod["spec"]["initContainers"];
    assert_eq!(names(first), ["sidegate", "sidegate-proxy", "migrate"]);
    assert_eq!(
        [&first[0]["restartPolicy"], &first[1]["restartPolicy"]],
        ["Always"; 2]
    );
    assert_eq!(first[0]["startupProbe"]["exec"]["command"][2], "wait");
    assert_eq!(
        first[0]["lifecycle"]["preStop"]["exec"]["command"][2],
        "drain-proxy"
    );
}

#[test]
fn ordinary_containers_come_first_and_kubectl_still_takes_the_application() {
    let pod = injected(proxied(json!({})), &[IN_CONTAINERS]);
    let containers = &pod["spec"]["containers"];
    assert_eq!(names(containers), ["sidegate", "sidegate-proxy", "app"]);
    assert!(holds(&containers[0]["args"], json!("--drain-delay=20s")));
    assert_eq!(
        pod["metadata"]["annotations"]["kubectl.kubernetes.io/default-container"],
        "app"
    );
}

#[test]
fn envoy_goes_when_its_annotation_does() {
    let mut pod = injected(proxied(json!({})), &[]);
    pod["metadata"]["annotations"] = json!({});
    assert_eq!(
        names(&injected(pod, &[])["spec"]["initContainers"]),
        ["sidegate"]
    );
}

#[test]
fn both_containers_meet_the_restricted_level_whatever_the_pods_user() {
    let of_pod = |user: u32| json!({"securityContext": {"runAsUser": user}});
    for (spec, users) in [
        (json!({}), json!([null, 65532])),
        (of_pod(0), json!([65532, 65532])),
        (of_pod(1000), json!([null, null])),
        (with_container(of_pod(1000)), json!([null, 1000])),
    ] {
        let contexts =
            natives(proxied(spec)).map(|mut container| container["securityContext"].take());
        assert_eq!(
            json!(contexts.each_ref().map(|context| &context["runAsUser"])),
            users
        );
        for context in contexts {
            assert_eq!(context["runAsNonRoot"], true);
            assert_eq!(context["allowPrivilegeEscalation"], false);
            assert_eq!(context["capabilities"], json!({"drop": ["ALL"]}));
            assert_eq!(context["seccompProfile"]["type"], "RuntimeDefault");
        }
    }
}

#[test]
fn secrets_are_mounted() {
    let annotations =
        json!({"sidegate.dev/api-key-secret": "keys", "sidegate.dev/secret": "clients"});
    let spec = injected(pod(annotations, json!({})), &[])["spec"].take();
    let sidecar = &spec["initContainers"][0];
    assert_eq!(spec["volumes"][2]["secret"]["secretName"], "keys");
    assert_eq!(
        spec["volumes"][3],
        json!({"name": "sidegate-secrets", "secret": {"secretName": "clients"}})
    );
    let mount =
        json!({"name": "sidegate-secrets", "mountPath": "/etc/sidegate/secrets", "readOnly": true});
    assert!(holds(&sidecar["volumeMounts"], mount));
    assert!(holds(
        &sidecar["args"],
        json!("--secrets-dir=/etc/sidegate/secrets")
    ));
}

#[test]
fn variables_follow_the_pods_address_and_the_operators_win() {
    let own = json!({"OTEL_SERVICE_NAME": "$(POD_IP)", "SIDEGATE_TRUSTED_HOPS": 1}).to_string();
    let flags = [r#"--sidecar-env={"SIDEGATE_TRUSTED_HOPS": 2}"#];
    let pod = injected(pod(json!({"sidegate.dev/env": own}), json!({})), &flags);
    let variables = &pod["spec"]["initContainers"][0]["env"];
    assert_eq!(
        names(variables)[..3],
        ["POD_IP", "OTEL_SERVICE_NAME", "SIDEGATE_TRUSTED_HOPS"]
    );
    assert_eq!(variables[2]["value"], "2");
}

#[test]
fn envoy_follows_the_sidecars_address_and_the_flags() {
    let annotations =
        json!({PROXY_TO: "3000", "sidegate.dev/env": r#"{"SIDEGATE_GRPC_ADDR": "0.0.0.0:9191"}"#});
    let pod = injected(
        pod(annotations, json!({})),
        &["--proxy-image=envoy:2", "--proxy-ipv6"],
    );
    let envoy = &pod["spec"]["initContainers"][1];
    assert_eq!(envoy["image"], "envoy:2");
    let configuration = envoy["args"]
        .as_array()
        .unwrap()
        .last()
        .unwrap()
        .as_str()
        .unwrap();
    let configuration: Value = serde_json::from_str(configuration).unwrap();
    let resources = &configuration["static_resources"];
    assert_eq!(
        resources["listeners"][0]["address"]["socket_address"],
        json!({"address": "::", "port_value": 8479, "ipv4_compat": true})
    );
    for (cluster, port) in [(0, 3000), (2, 9191)] {
        let endpoint =
            &resources["clusters"][cluster]["load_assignment"]["endpoints"][0]["lb_endpoints"][0];
        assert_eq!(
            endpoint["endpoint"]["address"]["socket_address"],
            json!({"address": "127.0.0.1", "port_value": port})
        );
    }
}

#[test]
fn resources_fit_the_pod() {
    let of_sidecar = |annotations, spec| natives(pod(annotations, spec))[0]["resources"].clone();
    let limited = |cpu: &str| with_container(json!({"resources": {"limits": {"cpu": cpu}}}));
    let proxy = || json!({PROXY_TO: "8081"});
    assert_eq!(
        of_sidecar(proxy(), limited("2")),
        json!({"requests": {"cpu": "20m", "memory": "32Mi"}, "limits": {"cpu": "2", "memory": "256Mi"}})
    );
    assert_eq!(of_sidecar(proxy(), limited("5m"))["requests"]["cpu"], "5m");
    assert_eq!(
        of_sidecar(
            proxy(),
            json!({"resources": {"limits": {"memory": "128Mi"}}})
        ),
        json!({"requests": {"cpu": "20m"}, "limits": {}})
    );
}

#[test]
fn a_pod_can_set_the_resources_of_both() {
    let own = ["64Mi", "96Mi"].map(|memory| json!({"limits": {"memory": memory}}));
    let annotations = json!({
        PROXY_TO: "8081",
        "sidegate.dev/resources": own[0].to_string(),
        "sidegate.dev/proxy-resources": own[1].to_string(),
    });
    let containers = natives(pod(annotations, json!({})));
    assert_eq!(
        containers.map(|mut container| container["resources"].take()),
        own
    );
}

#[test]
fn a_wrong_annotation_is_refused_with_its_name_and_cause() {
    let (env, resources) = ("sidegate.dev/env", "sidegate.dev/resources");
    for (annotations, cause) in [
        (
            json!({resources: r#"{"limits": {"memory": "512MB"}}"#}),
            "gives memory as \"512MB\"",
        ),
        (
            json!({PROXY_TO: 8081}),
            "proxy-to is not a string: put its value in quotes",
        ),
        (json!({PROXY_TO: "http"}), "proxy-to is not a port"),
        (json!({PROXY_TO: "0"}), "proxy-to is not a port"),
        (json!({PROXY_TO: "8479"}), "which is Sidegate's own"),
        (json!({PROXY_TO: "8480"}), "which is Sidegate's own"),
        (
            json!({PROXY_TO: "80", env: r#"{"SIDEGATE_GRPC_ADDR": "unix:/a"}"#}),
            "a fixed address on loopback",
        ),
        (
            json!({env: r#"{"LD_PRELOAD": "x"}"#}),
            "not a SIDEGATE_* or OTEL_* variable",
        ),
        (
            json!({resources: r#"{"limit": {}}"#}),
            "resources has `limit`",
        ),
        (json!({resources: "64Mi"}), "resources is not a JSON object"),
    ] {
        inject(pod(annotations, json!({})), &[]).fails(2, cause);
    }
}

#[test]
fn a_name_or_port_that_the_pod_uses_is_refused() {
    for (spec, cause) in [
        (
            json!({"containers": [{"name": "sidegate"}]}),
            "of its own called sidegate",
        ),
        (
            json!({"containers": [{"name": "sidegate-proxy"}]}),
            "of its own called sidegate-proxy",
        ),
        (
            with_container(json!({"ports": [{"containerPort": 8479}]})),
            "needs the port 8479",
        ),
    ] {
        inject(proxied(spec), &[]).fails(2, cause);
    }
}

#[test]
fn what_may_be_a_mistake_draws_a_warning() {
    let on_host = || json!({"hostNetwork": true});
    let declared = with_container(json!({"ports": [{"containerPort": 8081}]}));
    let probed = with_container(json!({"livenessProbe": {"httpGet": {"port": 8081}}}));
    let probed_by_name =
        with_container(json!({"livenessProbe": {"httpGet": {"port": "sidegate-proxy"}}}));
    let on_our_port = with_container(json!({"ports": [{"containerPort": 8480}]}));
    for (pod, warning) in [
        (
            proxied(probed_by_name),
            "write 8479 in place of sidegate-proxy",
        ),
        (proxied(on_our_port), "port 8480, on which Sidegate listens"),
        (
            proxied(declared),
            "a container declares port 8081, so traffic may go round",
        ),
        (proxied(probed), "a probe dials port 8081"),
        (
            proxied(on_host()),
            "any process of the node can go round the proxy",
        ),
        (
            pod(json!({}), on_host()),
            "name a Secret in the annotation sidegate.dev/api-key-secret",
        ),
        (
            pod(json!({"sidegate.dev/proxyTo": "80"}), json!({})),
            "did you mean `sidegate.dev/proxy-to`?",
        ),
        (
            pod(json!({}), json!({"restartPolicy": "Never"})),
            "this pod will not complete",
        ),
    ] {
        inject(pod, &[IN_CONTAINERS]).fails(0, warning);
    }
}

#[test]
fn ordinary_pods_draw_no_warning() {
    let other_ports =
        json!({"ports": [{"containerPort": 9090}], "readinessProbe": {"httpGet": {"port": 8479}}});
    for manifest in [
        read("examples/kubernetes/shop.yaml"),
        proxied(with_container(other_ports)).to_string(),
        pod(
            json!({"sidegate.dev/api-key-secret": "keys"}),
            json!({"hostNetwork": true}),
        )
        .to_string(),
        pod(
            json!({"example.com/team": "shop"}),
            json!({"restartPolicy": "Never"}),
        )
        .to_string(),
    ] {
        let ran = inject(manifest, &[]);
        assert_eq!((ran.code, ran.errors.as_str()), (0, ""));
    }
}

#[test]
fn a_misplaced_label_or_annotation_draws_a_warning() {
    let (label, annotation) = (
        json!({"sidegate.dev/inject": "true"}),
        json!({PROXY_TO: "8081"}),
    );
    let deployment = |outer: Value, inner: Value| {
        let template = json!({"metadata": inner, "spec": {"containers": [{"name": "app"}]}});
        inject(
            json!({"kind": "Deployment", "metadata": outer, "spec": {"template": template}}),
            &[],
        )
    };
    let both = json!({"labels": {"sidegate.dev/inject": "true", PROXY_TO: "8081"}});
    deployment(json!({}), both).fails(0, "proxy-to does nothing as a label");
    deployment(json!({"annotations": annotation}), json!({"labels": label}))
        .fails(0, "move it to the pod template");
    deployment(json!({}), json!({"annotations": annotation})).fails(1, "needs the label");
    deployment(json!({"labels": label}), json!({})).fails(1, "needs the label");
    let opted_out = deployment(
        json!({}),
        json!({"labels": {"sidegate.dev/inject": "false"}}),
    );
    assert!(!opted_out.errors.contains("needs the label"));
}
