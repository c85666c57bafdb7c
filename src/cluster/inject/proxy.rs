//! Envoy's container, as it appears in a pod's manifest.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use serde_json::{Value as Json, json};

use super::annotations::PROXY_TO;
use super::container::{self, NON_ROOT_USER};
use super::pod_spec::PodSpec;
use super::resources;
use super::sidecar::{ADMIN_PORT, Sidecar};
use super::template::Placement;
use crate::cluster::envoy::{self, EnvoyAddress};

/// Of the container, and of its port.
pub const NAME: &str = "sidegate-proxy";
pub const PORT: u16 = 8479;
/// The abstract Unix socket on which the injected Envoy takes the order to drain, and no other.
pub const ADMIN_SOCKET: &str = "sidegate-proxy";
const GRPC_VARIABLE: &str = "SIDEGATE_GRPC_ADDR";
const USUAL_GRPC_ADDRESS: &str = "127.0.0.1:8481";

#[derive(Debug, thiserror::Error)]
pub enum ProxyError {
    #[error(
        "the annotation {PROXY_TO} names the port {0}, which is Sidegate's own: name the application's"
    )]
    OwnPort(u16),
    #[error(
        "the annotation {PROXY_TO} needs the port {PORT} and the port name {NAME} for Envoy, and a container of the pod has one of them"
    )]
    PortTaken,
    #[error("the annotation {PROXY_TO} needs {GRPC_VARIABLE} to be a fixed address on loopback")]
    SidecarOutOfReach,
    #[error("Envoy's configuration is unreadable: {0}")]
    Configuration(String),
}

pub struct Proxy<'a> {
    sidecar: &'a Sidecar<'a>,
    configuration: Json,
}

impl<'a> Proxy<'a> {
    /// `port` is the application's.
    pub fn new(
        sidecar: &'a Sidecar<'a>,
        port: u16,
        spec: &PodSpec<'_>,
    ) -> Result<Self, ProxyError> {
        let upstream = EnvoyAddress::Ip((Ipv4Addr::LOCALHOST, port).into());
        let grpc = grpc_address(sidecar).ok_or(ProxyError::SidecarOutOfReach)?;
        if (PORT..=ADMIN_PORT).contains(&port) || upstream == grpc {
            return Err(ProxyError::OwnPort(port));
        }
        let is_ours = |declared: &Json| {
            declared.get("containerPort").is_some_and(|own| own == PORT)
                || declared.get("name").is_some_and(|own| own == NAME)
        };
        if spec.ports().any(is_ours) {
            return Err(ProxyError::PortTaken);
        }
        let everywhere: IpAddr = match sidecar.template.proxy_ipv6 {
            true => Ipv6Addr::UNSPECIFIED.into(),
            false => Ipv4Addr::UNSPECIFIED.into(),
        };
        let listen = EnvoyAddress::Ip((everywhere, PORT).into());
        let mut configuration: Json =
            serde_saphyr::from_str(&envoy::configuration(&listen, &upstream, &grpc))
                .map_err(|error| ProxyError::Configuration(error.to_string()))?;
        let admin = json!({"admin": {
            "address": {"pipe": {"path": format!("@{ADMIN_SOCKET}")}},
            "allow_paths": [{"prefix": "/drain_listeners"}],
        }});
        json_patch::merge(&mut configuration, &admin);
        Ok(Self {
            sidecar,
            configuration,
        })
    }

    pub fn container(&self, spec: &PodSpec<'_>) -> Json {
        let Sidecar {
            template,
            annotations,
        } = self.sidecar;
        let own_resources = annotations.proxy_resources.clone();
        let listens = json!({"port": PORT});
        let mut container = json!({
            "name": NAME,
            "image": template.proxy_image,
            "args": [
                // Hot restart needs shared memory, which a mesh's Envoy in the same pod would claim too.
                "--disable-hot-restart",
                // The default is a thread for each of the node's cores.
                "--concurrency", "2",
                "--drain-strategy", "immediate",
                "--log-level", "warn",
                "--config-yaml", self.configuration.to_string(),
            ],
            "ports": [{"name": NAME, "protocol": "TCP", "containerPort": PORT}],
            "readinessProbe": {"tcpSocket": listens, "periodSeconds": 2},
            "resources": own_resources.unwrap_or_else(|| resources::fitted(&template.proxy_resources, spec)),
        });
        // Envoy ends at SIGTERM, and its image has no program that waits. A native sidecar gets that signal last anyway.
        if template.sidecar_mode == Placement::Container {
            // Old kubelets put a slash of their own before the path.
            let wait = json!({"httpGet": {"path": "drained", "port": ADMIN_PORT}});
            json_patch::merge(&mut container, &json!({"lifecycle": {"preStop": wait}}));
        }
        container::complete(container, template, user(spec))
    }
}

fn grpc_address(sidecar: &Sidecar<'_>) -> Option<EnvoyAddress> {
    let variables = sidecar.variables();
    let text = variables.get(GRPC_VARIABLE).and_then(Json::as_str);
    match text.unwrap_or(USUAL_GRPC_ADDRESS).parse().ok()? {
        EnvoyAddress::Ip(address) if address.ip().is_loopback() => Some(EnvoyAddress::Ip(address)),
        EnvoyAddress::Ip(address) if address.ip().is_unspecified() => Some(EnvoyAddress::Ip(
            (Ipv4Addr::LOCALHOST, address.port()).into(),
        )),
        _ => None,
    }
}

/// Envoy's images name root, or a user without a number. A platform such as OpenShift allows only the
/// users that it has given to the pod's own containers.
fn user(spec: &PodSpec<'_>) -> Option<u64> {
    if spec.user().is_some_and(|user| user != 0) {
        return None;
    }
    let mut users = spec
        .containers()
        .filter_map(|own| own.pointer("/securityContext/runAsUser")?.as_u64());
    Some(users.find(|user| *user != 0).unwrap_or(NON_ROOT_USER))
}

/// Whether a container has the arguments that injection gives it.
pub fn is_injected(container: &Json) -> bool {
    let last = container
        .get("args")
        .and_then(|arguments| arguments.as_array()?.last()?.as_str());
    last.is_some_and(|configuration| configuration.contains(&format!("\"@{ADMIN_SOCKET}\"")))
}
