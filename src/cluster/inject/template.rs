//! The flags that describe the injected sidecar.

use k8s_openapi::api::core::v1::ResourceRequirements;
use serde_json::{Value as Json, json};

use super::variables::{self, Variables};

/// Where in the pod the sidecar goes.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Placement {
    /// An init container that keeps running; for Kubernetes 1.29 and later
    Native,
    /// An ordinary container, which outlives the application by --sidecar-drain-delay
    Container,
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
    #[arg(long, env = "SIDEGATE_SIDECAR_RESOURCES", value_name = "JSON", value_parser = parse_resources)]
    #[arg(
        default_value = r#"{"requests":{"cpu":"20m","memory":"32Mi"},"limits":{"memory":"256Mi"}}"#
    )]
    pub(super) sidecar_resources: Json,
    /// Variables for every sidecar, as a JSON object
    #[arg(long, env = "SIDEGATE_SIDECAR_ENV", value_name = "JSON", default_value = "{}", value_parser = variables::parse)]
    pub(super) sidecar_env: Variables,
}

fn parse_resources(text: &str) -> serde_json::Result<Json> {
    let resources: ResourceRequirements = serde_json::from_str(text)?;
    Ok(json!(resources))
}
