//! A real etcd and kube-apiserver on loopback, with RBAC. Nothing schedules or runs pods.

use std::process::Command;

use serde_json::{Value, json};

use super::{
    Folder, eventually, free_port,
    http::{Authority, Client},
    process::{Process, Ran, run, sidegate},
    repository,
    sidecar::Sidecar,
};

const ADMIN_TOKEN: &str = "admin-of-a-test-cluster";

pub struct Cluster {
    pub server: Option<Process>,
    _etcd: Process,
    pub folder: Folder,
    pub port: u16,
    /// Where the server listens now, which a test may move away from `port`.
    current_port: u16,
    etcd_port: u16,
    authority: Authority,
}

impl Cluster {
    pub fn start() -> Self {
        let (folder, authority, etcd_port) = (Folder::new(), Authority::new(), free_port());
        let serving = authority.issue(None);
        for (name, content) in [
            ("ca.crt", &authority.pem()),
            ("tls.crt", &serving.certificate),
            ("tls.key", &serving.key),
        ] {
            folder.write(name, content);
        }
        folder.write(
            "tokens.csv",
            format!("{ADMIN_TOKEN},admin,1,system:masters\n"),
        );
        let (clients, peers) = (
            format!("http://127.0.0.1:{etcd_port}"),
            format!("http://127.0.0.1:{}", free_port()),
        );
        let etcd = Process::start(Command::new("etcd").args([
            format!("--data-dir={}", folder.path("etcd")),
            format!("--listen-client-urls={clients}"),
            format!("--advertise-client-urls={clients}"),
            format!("--listen-peer-urls={peers}"),
            format!("--initial-advertise-peer-urls={peers}"),
            format!("--initial-cluster=default={peers}"),
        ]));
        let port = free_port();
        let mut cluster = Self {
            server: None,
            _etcd: etcd,
            folder,
            port,
            current_port: port,
            etcd_port,
            authority,
        };
        cluster.restart_on(port);
        cluster
    }

    /// With the CRDs, and a namespace `shop` whose account `reader` may only list and watch.
    pub fn with_crds() -> Self {
        let cluster = Self::start();
        cluster.install_crds();
        cluster.add_reader();
        cluster
    }

    pub fn install_crds(&self) {
        self.kubectl(&["apply", "-f", &repository("crds")], "").ok();
        self.kubectl(
            &["wait", "--for=condition=Established", "crds", "--all"],
            "",
        )
        .ok();
    }

    pub fn add_reader(&self) {
        let rights = [
            (
                "Role",
                json!([
                    "accesspolicies",
                    "routemaps",
                    "identityproviders",
                    "attributesets"
                ]),
            ),
            ("ClusterRole", json!(["clusteraccesspolicies"])),
        ];
        let mut objects = vec![
            json!({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "shop"}}),
            json!({"apiVersion": "v1", "kind": "ServiceAccount", "metadata": {"name": "reader"}}),
        ];
        for (kind, resources) in rights {
            let (version, metadata) = ("rbac.authorization.k8s.io/v1", json!({"name": "reader"}));
            let rules = json!([{"apiGroups": ["sidegate.dev"], "resources": resources, "verbs": ["list", "watch"]}]);
            objects.push(
                json!({"apiVersion": version, "kind": kind, "metadata": metadata, "rules": rules}),
            );
            objects.push(json!({
                "apiVersion": version, "kind": format!("{kind}Binding"), "metadata": metadata,
                "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": kind, "name": "reader"},
                "subjects": [{"kind": "ServiceAccount", "name": "reader", "namespace": "shop"}],
            }));
        }
        self.apply(
            "shop",
            &json!({"apiVersion": "v1", "kind": "List", "items": objects}).to_string(),
        );
    }

    /// Kills the API server, and starts another on the same etcd.
    pub fn restart_on(&mut self, port: u16) {
        self.server = None;
        let file = |flag: &str, name: &str| format!("--{flag}={}", self.folder.path(name));
        let mut command = Command::new("kube-apiserver");
        command.args([
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
        ]);
        // That plugin waits for tokens that only a controller manager would make.
        command.args([
            "--authorization-mode=RBAC",
            "--disable-admission-plugins=ServiceAccount",
            "--service-cluster-ip-range=127.0.1.0/24",
        ]);
        command.args([
            format!("--secure-port={port}"),
            format!("--etcd-servers=http://127.0.0.1:{}", self.etcd_port),
            format!("--service-account-issuer=https://127.0.0.1:{}", self.port),
            file("cert-dir", "certificates"),
            file("tls-cert-file", "tls.crt"),
            file("tls-private-key-file", "tls.key"),
            file("token-auth-file", "tokens.csv"),
            file("service-account-key-file", "tls.crt"),
            file("service-account-signing-key-file", "tls.key"),
        ]);
        let mut server = Process::start(&mut command);
        self.current_port = port;
        server.wait_until(|| {
            ["/readyz", "/api/v1/namespaces/default"]
                .iter()
                .all(|path| self.call(&format!("GET {path}"), "").status() == 200)
        });
        self.server = Some(server);
        self.kubeconfig("admin", ADMIN_TOKEN, port);
    }

    /// A request as the administrator, which is quicker than kubectl.
    pub fn call(&self, head: &str, body: &str) -> super::http::Message {
        let client = Client::connect(("127.0.0.1", self.current_port))
            .map(|client| client.secure(self.authority.client(None)));
        client
            .map(|mut client| {
                client.send(format!("{head}\nauthorization: Bearer {ADMIN_TOKEN}"), body)
            })
            .unwrap_or_default()
    }

    fn kubeconfig(&self, name: &str, token: &str, port: u16) -> String {
        let config = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": {"server": format!("https://127.0.0.1:{port}"), "certificate-authority": self.folder.path("ca.crt")}}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        });
        self.folder
            .write(&format!("{name}.kubeconfig"), config.to_string())
    }

    /// A kubeconfig for a service account, which reaches the server at `port`.
    pub fn account(&self, namespace: &str, name: &str, port: u16) -> String {
        let token = self
            .kubectl(&["create", "token", name, "-n", namespace], "")
            .ok();
        self.kubeconfig(&format!("{namespace}-{name}-{port}"), token.trim(), port)
    }

    pub fn tool(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .env("KUBECONFIG", self.folder.path("admin.kubeconfig"))
            .env("KUBECACHEDIR", self.folder.path("cache"));
        command
            .env("HELM_CACHE_HOME", self.folder.path("helm"))
            .current_dir(repository(""));
        command
    }

    pub fn kubectl(&self, arguments: &[&str], input: &str) -> Ran {
        run(self.tool("kubectl").args(arguments), input)
    }

    #[track_caller]
    pub fn apply(&self, namespace: &str, manifests: &str) {
        self.kubectl(
            &["apply", "--validate=false", "-n", namespace, "-f", "-"],
            manifests,
        )
        .ok();
    }

    #[track_caller]
    pub fn get(&self, namespace: &str, object: &str) -> Value {
        serde_json::from_str(
            &self
                .kubectl(&["get", object, "-n", namespace, "-o", "json"], "")
                .ok(),
        )
        .unwrap()
    }

    #[track_caller]
    pub fn delete(&self, namespace: &str, object: &str) {
        self.kubectl(&["delete", object, "-n", namespace], "").ok();
    }

    /// Waits until the authorizer has seen a new binding.
    pub fn wait_for_rights(&self, kubeconfig: &str, namespace: &str) {
        eventually(0, || {
            self.kubectl(
                &[
                    "--kubeconfig",
                    kubeconfig,
                    "get",
                    "accesspolicies",
                    "-n",
                    namespace,
                ],
                "",
            )
            .code
        });
    }
}

/// A sidecar for the workload `app=shop` in the namespace `shop`. It may not be ready yet.
pub fn sidecar(kubeconfig: &str, flags: &[&str]) -> Sidecar {
    let mut command = sidegate(&[
        "serve",
        "--kubernetes",
        "--namespace=shop",
        "--labels=app=shop",
    ]);
    Sidecar::launch(
        command.args(flags).env("KUBECONFIG", kubeconfig),
        Folder::new(),
        None,
    )
}
