//! The five kinds of object, and their names in the Kubernetes API.

/// One of Sidegate's custom resources.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    AccessPolicy,
    ClusterAccessPolicy,
    RouteMap,
    IdentityProvider,
    AttributeSet,
}

impl Kind {
    /// Every kind, in the order in which the CRDs are printed.
    pub const ALL: [Self; 5] = [
        Self::AccessPolicy,
        Self::ClusterAccessPolicy,
        Self::RouteMap,
        Self::IdentityProvider,
        Self::AttributeSet,
    ];

    /// The kind with exactly this name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// The name in a document's `kind` field.
    pub fn name(self) -> &'static str {
        match self {
            Self::AccessPolicy => "AccessPolicy",
            Self::ClusterAccessPolicy => "ClusterAccessPolicy",
            Self::RouteMap => "RouteMap",
            Self::IdentityProvider => "IdentityProvider",
            Self::AttributeSet => "AttributeSet",
        }
    }

    /// The name in API paths and RBAC rules.
    pub fn plural(self) -> &'static str {
        match self {
            Self::AccessPolicy => "accesspolicies",
            Self::ClusterAccessPolicy => "clusteraccesspolicies",
            Self::RouteMap => "routemaps",
            Self::IdentityProvider => "identityproviders",
            Self::AttributeSet => "attributesets",
        }
    }

    /// Whether objects of this kind belong to a namespace.
    pub fn is_namespaced(self) -> bool {
        self != Self::ClusterAccessPolicy
    }
}
