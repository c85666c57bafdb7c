//! The chart under real Helm, with the controller and the sidecar run as its manifests say.

use std::process::Command;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use crate::manifests::IMAGE;
use crate::support::{
    Folder, always,
    cluster::Cluster,
    eventually, free_port, http, object,
    process::{Process, run, sidegate},
    request,
    sidecar::CHECK,
};

/// Does a kubelet's part: runs a container's own arguments and environment, with its volumes in a folder.
fn run_container(
    container: &Value,
    namespace: &str,
    address: &str,
    kubeconfig: &str,
    volumes: &Folder,
) -> Process {
    let mut command = sidegate(&[]);
    for argument in container["args"].as_array().unwrap() {
        command.arg(
            argument
                .as_str()
                .unwrap()
                .replace("$(POD_IP)", address)
                .replace("=/etc/", &format!("={}/etc/", volumes.root())),
        );
    }
    for variable in container["env"].as_array().unwrap() {
        let value = match variable["valueFrom"]["fieldRef"]["fieldPath"].as_str() {
            Some("metadata.namespace") => namespace,
            Some("status.podIP") => address,
            _ => variable["value"].as_str().unwrap(),
        };
        command.env(variable["name"].as_str().unwrap(), value);
    }
    let mut process = Process::start(
        command
            .env("KUBECONFIG", kubeconfig)
            .env("HOSTNAME", address),
    );
    let probe = &container["readinessProbe"]["httpGet"];
    let (port, head) = (
        probe["port"].as_u64().unwrap() as u16,
        format!("GET {}", probe["path"].as_str().unwrap()),
    );
    process.wait_until(|| {
        http::Client::connect((address, port))
            .is_ok_and(|mut client| client.send(&head, "").status() == 200)
    });
    process
}

struct Release {
    cluster: Cluster,
    /// Pods' addresses start with this, and lie in the loopback range.
    network: String,
    api_port: u16,
    volumes: Folder,
}

impl Release {
    fn helm(&self, verb: &str, more: &[&str]) {
        let chart = self.volumes.path("sidegate-0.1.0.tgz");
        let values = format!(
            "--set=webhooks.url=https://{}.1:9443,sidecar.env.SIDEGATE_HTTP_ADDR=127.0.0.1:{},sidecar.env.SIDEGATE_GRPC_ADDR=127.0.0.1:0",
            self.network, self.api_port
        );
        run(
            self.cluster
                .tool("helm")
                .args([
                    verb,
                    "sidegate",
                    &chart,
                    "-n",
                    "system",
                    "--create-namespace",
                    IMAGE,
                    &values,
                ])
                .args(more),
            "",
        )
        .ok();
    }

    fn run_deployment(&self, name: &str, host: u8) -> Process {
        let pod =
            self.cluster.get("system", &format!("deployment/{name}"))["spec"]["template"]["spec"]
                .take();
        let account = self.cluster.account(
            "system",
            pod["serviceAccountName"].as_str().unwrap(),
            self.cluster.port,
        );
        run_container(
            &pod["containers"][0],
            "system",
            &format!("{}.{host}", self.network),
            &account,
            &self.volumes,
        )
    }

    fn try_policy(&self, spec: &str) -> crate::support::process::Ran {
        self.cluster.kubectl(
            &[
                "apply",
                "--dry-run=server",
                "--validate=false",
                "-n",
                "shop",
                "-f",
                "-",
            ],
            &object("AccessPolicy", "trial", spec),
        )
    }

    fn ready_condition(&self, name: &str) -> Value {
        self.cluster.get("shop", &format!("accesspolicy/{name}"))["status"]["conditions"][0].clone()
    }
}

const GOOD: &str = "{effect: allow, conditions: {always: true}}";
const MISSPELT: &str = "{effect: allow, target: {actons: [x]}, conditions: {always: true}}";

fn pod(name: &str, is_labelled: bool) -> String {
    let metadata = json!({"name": name, "labels": {"app": "shop", "sidegate.dev/inject": is_labelled.to_string()}, "annotations": {"sidegate.dev/api-key-secret": "keys"}});
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": {"serviceAccountName": "default", "containers": [{"name": "app", "image": "app"}]}}).to_string()
}

#[test]
fn from_helm_install_to_a_protected_workload_and_back() {
    let network = format!("127.{}.{}", 2 + std::process::id() % 250, free_port() % 250);
    let release = Release {
        cluster: Cluster::start(),
        network,
        api_port: free_port(),
        volumes: Folder::new(),
    };
    let cluster = &release.cluster;
    run(
        cluster
            .tool("helm")
            .args(["package", "charts/sidegate", "-d", release.volumes.root()]),
        "",
    )
    .ok();
    release.helm("install", &[]);
    cluster.kubectl(&["create", "namespace", "shop"], "").ok();
    cluster
        .kubectl(&["create", "serviceaccount", "default", "-n", "shop"], "")
        .ok();

    // With no controller, a labelled pod cannot start, and no other pod is held up.
    cluster
        .kubectl(&["create", "-n", "shop", "-f", "-"], &pod("early", true))
        .fails(1, "inject.sidegate.dev");
    cluster.apply("shop", &pod("plain", false));

    let mut leader = release.run_deployment("sidegate-controller", 2);
    eventually(true, || leader.errors().contains("leading"));
    let follower = release.run_deployment("sidegate-controller", 1);
    eventually(0, || release.try_policy(GOOD).code);
    release.try_policy(MISSPELT).fails(
        1,
        "spec.target.actons: unknown field; did you mean `actions`?",
    );
    assert!(
        release
            .try_policy(&GOOD.replace("effect", "expiresAt: '2020-01-01T00:00:00Z', effect"))
            .errors
            .contains("Warning: spec.expiresAt")
    );
    let routes = "{routes: [{path: /pay, action: pay, resource: {type: bill, attributes: {amount: {query: amount}}}}]}";
    cluster.apply("shop", &object("RouteMap", "bills", routes));
    let misspelt = "{effect: allow, target: {resources: [bill], actions: [pay]}, \
        conditions: {attribute: resource.amout, operator: equals, value: a}}";
    cluster
        .kubectl(&["create", "--dry-run=server", "-n", "shop", "-f", "-"], &object("AccessPolicy", "p", misspelt))
        .fails(0, "Warning: spec.conditions.attribute: no route, provider or set names resource.amout; did you mean `resource.amount`?");
    cluster
        .kubectl(&["delete", "routemap", "bills", "-n", "shop"], "")
        .ok();
    let broad = release
        .try_policy("{effect: allow, target: {resources: [doc]}, conditions: {always: true}}");
    broad.fails(
        0,
        r#"Warning: note: spec.target: has no `actions`, so it allows every action; write `actions: ["*"]`"#,
    );
    eventually(true, || {
        cluster
            .kubectl(
                &["explain", "accesspolicy", "--output=plaintext-openapiv2"],
                "",
            )
            .out
            .contains("AccessPolicy")
    });

    let _sidecar = protect_a_workload(&release);
    renew_the_certificate(&release);

    release.helm("upgrade", &["--set=webhooks.validationFailurePolicy=Ignore,shared.enabled=true,podDisruptionBudget.enabled=true"]);
    release.try_policy(MISSPELT).fails(1, "actons");
    let _shared = release.run_deployment("sidegate-shared", 4);

    release.helm("upgrade", &["--set=webhooks.enabled=false"]);
    assert!(!follower.errors().contains("leading"));
    leader.kill();
    eventually(0, || {
        cluster
            .kubectl(
                &["apply", "--validate=false", "-n", "shop", "-f", "-"],
                &object("AccessPolicy", "bad", MISSPELT),
            )
            .code
    });
    status_follows_the_object(&release);
    assert!(follower.errors().contains("leading"));

    run(
        cluster
            .tool("helm")
            .args(["uninstall", "sidegate", "-n", "system"]),
        "",
    )
    .ok();
    assert_eq!(
        cluster.get("shop", "accesspolicy/docs")["spec"]["effect"],
        "allow"
    );
    release.helm("install", &[]);
}

fn protect_a_workload(release: &Release) -> Process {
    let cluster = &release.cluster;
    cluster.apply(
        "shop",
        &(always("allow", "docs", "doc") + &object("AttributeSet", "people", "{subjects: []}")),
    );
    cluster
        .kubectl(&["apply", "-n", "shop", "-f", "examples/kubernetes"], "")
        .ok();
    let widening = [
        "patch",
        "accesspolicy/docs",
        "-n=shop",
        "--dry-run=server",
        "--type=merge",
        "-p",
        r#"{"spec": {"target": null}}"#,
    ];
    cluster
        .kubectl(&widening, "")
        .fails(0, "Warning: spec.target.resources is gone");
    cluster.apply("shop", &pod("labelled", true));
    let container = cluster.get("shop", "pod/labelled")["spec"]["containers"][0].take();
    assert_eq!(
        (
            &container["image"],
            &container["securityContext"]["readOnlyRootFilesystem"]
        ),
        (&json!("example.com/sidegate:0.1.0"), &json!(true))
    );

    let account = cluster.account("shop", "default", cluster.port);
    release
        .volumes
        .write("etc/sidegate/pod/labels", "app=\"shop\"");
    release.volumes.write("etc/sidegate/keys/keys", "key");
    let sidecar = run_container(
        &container,
        "shop",
        &format!("{}.3", release.network),
        &account,
        &release.volumes,
    );
    let decide = |kind: &str| {
        http::send(
            release.api_port,
            format!("POST {CHECK}\nauthorization: Bearer key"),
            request("a", "read", kind).to_string(),
        )
        .json()["decision"]
            .take()
    };
    assert_eq!(
        ["doc", "page", "bill"].map(decide),
        ["allow", "allow", "deny"]
    );
    for arguments in [
        ["get", "accesspolicies", "-n=system"],
        ["get", "attributesets", "-A"],
        ["delete", "accesspolicy/docs", "-n=shop"],
    ] {
        cluster
            .kubectl(&[&["--kubeconfig", &account], &arguments[..]].concat(), "")
            .fails(1, "forbidden");
    }
    eventually("True", || release.ready_condition("docs")["status"].take());
    eventually("True", || {
        cluster.get("shop", "attributeset/people")["status"]["conditions"][0]["status"].clone()
    });
    sidecar
}

fn renew_the_certificate(release: &Release) {
    let cluster = &release.cluster;
    let certificate =
        || cluster.get("system", "secret/sidegate-webhooks")["data"]["tls.crt"].take();
    let served = || {
        let script =
            "import ssl, sys; print(ssl.get_server_certificate((sys.argv[1], 9443)), end='')";
        STANDARD.encode(
            run(
                Command::new("python3").args(["-c", script, &format!("{}.1", release.network)]),
                "",
            )
            .ok(),
        )
    };
    let (old, due) = (
        certificate(),
        json!({"stringData": {"renew-at": "2020-01-01T00:00:00Z"}}),
    );
    assert_eq!(old, served());
    cluster
        .kubectl(
            &[
                "patch",
                "secret/sidegate-webhooks",
                "-n",
                "system",
                "-p",
                &due.to_string(),
            ],
            "",
        )
        .ok();
    eventually(true, || {
        release.try_policy(GOOD).ok();
        old != served()
    });
    assert_eq!(certificate(), served());
    release.try_policy(GOOD).ok();
}

fn status_follows_the_object(release: &Release) {
    let cluster = &release.cluster;
    let summary = || {
        let condition = release.ready_condition("bad");
        json!([
            condition["type"],
            condition["status"],
            condition["observedGeneration"]
        ])
    };
    let version = || cluster.get("shop", "accesspolicy/docs")["metadata"]["resourceVersion"].take();
    let untouched = version();
    eventually(json!(["Ready", "False", 1]), summary);
    assert!(
        cluster
            .kubectl(&["get", "sidegate", "-n", "shop"], "")
            .ok()
            .contains("spec.target.actons: unknown field")
    );
    eventually(1, || {
        cluster
            .kubectl(&["get", "events", "-n", "shop"], "")
            .ok()
            .matches("accesspolicy/bad")
            .count()
    });
    cluster.apply("shop", &object("AccessPolicy", "bad", GOOD));
    eventually(json!(["Ready", "True", 2]), summary);
    assert_eq!(
        version(),
        untouched,
        "a new leader writes only what has changed"
    );
}
