//! IdentityProvider.
//!
//! An invalid provider authenticates nobody. It keeps what is readable of its issuer and its
//! headers, so that no other provider takes its credentials and no client supplies its headers.

mod forward_headers;
mod jwt;
mod mtls;
mod subject;

use std::sync::Arc;

use self::jwt::JwtSpec;
use self::mtls::MtlsSpec;
use self::subject::SubjectSpec;
use super::compiled::CompiledSpec;
use super::object_identity::Identity;
use super::selector::Selector;
use super::shape::{Field, Named, Reader, shape};
use super::snapshot::Rules;
use crate::engine::path::Path;
use crate::identity::provider::{Method, Provider};

shape! {
    pub struct ProviderSpec {
        /// Accept bearer tokens of one issuer.
        jwt "jwt": JwtSpec,
        /// Accept mTLS peers with a SPIFFE id, in place of jwt.
        mtls "mtls": MtlsSpec,
        /// How a token's claims become a subject.
        subject "subject": SubjectSpec,
        /// Headers for the application, each with the attribute path that it carries. On every
        /// allow, each one is overwritten or removed, so a client can never supply it.
        forward_headers "forwardHeaders": Named<Path>,
        /// The pods whose sidecars use this provider. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

/// The credentials that a provider is for.
#[derive(Clone, Copy, PartialEq)]
enum Credentials {
    Tokens,
    Peers,
    /// The spec has both `jwt` and `mtls`, or neither.
    Unclear,
}

/// What is readable of a provider's method.
struct MethodReading {
    credentials: Credentials,
    /// The issuer or the trust domain.
    authority: Option<String>,
    method: Option<Method>,
}

impl ProviderSpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> CompiledSpec {
        let Self {
            jwt,
            mtls,
            subject,
            forward_headers,
            selector,
        } = self;
        let reading = match (jwt, mtls) {
            (Field::Absent, Field::Absent) => {
                reader.report("`jwt` or `mtls` is required");
                MethodReading::unreadable(Credentials::Unclear)
            }
            (jwt, Field::Absent) => MethodReading::of_jwt(jwt, subject, reader),
            (Field::Absent, mtls) => MethodReading::of_mtls(mtls, &subject, reader),
            _ => {
                reader.report_at("mtls", "write `jwt` or `mtls`, not both");
                MethodReading::unreadable(Credentials::Unclear)
            }
        };
        let forward_headers = match forward_headers {
            // Without a clear method, the whole spec may be unreadable, and its headers with it.
            Field::Absent if reading.credentials == Credentials::Unclear => None,
            field => forward_headers::compile(field, reader),
        };
        let provider = Provider {
            name: identity.name.clone(),
            method: reading.into_method(reader),
            forward_headers,
        };
        CompiledSpec::new(Rules::Provider(Arc::new(provider)), selector)
    }
}

impl MethodReading {
    fn unreadable(credentials: Credentials) -> Self {
        Self {
            credentials,
            authority: None,
            method: None,
        }
    }

    fn of_jwt(jwt: Field<JwtSpec>, subject: Field<SubjectSpec>, reader: &mut Reader) -> Self {
        let Some(jwt) = jwt.ok() else {
            return Self::unreadable(Credentials::Tokens);
        };
        let authority = match &jwt.issuer {
            Field::Is(issuer) => Some(issuer.clone()),
            Field::Absent | Field::Unreadable => None,
        };
        let subject = subject.ok().unwrap_or_default();
        let mapping = reader.within("subject", |reader| subject.compile(reader));
        let method = reader.within("jwt", |reader| jwt.compile(mapping, reader));
        Self {
            credentials: Credentials::Tokens,
            authority,
            method,
        }
    }

    fn of_mtls(mtls: Field<MtlsSpec>, subject: &Field<SubjectSpec>, reader: &mut Reader) -> Self {
        if subject.is_present() {
            let message = "belongs to `jwt`: an mTLS peer is always a service with its SPIFFE id";
            reader.report_at("subject", message);
        }
        let Some(trust_domain) = mtls.ok().and_then(MtlsSpec::into_trust_domain) else {
            return Self::unreadable(Credentials::Peers);
        };
        Self {
            credentials: Credentials::Peers,
            authority: Some(trust_domain.clone()),
            method: Some(Method::Mtls { trust_domain }),
        }
    }

    /// The method counts only if the whole object is valid, so call this after every check.
    fn into_method(self, reader: &Reader) -> Method {
        match self.method {
            Some(method) if !reader.has_faults() => method,
            _ => Method::Broken {
                tokens: matches!(self.credentials, Credentials::Tokens | Credentials::Unclear),
                peers: matches!(self.credentials, Credentials::Peers | Credentials::Unclear),
                authority: self.authority,
            },
        }
    }
}
