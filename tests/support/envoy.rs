//! A real Envoy in front of an application, asking Sidegate.

use std::process::Command;

use serde_json::{Value, json};

use super::{Folder, free_port, http, process::Process};

pub struct Envoy {
    pub port: u16,
    pub process: Process,
}

pub fn typed(name: &str, kind: &str, mut config: Value) -> Value {
    config["@type"] = json!(format!("type.googleapis.com/envoy.{kind}"));
    json!({"name": name, "typed_config": config})
}

pub fn local(port: u16) -> Value {
    json!({"socket_address": {"address": "127.0.0.1", "port_value": port}})
}

fn cluster(name: &str, address: &Value, is_http2: bool) -> Value {
    const OPTIONS: &str = "extensions.upstreams.http.v3.HttpProtocolOptions";
    let protocol = if is_http2 {
        "http2_protocol_options"
    } else {
        "http_protocol_options"
    };
    let options = typed("", OPTIONS, json!({"explicit_http_config": {protocol: {}}}));
    json!({
        "name": name,
        "typed_extension_protocol_options": {format!("envoy.{OPTIONS}"): options["typed_config"]},
        "load_assignment": {"cluster_name": name, "endpoints": [{"lb_endpoints": [{"endpoint": {"address": address}}]}]},
    })
}

/// A bootstrap whose parts tests may change before they start it.
pub struct Setup {
    pub sidegate: Value,
    pub application: u16,
    pub application_speaks_grpc: bool,
    /// The ext_authz filter. It allows on any failure, so that an error can never pass for a deny.
    pub filter: Value,
    /// Laid over the connection manager, and over the filter chain.
    pub manager: Value,
    pub chain: Value,
    pub more_clusters: Vec<Value>,
}

impl Setup {
    pub fn new(grpc: u16, application: u16) -> Self {
        let service = json!({"envoy_grpc": {"cluster_name": "sidegate"}, "timeout": "20s"});
        let filter = json!({"transport_api_version": "V3", "failure_mode_allow": true, "grpc_service": service});
        Self {
            sidegate: local(grpc),
            application,
            application_speaks_grpc: false,
            filter,
            manager: json!({}),
            chain: json!({}),
            more_clusters: vec![],
        }
    }

    pub fn filter(mut self, more: Value) -> Self {
        json_patch::merge(&mut self.filter, &more);
        self
    }

    pub fn with_cluster(mut self, name: &str, port: u16) -> Self {
        self.more_clusters.push(cluster(name, &local(port), false));
        self
    }

    pub fn start(self) -> Envoy {
        let is_grpc = self.filter.get("grpc_service").is_some();
        let route =
            json!({"match": {"prefix": ""}, "route": {"cluster": "application", "timeout": "0s"}});
        let line = "%RESPONSE_CODE% %DYNAMIC_METADATA(envoy.filters.http.ext_authz)%\n";
        let log = json!({"log_format": {"text_format_source": {"inline_string": line}}});
        let mut manager = json!({
            "stat_prefix": "test",
            "access_log": [typed("log", "extensions.access_loggers.stream.v3.StdoutAccessLog", log)],
            "route_config": {"virtual_hosts": [{"name": "all", "domains": ["*"], "routes": [route]}]},
            "http_filters": [
                typed("envoy.filters.http.ext_authz", "extensions.filters.http.ext_authz.v3.ExtAuthz", self.filter),
                typed("router", "extensions.filters.http.router.v3.Router", json!({})),
            ],
        });
        json_patch::merge(&mut manager, &self.manager);
        let mut chain = json!({"filters": [typed("http", "extensions.filters.network.http_connection_manager.v3.HttpConnectionManager", manager)]});
        json_patch::merge(&mut chain, &self.chain);
        let own = [
            cluster("sidegate", &self.sidegate, is_grpc),
            cluster(
                "application",
                &local(self.application),
                self.application_speaks_grpc,
            ),
        ];
        let (port, clusters) = (free_port(), [&own[..], &self.more_clusters].concat());
        Envoy::start(&json!({"static_resources": {"listeners": [{"address": local(port), "filter_chains": [chain]}], "clusters": clusters}}).to_string(), port)
    }
}

impl Envoy {
    pub fn start(config: &str, port: u16) -> Self {
        let folder = Folder::new();
        let mut command = Command::new("envoy");
        command.args([
            "--config-path",
            &folder.write("envoy.yaml", config),
            "--concurrency",
            "1",
            "--disable-hot-restart",
        ]);
        let mut process = Process::start(command.args([
            "--log-level",
            "warn",
            "--file-flush-interval-msec",
            "50",
        ]));
        process.wait_until(|| http::is_listening(port));
        Self { port, process }
    }

    pub fn status(&self, head: impl AsRef<[u8]>) -> u16 {
        http::send(self.port, head, "").status()
    }
}
