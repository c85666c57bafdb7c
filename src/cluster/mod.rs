//! The control plane: status, admission and injection. Sidecars keep deciding without any of it.

pub mod admission;
pub mod certificate;
pub mod envoy;
pub mod inject;
pub mod probes;
pub mod status;

/// The name under which the controller writes.
const MANAGER: &str = "sidegate";
