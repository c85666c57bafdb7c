//! Identity providers as data. Nothing here needs the network.

pub mod api_keys;
pub mod introspection;
pub mod jwt;
pub mod service_accounts;
pub mod subject;

use std::sync::Arc;

use self::api_keys::ApiKeys;
use self::introspection::Introspection;
use self::jwt::{Issuer, Jwt};
use self::service_accounts::ServiceAccounts;
use crate::engine::path::{Path, Root};
use crate::routing::credentials::{CredentialPlaces, Place};
use crate::routing::forwarded::ForwardedHeaders;

/// One IdentityProvider.
#[derive(Debug, PartialEq)]
pub struct Provider {
    pub name: String,
    pub method: Method,
    /// Where it looks for a credential. Empty for mTLS. `None`: an invalid provider's `from` is unreadable.
    pub places: Option<Vec<Place>>,
    /// `None`: an invalid provider's are unreadable.
    pub forward_headers: Option<Vec<ForwardedHeader>>,
}

/// One entry of `forwardHeaders`.
#[derive(Clone, Debug, PartialEq)]
pub struct ForwardedHeader {
    /// In lower case.
    pub name: String,
    /// What it carries. `None` if that is unreadable.
    pub path: Option<Path>,
    pub encoding: Encoding,
}

/// How a forwarded value is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Text,
    Json,
}

/// The kinds of credential.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CredentialKind {
    Jwt,
    ServiceAccount,
    ApiKey,
    OpaqueToken,
    Peer,
}

/// How a provider checks its credentials.
#[derive(Debug, PartialEq)]
pub enum Method {
    Jwt(Box<Jwt>),
    ServiceAccounts(Box<ServiceAccounts>),
    ApiKeys(ApiKeys),
    Introspection(Box<Introspection>),
    Mtls { trust_domain: String },
    Invalid(Invalid),
}

/// What is left of an invalid provider: as much as tells which credentials are its own.
#[derive(Clone, Debug, PartialEq)]
pub enum Invalid {
    /// With its issuer, if that is readable.
    Jwt(Option<Issuer>),
    ServiceAccounts,
    ApiKeys,
    Introspection,
    /// With its trust domain, if that is readable.
    Mtls(Option<String>),
    /// It has several kinds, or none. So it may be of any.
    Unclear,
}

impl Method {
    /// What would be left of it if its provider were invalid.
    pub fn to_invalid(&self) -> Invalid {
        match self {
            Self::Jwt(jwt) => Invalid::Jwt(Some(jwt.issuer.clone())),
            Self::ServiceAccounts(_) => Invalid::ServiceAccounts,
            Self::ApiKeys(_) => Invalid::ApiKeys,
            Self::Introspection(_) => Invalid::Introspection,
            Self::Mtls { trust_domain } => Invalid::Mtls(Some(trust_domain.clone())),
            Self::Invalid(invalid) => invalid.clone(),
        }
    }
}

impl Provider {
    /// Whether it takes this kind of credential, or may do so if it is invalid.
    pub fn takes(&self, kind: CredentialKind) -> bool {
        let own = match &self.method {
            Method::Jwt(_) | Method::Invalid(Invalid::Jwt(_)) => CredentialKind::Jwt,
            Method::ServiceAccounts(_) | Method::Invalid(Invalid::ServiceAccounts) => {
                CredentialKind::ServiceAccount
            }
            Method::ApiKeys(_) | Method::Invalid(Invalid::ApiKeys) => CredentialKind::ApiKey,
            Method::Introspection(_) | Method::Invalid(Invalid::Introspection) => {
                CredentialKind::OpaqueToken
            }
            Method::Mtls { .. } | Method::Invalid(Invalid::Mtls(_)) => CredentialKind::Peer,
            Method::Invalid(Invalid::Unclear) => return true,
        };
        own == kind
    }

    /// Where it looks for a credential.
    pub fn places(&self) -> &[Place] {
        self.places.as_deref().unwrap_or_default()
    }

    /// The field that is unreadable, although nothing can be allowed safely without it.
    fn unreadable_field(&self) -> Option<&'static str> {
        match (&self.forward_headers, &self.places) {
            (None, _) => Some("forwardHeaders"),
            (_, None) => Some("`from`"),
            _ => None,
        }
    }
}

/// The providers that select a workload.
#[derive(Default)]
pub struct Providers {
    pub all: Vec<Arc<Provider>>,
    /// Every header that some provider forwards.
    pub forwarded: ForwardedHeaders,
    /// Whether one of those headers carries a part of `context`.
    pub forwards_context: bool,
    /// Every place in which some provider looks.
    pub credentials: CredentialPlaces,
    /// Why all is denied: forwarded headers that cannot be removed, or credentials that cannot be found and hidden.
    pub unreadable: Option<String>,
}

impl Providers {
    /// Gathers where the providers look, and what they forward.
    pub fn new(all: Vec<Arc<Provider>>) -> Self {
        let headers = || {
            all.iter()
                .flat_map(|provider| provider.forward_headers.iter().flatten())
        };
        let unreadable = all.iter().find_map(|provider| {
            let (name, field) = (&provider.name, provider.unreadable_field()?);
            Some(format!(
                "IdentityProvider '{name}' has unreadable {field}, so it denies all"
            ))
        });
        let forwarded =
            ForwardedHeaders::new(headers().map(|header| header.name.clone()).collect());
        let forwards_context = headers()
            .filter_map(|header| header.path.as_ref())
            .any(|path| path.root == Root::Context);
        let credentials = CredentialPlaces::new(all.iter().flat_map(|provider| provider.places()));
        Self {
            all,
            forwarded,
            forwards_context,
            credentials,
            unreadable,
        }
    }
}
