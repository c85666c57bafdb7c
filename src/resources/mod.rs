//! The custom resources, and the one strict conversion that files, the watcher and the webhook
//! share. Start at `object`, which turns a document into what a sidecar enforces.

mod attribute_set;
mod compiled;
mod condition;
pub mod crd;
mod endpoint;
pub mod fault;
mod header_name;
mod identity_provider;
mod kind;
mod last_applied;
pub mod lint;
pub mod object;
mod object_identity;
mod policy;
mod route_map;
mod selector;
pub mod shape;
pub mod snapshot;
pub mod workload;

pub use self::kind::Kind;
pub use self::policy::TargetSpec;

/// The API group of the custom resources.
pub const GROUP: &str = "sidegate.dev";
/// The only version of the API group.
pub const VERSION: &str = "v1alpha1";
/// The `apiVersion` of every Sidegate object.
pub const API_VERSION: &str = "sidegate.dev/v1alpha1";

/// Whether text has only lower-case letters, digits and `punctuation`, as Kubernetes names do.
pub fn is_plain_name(text: &str, punctuation: &str) -> bool {
    let is_allowed = |letter: char| {
        letter.is_ascii_lowercase() || letter.is_ascii_digit() || punctuation.contains(letter)
    };
    !text.is_empty() && text.chars().all(is_allowed)
}
