//! One injected pod: how it starts, what it survives, and where it is admitted.

use serde_json::{Value, json};

use crate::node::{CHART, Installation, apply, await_pod, container_status, get, sh, shop_pod};
use crate::support::http::Client;
use crate::support::sidecar::CHECK;
use crate::support::{at_once, eventually, object, read, request};
use crate::traffic::status;

const PROXY_PORT: u16 = 8479;

fn with_policies(flags: &str) -> Installation {
    let installation = Installation::new(CHART, flags);
    apply(read("examples/kubernetes/policies.yaml")).ok();
    installation
}

fn changed(mut pod: Value, changes: Value) -> Value {
    json_patch::merge(&mut pod, &changes);
    pod
}

/// The sidecar's process, as the node sees it.
fn sidecar_process(pod: &str) -> String {
    let id = container_status(pod, "sidegate")["containerID"].take();
    let id = id.as_str().unwrap().trim_start_matches("containerd://");
    let tasks = sh("ctr --namespace k8s.io tasks list").ok();
    let line = tasks.lines().find(|line| line.starts_with(id)).unwrap();
    line.split_whitespace().nth(1).unwrap().into()
}

#[test]
fn an_application_that_asks_at_its_first_moment_is_answered() {
    let _installation = with_policies("");
    // So many that loading them takes longer than starting a container.
    let many = |start: usize| {
        (start..start + 4_000)
            .map(|id| json!({"type": "user", "id": id.to_string(), "attributes": {"n": id}}))
    };
    for set in 0..8 {
        let subjects: Vec<Value> = many(set * 4_000).collect();
        apply(object(
            "AttributeSet",
            &format!("s{set}"),
            json!({"subjects": subjects}),
        ))
        .ok();
    }
    let check = request("ann", "read", "page");
    let script = format!(
        "wget -q -O - --post-data '{check}' http://127.0.0.1:8480{CHECK} 2>&1; echo; echo asked; sleep 600"
    );
    let mut pod = changed(
        shop_pod("eager"),
        json!({"metadata": {"annotations": null}}),
    );
    pod["spec"]["containers"][0]["command"][2] = json!(script);
    apply(pod).ok();
    eventually(true, || {
        sh("kubectl logs -n shop eager").out.contains("asked")
    });
    sh("kubectl logs -n shop eager").fails(0, r#""decision":"allow""#);
}

/// A mesh that is injected after Sidegate refuses or drops the pod's connections until its own container runs.
#[test]
fn a_network_that_is_held_back_cannot_keep_the_application_from_starting() {
    let _installation = with_policies("");
    let controllers = sh("kubectl get pods -n sidegate -o jsonpath={.items[*].status.podIP}").ok();
    sh("iptables -N MESH").ok();
    sh("iptables -I INPUT -i cni0 -p tcp --syn --dport 6443 -j MESH").ok();
    for (name, action) in [
        ("refused", "REJECT --reject-with tcp-reset"),
        ("dropped", "DROP"),
    ] {
        sh(&format!(
            "iptables -A MESH -s {} -j RETURN",
            controllers.replace(' ', ",")
        ))
        .ok();
        sh(&format!("iptables -A MESH -p tcp -j {action}")).ok();
        apply(shop_pod(name)).ok();
        eventually(true, || {
            container_status(name, "application")["started"] == true
        });
        let address = get(&format!("pod/{name}"))["status"]["podIP"].take();
        let address = (address.as_str().unwrap(), PROXY_PORT);
        eventually(503, || status(address, "GET /products"));

        sh("iptables -F MESH").ok();
        let freed = std::time::Instant::now();
        eventually(200, || status(address, "GET /products"));
        println!(
            "{name}: answered {:?} after the network came",
            freed.elapsed()
        );
    }
}

#[test]
fn a_killed_sidecar_denies_until_it_is_back() {
    let _installation = with_policies("");
    apply(shop_pod("shop")).ok();
    let address = await_pod("shop");
    let address = (address.as_str(), PROXY_PORT);
    eventually(200, || status(address, "GET /products"));
    assert_eq!(
        status((address.0, 8081), "GET /admin"),
        0,
        "a way round the proxy"
    );

    sh(&format!("kill -KILL {}", sidecar_process("shop"))).ok();
    let mut answers = Vec::new();
    eventually(true, || {
        answers.push(["GET /admin", "GET /products"].map(|request| status(address, request)));
        answers.contains(&[503, 503]) && answers.last() == Some(&[403, 200])
    });
    let is_denial = |status: u16| [403, 503].contains(&status);
    assert!(
        answers.iter().all(|[admin, _]| is_denial(*admin)),
        "{answers:?}"
    );
    eventually(1, || {
        container_status("shop", "sidegate")["restartCount"].take()
    });
}

/// Each is just within 4 MiB and 1,200,000 values.
fn largest_checks() -> [String; 4] {
    let list = |element: &str, count: usize| format!("[{}]", vec![element; count].join(","));
    let values = [
        list("0", 1_199_000),
        list("[]", 239_000),
        list(r#"{"a":"b"}"#, 199_000),
        json!("x".repeat(4_190_000)).to_string(),
    ];
    values.map(|value| {
        format!(r#"{{"subject":{{"id":"a"}},"action":"read","resource":{{"type":"list","attributes":{{"x":{value}}}}}}}"#)
    })
}

#[test]
fn the_largest_requests_do_not_get_the_sidecar_killed() {
    let variables = json!({
        "SIDEGATE_HTTP_ADDR": "[$(POD_IP)]:8480", "SIDEGATE_API_KEYS": "key",
        "SIDEGATE_FORWARD_AUTH_ADDR": "[$(POD_IP)]:8483", "SIDEGATE_FORWARD_AUTH_STYLE": "envoy",
    });
    let _installation = with_policies(&format!("--set-json=sidecar.env={variables}"));
    let reads_all = "{effect: allow, target: {resources: [list]}, conditions: {expression: \"size(resource.x) > 0\"}}";
    let routes = "{routes: [{path: /list, action: read, resource: {type: list, attributes: {x: {body: /resource/attributes/x}}}}]}";
    apply(object("AccessPolicy", "lists", reads_all) + &object("RouteMap", "lists", routes)).ok();
    apply(shop_pod("shop")).ok();
    let address = await_pod("shop");

    // The JSON APIs and the edge each have a lane, so they can use their memory at the same time.
    let ask_api = format!("POST {CHECK}?explain=true\nauthorization: Bearer key");
    let ask_edge =
        "POST /list\ncontent-type: application/json\nx-envoy-expected-rq-timeout-ms: 60000";
    let listeners = [(8480, ask_api.as_str()), (8483, ask_edge)];
    let send = |(port, head): (u16, &str), body: &String| {
        let mut client = Client::connect((address.as_str(), port)).unwrap();
        client.send(head, body).status()
    };
    for body in &largest_checks() {
        let alone = listeners.map(|listener| send(listener, body));
        assert!(matches!(alone, [200, 200 | 403]), "{alone:?}");
        let senders = listeners.repeat(15);
        let together = at_once(senders.len(), |number| send(senders[number], body));
        let is_answer = |status| [200, 403, 429, 503].contains(status);
        assert!(together.iter().all(is_answer), "{together:?}");
    }

    let process = sidecar_process("shop");
    let cgroup = |file: &str| {
        std::fs::read_to_string(format!(
            "/proc/{process}/root/sys/fs/cgroup/memory/memory.{file}"
        ))
        .unwrap()
    };
    println!("at most {} bytes", cgroup("max_usage_in_bytes").trim());
    assert_eq!(cgroup("limit_in_bytes").trim(), (256 << 20).to_string());
    assert_eq!(container_status("shop", "sidegate")["restartCount"], 0);
    assert_eq!(status((&address, PROXY_PORT), "GET /products"), 200);
}

#[test]
fn a_quota_on_limits_admits_the_pod_and_the_hosts_network_draws_a_warning() {
    let _installation = with_policies("");
    sh("kubectl create quota cpu -n shop --hard=limits.cpu=4").ok();
    eventually("0", || {
        get("quota/cpu")["status"]["used"]["limits.cpu"].take()
    });
    let mut pod = shop_pod("limited");
    apply(&pod).fails(1, "must specify limits.cpu");
    pod["spec"]["containers"][0]["resources"] =
        json!({"requests": {"cpu": "10m"}, "limits": {"cpu": "1"}});
    apply(&pod).ok();
    let address = await_pod("limited");
    eventually(200, || status((&address, PROXY_PORT), "GET /products"));

    sh("kubectl delete quota cpu -n shop").ok();
    let on_host = changed(shop_pod("host"), json!({"spec": {"hostNetwork": true}}));
    apply(on_host).fails(
        0,
        "Warning: with hostNetwork, Sidegate's API is on the node's loopback",
    );
}
