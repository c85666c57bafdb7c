//! The custom resources, and the one strict conversion that files, the watcher and the webhook share.

mod attribute_set;
mod condition;
pub mod crd;
pub mod fault;
mod identity_provider;
pub mod lint;
pub mod object;
mod policy;
mod route_map;
mod selector;
pub mod shape;
pub mod snapshot;
pub mod workload;

pub const GROUP: &str = "sidegate.dev";
pub const VERSION: &str = "v1alpha1";
pub const API_VERSION: &str = "sidegate.dev/v1alpha1";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    AccessPolicy,
    ClusterAccessPolicy,
    RouteMap,
    IdentityProvider,
    AttributeSet,
}

impl Kind {
    pub const ALL: [Self; 5] = [
        Self::AccessPolicy,
        Self::ClusterAccessPolicy,
        Self::RouteMap,
        Self::IdentityProvider,
        Self::AttributeSet,
    ];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::AccessPolicy => "AccessPolicy",
            Self::ClusterAccessPolicy => "ClusterAccessPolicy",
            Self::RouteMap => "RouteMap",
            Self::IdentityProvider => "IdentityProvider",
            Self::AttributeSet => "AttributeSet",
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::AccessPolicy => "accesspolicies",
            Self::ClusterAccessPolicy => "clusteraccesspolicies",
            Self::RouteMap => "routemaps",
            Self::IdentityProvider => "identityproviders",
            Self::AttributeSet => "attributesets",
        }
    }

    pub fn is_namespaced(self) -> bool {
        self != Self::ClusterAccessPolicy
    }
}

/// Whether text has only lower-case letters, digits and `marks`, as Kubernetes names do.
pub fn is_plain_name(text: &str, marks: &str) -> bool {
    !text.is_empty()
        && text.chars().all(|letter| {
            letter.is_ascii_lowercase() || letter.is_ascii_digit() || marks.contains(letter)
        })
}
