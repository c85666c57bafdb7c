//! A complete Envoy configuration for one application. `sidegate envoy-config` prints it, and injection runs it.

mod address;

pub use self::address::EnvoyAddress;

/// Commented YAML.
pub fn configuration(
    listen: &EnvoyAddress,
    upstream: &EnvoyAddress,
    sidegate: &EnvoyAddress,
) -> String {
    format!(
        include_str!("envoy.yaml.in"),
        listen = listen.to_yaml(),
        upstream = upstream.to_yaml(),
        upstream_discovery = upstream.discovery_type(),
        sidegate = sidegate.to_yaml(),
        sidegate_discovery = sidegate.discovery_type(),
    )
}
