//! The flags that describe the injected sidecar.

use serde_json::Value as Json;

use super::resources;
use super::variables::{self, Variables};

/// Where in the pod the sidecar goes.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Placement {
    /// An init container that keeps running; for Kubernetes 1.29 and later
    Native,
    /// An ordinary container, which outlives the application by --sidecar-drain-delay
    Container,
}

impl Placement {
    /// The list of the pod's spec that it goes into.
    pub(super) fn list(self) -> &'static str {
        match self {
            Self::Native => "initContainers",
            Self::Container => "containers",
        }
    }
}

/// The settings that every injected sidecar shares.
#[derive(Clone, clap::Args)]
#[command(next_help_heading = "The injected sidecar")]
pub struct Template {
    /// The sidecar's image
    #[arg(long, env = "SIDEGATE_IMAGE")]
    pub(super) image: String,
    /// The image's pull policy
    #[arg(long, env = "SIDEGATE_IMAGE_PULL_POLICY", default_value = "IfNotPresent", value_parser = ["Always", "IfNotPresent", "Never"])]
    pub(super) image_pull_policy: String,
    /// A Secret, in the pod's namespace, to pull the image with (repeatable)
    #[arg(long, env = "SIDEGATE_IMAGE_PULL_SECRET", value_name = "NAME")]
    pub(super) image_pull_secret: Vec<String>,
    /// Where the sidecar goes in the pod
    #[arg(long, env = "SIDEGATE_SIDECAR_MODE", default_value = "native")]
    pub(super) sidecar_mode: Placement,
    /// Seconds for which an ordinary container keeps answering after SIGTERM
    #[arg(
        long,
        env = "SIDEGATE_SIDECAR_DRAIN_DELAY",
        default_value_t = 20,
        value_name = "SECONDS"
    )]
    pub(super) sidecar_drain_delay: u32,
    /// The sidecar's requests and limits, as JSON
    #[arg(long, env = "SIDEGATE_SIDECAR_RESOURCES", value_name = "JSON", value_parser = resources::parse)]
    #[arg(
        default_value = r#"{"requests":{"cpu":"20m","memory":"32Mi"},"limits":{"memory":"256Mi"}}"#
    )]
    pub(super) sidecar_resources: Json,
    /// Variables for every sidecar, as a JSON object
    #[arg(long, env = "SIDEGATE_SIDECAR_ENV", value_name = "JSON", default_value = "{}", value_parser = variables::parse)]
    pub(super) sidecar_env: Variables,
    /// Envoy's image, for pods with the annotation sidegate.dev/proxy-to
    #[arg(
        long,
        env = "SIDEGATE_PROXY_IMAGE",
        default_value = "envoyproxy/envoy:distroless-v1.40.2"
    )]
    pub(super) proxy_image: String,
    /// Envoy's requests and limits, as JSON
    #[arg(long, env = "SIDEGATE_PROXY_RESOURCES", value_name = "JSON", value_parser = resources::parse)]
    #[arg(
        default_value = r#"{"requests":{"cpu":"20m","memory":"48Mi"},"limits":{"memory":"256Mi"}}"#
    )]
    pub(super) proxy_resources: Json,
    /// Have Envoy listen on IPv6 as well as IPv4
    #[arg(long, env = "SIDEGATE_PROXY_IPV6")]
    pub(super) proxy_ipv6: bool,
}
