//! IdentityProvider.
//!
//! An invalid provider authenticates nobody. It keeps what is readable of its issuer, its places and its
//! headers, so that no other provider takes its credentials and no client supplies its headers.

mod api_keys;
mod forward_headers;
mod introspection;
mod jwt;
mod mtls;
mod places;
mod service_accounts;
mod subject;

use std::sync::Arc;

use self::api_keys::ApiKeySpec;
use self::forward_headers::Content;
use self::introspection::IntrospectionSpec;
use self::jwt::JwtSpec;
use self::mtls::MtlsSpec;
use self::places::PlaceSpec;
use self::service_accounts::ServiceAccountsSpec;
use self::subject::SubjectSpec;
use super::compiled::CompiledSpec;
use super::object_identity::Identity;
use super::selector::Selector;
use super::shape::{Field, List, Named, Reader, shape};
use super::snapshot::Rules;
use crate::identity::provider::subject::SubjectMapping;
use crate::identity::provider::{Invalid, Method, Provider};

const KINDS: &str = "`jwt`, `mtls`, `apiKeys`, `introspection` and `serviceAccounts`";

shape! {
    pub struct ProviderSpec {
        /// Accept the signed tokens of one issuer. A provider has one of jwt, mtls, apiKeys,
        /// introspection and serviceAccounts.
        jwt "jwt": JwtSpec,
        /// Accept mTLS peers with a SPIFFE id.
        mtls "mtls": MtlsSpec,
        /// Accept these API keys.
        api_keys "apiKeys": List<ApiKeySpec>,
        /// Accept the opaque tokens that an issuer calls active.
        introspection "introspection": IntrospectionSpec,
        /// Accept the projected tokens of this cluster's service accounts.
        service_accounts "serviceAccounts": ServiceAccountsSpec,
        /// Where to look for the credential. Default: a bearer token in the Authorization header.
        from "from": Vec<PlaceSpec>,
        /// How a credential's claims become a subject.
        subject "subject": SubjectSpec,
        /// Headers for the application, each with the attribute path that it carries, or with
        /// {path, encoding}. On every allow, each one is overwritten or removed, so a client can
        /// never supply it.
        forward_headers "forwardHeaders": Named<Content>,
        /// The pods whose sidecars use this provider. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

/// The one kind of credential that a spec names. `None` inside: that field is unreadable.
enum KindSpec {
    Jwt(Option<JwtSpec>),
    Mtls(Option<MtlsSpec>),
    ApiKeys(Option<List<ApiKeySpec>>),
    Introspection(Option<IntrospectionSpec>),
    ServiceAccounts(Option<ServiceAccountsSpec>),
}

impl ProviderSpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> CompiledSpec {
        let Self {
            jwt,
            mtls,
            api_keys,
            introspection,
            service_accounts,
            from,
            subject,
            forward_headers,
            selector,
        } = self;
        let kinds = [
            jwt.is_present().then(|| KindSpec::Jwt(jwt.ok())),
            mtls.is_present().then(|| KindSpec::Mtls(mtls.ok())),
            api_keys
                .is_present()
                .then(|| KindSpec::ApiKeys(api_keys.ok())),
            introspection
                .is_present()
                .then(|| KindSpec::Introspection(introspection.ok())),
            service_accounts
                .is_present()
                .then(|| KindSpec::ServiceAccounts(service_accounts.ok())),
        ];
        let kind = only_kind(kinds, reader);
        let places = match kind {
            Some(KindSpec::Mtls(_)) if !from.is_present() => Some(Vec::new()),
            Some(KindSpec::Mtls(_)) => reader.fail_at("from", "has no meaning with `mtls`"),
            _ => places::compile(from, reader),
        };
        let forward_headers = match forward_headers {
            // Without a clear kind, the whole spec may be unreadable, and its headers with it.
            Field::Absent if kind.is_none() => None,
            field => forward_headers::compile(field, reader),
        };
        let method = match kind {
            Some(kind) => kind.compile(subject, reader),
            None => Method::Invalid(Invalid::Unclear),
        };
        let provider = Provider {
            name: identity.name.clone(),
            // This comes after every check, because the method counts only if the whole object is valid.
            method: if reader.has_faults() {
                Method::Invalid(method.to_invalid())
            } else {
                method
            },
            places,
            forward_headers,
        };
        CompiledSpec::new(Rules::Provider(Arc::new(provider)), selector)
    }
}

fn only_kind(kinds: [Option<KindSpec>; 5], reader: &mut Reader) -> Option<KindSpec> {
    let mut present = kinds.into_iter().flatten();
    match (present.next(), present.next()) {
        (None, _) => reader.fail(format!("one of {KINDS} is required")),
        (only, None) => only,
        (Some(_), Some(second)) => {
            reader.fail_at(second.key(), format!("write only one of {KINDS}"))
        }
    }
}

impl KindSpec {
    fn key(&self) -> &'static str {
        match self {
            Self::Jwt(_) => "jwt",
            Self::Mtls(_) => "mtls",
            Self::ApiKeys(_) => "apiKeys",
            Self::Introspection(_) => "introspection",
            Self::ServiceAccounts(_) => "serviceAccounts",
        }
    }

    fn compile(self, subject: Field<SubjectSpec>, reader: &mut Reader) -> Method {
        let mapping = self.compile_subject(subject, reader);
        let (method, remains) = reader.within(self.key(), |reader| match self {
            Self::Jwt(spec) => {
                let issuer = spec.as_ref().and_then(JwtSpec::issuer);
                (
                    spec.and_then(|spec| spec.compile(mapping, reader)),
                    Invalid::Jwt(issuer),
                )
            }
            Self::Mtls(spec) => {
                let domain = spec.and_then(MtlsSpec::into_trust_domain);
                (
                    domain.map(|trust_domain| Method::Mtls { trust_domain }),
                    Invalid::Mtls(None),
                )
            }
            Self::ApiKeys(keys) => (
                keys.map(|keys| api_keys::compile(keys, &mapping, reader)),
                Invalid::ApiKeys,
            ),
            Self::Introspection(spec) => (
                spec.and_then(|spec| spec.compile(mapping, reader)),
                Invalid::Introspection,
            ),
            Self::ServiceAccounts(spec) => (
                spec.and_then(|spec| spec.compile(mapping)),
                Invalid::ServiceAccounts,
            ),
        });
        method.unwrap_or(Method::Invalid(remains))
    }

    fn compile_subject(&self, subject: Field<SubjectSpec>, reader: &mut Reader) -> SubjectMapping {
        match (self, &subject) {
            (Self::Mtls(_), _) if subject.is_present() => {
                let message =
                    "has no meaning with `mtls`: a peer is always a service with its SPIFFE id";
                reader.report_at("subject", message);
            }
            (Self::ApiKeys(_), Field::Is(spec)) if spec.names_id_claim() => {
                reader.report_at("subject", "each key has its own `id`, so remove `id.claim`");
            }
            _ => {}
        }
        let default_type = match self {
            Self::Jwt(_) | Self::Introspection(_) => "user",
            Self::Mtls(_) | Self::ApiKeys(_) | Self::ServiceAccounts(_) => "service",
        };
        let spec = subject.ok().unwrap_or_default();
        reader.within("subject", |reader| spec.compile(default_type, reader))
    }
}
