//! IdentityProvider.

use std::{sync::Arc, time::Duration};

use super::object::{Compiled, Identity};
use super::route_map::header_name;
use super::selector::Selector;
use super::shape::{Bounded, Field, Named, Reader, Rejected, parsed, shape, words};
use super::snapshot::Rules;
use crate::engine::json::Pointer;
use crate::engine::path::Path;
use crate::engine::suggest;
use crate::identity::keys::{self, PublicKey};
use crate::identity::provider::{
    ClaimMapping, Jwt, KeyOrigin, Method, Provider, RemoteKeys, SubjectMapping,
};
use crate::routing::extract::ValueType;
use crate::routing::message::is_credential;

const DEFAULT_REFRESH_SECONDS: u32 = 300;

shape! {
    pub struct ProviderSpec {
        /// Accept bearer tokens of one issuer.
        jwt "jwt": JwtSpec,
        /// Accept mTLS peers with a SPIFFE id, in place of jwt.
        mtls "mtls": MtlsSpec,
        /// How a token's claims become a subject.
        subject "subject": SubjectSpec,
        /// Headers for the application, each with the attribute path that it carries. On every allow, each
        /// one is overwritten or removed, so a client can never supply it.
        forward_headers "forwardHeaders": Named<Path>,
        /// The pods whose sidecars use this provider. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

shape! {
    pub struct JwtSpec {
        /// The iss claim, exactly.
        issuer "issuer" required: String,
        /// The aud claim must hold one of these.
        audiences "audiences" required: Vec<String>,
        /// Where the keys are. Absent: found by OIDC discovery at the issuer.
        jwks "jwks": KeysSpec,
        /// Allow fetching keys over plain HTTP, for an issuer inside the cluster.
        allow_http "allowHttp": bool,
        /// PEM certificates to trust when fetching keys, in place of the system's.
        ca_bundle "caBundle": CaBundle,
        /// How often keys are fetched again. Default: 300.
        refresh_seconds "refreshSeconds": Bounded<1, 43_200>,
    }
}

shape! {
    pub struct KeysSpec {
        /// The URL of a JSON Web Key Set.
        uri "uri": String,
        /// A JSON Web Key Set, as a string.
        inline "inline": InlineKeys,
    }
}

shape! {
    pub struct MtlsSpec {
        /// The SPIFFE trust domain, such as cluster.local.
        trust_domain "trustDomain" required: TrustDomain,
    }
}

shape! {
    pub struct SubjectSpec {
        /// The subject's type. Default: user.
        kind "type": SubjectType,
        /// Where the subject's id comes from.
        id "id": IdSpec,
        /// Attributes laid over the claims, each of which is an attribute already.
        attributes "attributes": Named<ClaimSpec>,
    }
}

shape! {
    pub struct IdSpec {
        /// A JSON pointer into the claims. Default: /sub.
        claim "claim": Pointer,
        /// Text put before the id, to keep two issuers' ids apart.
        prefix "prefix": String,
    }
}

shape! {
    pub struct ClaimSpec {
        /// A JSON pointer into the claims, such as /realm_access/roles.
        claim "claim" required: Pointer,
        /// The type to read. list wraps a lone value; any other misfit is unknown.
        kind "type": ValueType,
        /// Split a string into a list at this separator, such as " " for scopes.
        split "split": String,
    }
}

#[derive(Clone, Copy)]
pub struct SubjectType(&'static str);
pub struct InlineKeys(Vec<PublicKey>);
pub struct TrustDomain(String);
pub struct CaBundle(String);

words!(
    SubjectType,
    ["user", "service", "agent"].map(|name| (name, SubjectType(name)))
);
parsed!(
    InlineKeys,
    |text: &str| match keys::parse_key_set(text.as_bytes())? {
        keys if keys.is_empty() =>
            Err("the key set holds no RSA, EC or Ed25519 signing key".to_owned()),
        keys => Ok(InlineKeys(keys)),
    }
);
parsed!(TrustDomain, |text: &str| {
    match super::is_plain_name(text, ".-_") {
        true => Ok(TrustDomain(text.into())),
        false => Err(format!(
            "`{text}` is not a trust domain: write it like cluster.local, without spiffe://"
        )),
    }
});
parsed!(
    CaBundle,
    |text: &str| match text.contains("-----BEGIN CERTIFICATE-----") {
        true => Ok(CaBundle(text.into())),
        false =>
            Err("holds no PEM certificate; write the PEM text itself, not its base64".to_owned()),
    }
);

impl ProviderSpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> Compiled {
        let Self {
            jwt,
            mtls,
            subject,
            forward_headers,
            selector,
        } = self;
        let (tokens, peers) = (
            jwt.is_present() || !mtls.is_present(),
            mtls.is_present() || !jwt.is_present(),
        );
        let (authority, method) = match (jwt, mtls) {
            (Field::Absent, Field::Absent) => (None, reader.fault("`jwt` or `mtls` is required")),
            (jwt, Field::Absent) => jwt.ok().map_or((None, None), |jwt| {
                let issuer = if let Field::Is(issuer) = &jwt.issuer {
                    Some(issuer.clone())
                } else {
                    None
                };
                let subject = reader.within("subject", |reader| {
                    subject.ok().unwrap_or_default().compile(reader)
                });
                (
                    issuer,
                    reader.within("jwt", |reader| jwt.compile(subject, reader)),
                )
            }),
            (Field::Absent, mtls) => {
                if subject.is_present() {
                    reader.reject(
                        "subject",
                        "belongs to `jwt`: an mTLS peer is always a service with its SPIFFE id",
                    );
                }
                let domain = mtls
                    .ok()
                    .and_then(|mtls| mtls.trust_domain.ok())
                    .map(|domain| domain.0);
                (
                    domain.clone(),
                    domain.map(|trust_domain| Method::Mtls { trust_domain }),
                )
            }
            _ => (
                None,
                reader.fault_at("mtls", "write `jwt` or `mtls`, not both"),
            ),
        };
        let may_hide_headers = reader.rejected.iter().any(may_hold_headers);
        let forward_headers = match forward_headers {
            // With neither method there, the whole spec may be what is unreadable.
            Field::Absent => (!may_hide_headers && tokens != peers).then(Vec::new),
            Field::Unreadable => None,
            Field::Is(named) => reader
                .within("forwardHeaders", |reader| forwarded(named, reader))
                .filter(|_| !may_hide_headers),
        };
        let method = method
            .filter(|_| reader.faults.is_empty())
            .unwrap_or(Method::Broken {
                tokens,
                peers,
                authority,
            });
        let provider = Provider {
            name: identity.name.clone(),
            method,
            forward_headers,
        };
        Compiled::new(Rules::Provider(Arc::new(provider)), selector)
    }
}

fn may_hold_headers(rejected: &Rejected) -> bool {
    rejected.has_field(|key, value| {
        let lower = key.to_lowercase();
        let is_attribute_path = || value.as_str().is_some_and(|text| Path::parse(text).is_ok());
        lower.contains("head")
            || lower.contains("forward")
            || suggest::nearest(key, ["forwardHeaders"]).is_some()
            || is_attribute_path()
    })
}

fn forwarded(named: Named<Path>, reader: &mut Reader) -> Option<Vec<(String, Option<Path>)>> {
    const FRAMING: [&str; 6] = [
        "host",
        "connection",
        "content-length",
        "transfer-encoding",
        "te",
        "upgrade",
    ];
    let mut headers: Vec<(String, Option<Path>)> = Vec::new();
    let mut readable = true;
    for (written, path) in named.0 {
        match header_name(&written) {
            Ok(name)
                if FRAMING.contains(&name.as_str())
                    || name.starts_with("x-envoy-")
                    || is_credential(&name) =>
            {
                reader.reject(&written, "the proxy or a credential owns this header");
            }
            Ok(name) if headers.iter().any(|(earlier, _)| *earlier == name) => {
                reader.reject(&written, "stands twice, in two letter cases");
            }
            Ok(name) => headers.push((name, path)),
            Err(message) => {
                reader.reject(&written, message);
                readable = false;
            }
        }
    }
    readable.then_some(headers)
}

impl JwtSpec {
    fn compile(self, subject: SubjectMapping, reader: &mut Reader) -> Option<Method> {
        let Self {
            issuer,
            audiences,
            jwks,
            allow_http,
            ca_bundle,
            refresh_seconds,
        } = self;
        let issuer = issuer.ok()?;
        let mut remote = RemoteKeys {
            issuer: issuer.clone(),
            uri: None,
            allow_http: allow_http.ok().unwrap_or(false),
            ca_bundle: ca_bundle.ok().map(|bundle| bundle.0),
            refresh: Duration::from_secs(
                refresh_seconds
                    .ok()
                    .map_or(DEFAULT_REFRESH_SECONDS, |seconds| seconds.0)
                    .into(),
            ),
        };
        let keys = match jwks {
            Field::Absent => reader
                .within("issuer", |reader| reader.check(remote.permits(&issuer)))
                .map(|()| KeyOrigin::Remote(remote)),
            jwks => match jwks.ok()? {
                KeysSpec {
                    uri: Field::Absent,
                    inline: Field::Is(keys),
                } => Some(KeyOrigin::Inline(keys.0)),
                KeysSpec {
                    uri: Field::Is(uri),
                    inline: Field::Absent,
                } => {
                    reader.within("jwks", |reader| {
                        reader.within("uri", |reader| reader.check(remote.permits(&uri)))
                    })?;
                    remote.uri = Some(uri);
                    Some(KeyOrigin::Remote(remote))
                }
                KeysSpec { uri, inline } if uri.is_present() == inline.is_present() => {
                    reader.fault_at("jwks", "needs exactly one of `uri` and `inline`")
                }
                _ => None,
            },
        }?;
        Some(Method::Jwt(Box::new(Jwt {
            issuer,
            audiences: audiences.ok()?,
            keys,
            subject,
        })))
    }
}

impl SubjectSpec {
    fn compile(self, reader: &mut Reader) -> SubjectMapping {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        let IdSpec { claim, prefix } = id.ok().unwrap_or_default();
        let attributes = attributes
            .ok()
            .into_iter()
            .flat_map(Named::readable)
            .filter_map(|(name, spec)| {
                let ClaimSpec { claim, kind, split } = spec;
                let (kind, split) = (kind.ok(), split.ok());
                if split.is_some() && kind.is_some_and(|kind| kind != ValueType::List) {
                    reader.within("attributes", |reader| {
                        reader.reject(&name, "`split` makes a list, so `type` must be list")
                    });
                }
                Some((
                    name,
                    ClaimMapping {
                        claim: claim.ok()?,
                        kind,
                        split,
                    },
                ))
            });
        SubjectMapping {
            kind: kind.ok().map_or("user", |kind| kind.0),
            id: claim.ok().unwrap_or_else(|| Pointer(vec!["sub".into()])),
            prefix: prefix.ok().unwrap_or_default(),
            attributes: attributes.collect(),
        }
    }
}
