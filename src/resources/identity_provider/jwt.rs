//! The `jwt` part of an IdentityProvider: the issuer, and where its keys are.

use std::time::Duration;

use super::subject;
use crate::engine::json::Pointer;
use crate::identity::keys::{self, KeySetError, PublicKey};
use crate::identity::provider::Method;
use crate::identity::provider::jwt::{
    DEFAULT_LEEWAY_SECONDS, Issuer, Jwt, KeyOrigin, RemoteKeys, normal_type,
};
use crate::identity::provider::subject::SubjectMapping;
use crate::resources::endpoint::{self, CaBundle};
use crate::resources::shape::{Bounded, Field, Reader, parsed, shape};

const DEFAULT_REFRESH_SECONDS: u32 = 300;

shape! {
    pub struct JwtSpec {
        /// The iss claim, exactly. {x} in it must equal the token's claim x, and needs jwks.
        issuer "issuer" required: String,
        /// The aud claim must hold one of these.
        audiences "audiences" required: Vec<String>,
        /// A JSON pointer to the claim that names the audience. Default: /aud.
        audience_claim "audienceClaim": Pointer,
        /// The typ headers to accept, such as at+jwt. Default: any but logout, security-event and
        /// DPoP tokens.
        types "types": Vec<String>,
        /// How far the issuer's clock may be off. Default: 5.
        leeway_seconds "leewaySeconds": Bounded<0, 3600>,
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

pub struct InlineKeys(Vec<PublicKey>);

parsed!(InlineKeys, parse_inline_keys);

fn parse_inline_keys(text: &str) -> Result<InlineKeys, KeySetError> {
    keys::parse_key_set(text.as_bytes()).map(InlineKeys)
}

impl JwtSpec {
    /// The issuer, if it is readable.
    pub fn issuer(&self) -> Option<Issuer> {
        match &self.issuer {
            Field::Is(issuer) => Some(Issuer::new(issuer)),
            Field::Absent | Field::Unreadable => None,
        }
    }

    pub fn compile(self, subject: SubjectMapping, reader: &mut Reader) -> Option<Method> {
        let Self {
            issuer,
            audiences,
            audience_claim,
            types,
            leeway_seconds,
            jwks,
            allow_http,
            ca_bundle,
            refresh_seconds,
        } = self;
        let issuer = Issuer::new(&issuer.ok()?);
        let refresh_seconds = refresh_seconds.number_or(DEFAULT_REFRESH_SECONDS);
        let remote = RemoteKeys {
            issuer: issuer.text.clone(),
            uri: None,
            trust: endpoint::trust(allow_http, ca_bundle),
            refresh: Duration::from_secs(refresh_seconds.into()),
        };
        let keys = match jwks {
            Field::Absent if issuer.has_placeholders() => {
                return reader.fail_at("issuer", "stands for many issuers, so it needs `jwks`");
            }
            Field::Absent => {
                // Discovery fetches from the issuer, so the issuer must be a URL that we may fetch.
                reader.within("issuer", |reader| {
                    reader.check(remote.trust.permits(&issuer.text))
                })?;
                KeyOrigin::Remote(remote)
            }
            Field::Unreadable => return None,
            Field::Is(spec) => reader.within("jwks", |reader| spec.compile(remote, reader))?,
        };
        let types = types.ok().unwrap_or_default();
        Some(Method::Jwt(Box::new(Jwt {
            issuer,
            audiences: subject::audiences(audiences, audience_claim)?,
            types: types.iter().map(|name| normal_type(name)).collect(),
            leeway_seconds: leeway_seconds.number_or(DEFAULT_LEEWAY_SECONDS),
            keys,
            subject,
        })))
    }
}

impl KeysSpec {
    fn compile(self, mut remote: RemoteKeys, reader: &mut Reader) -> Option<KeyOrigin> {
        let Self { uri, inline } = self;
        match (uri, inline) {
            (Field::Absent, Field::Is(InlineKeys(keys))) => Some(KeyOrigin::Inline(keys)),
            (Field::Is(uri), Field::Absent) => {
                reader.within("uri", |reader| reader.check(remote.trust.permits(&uri)))?;
                remote.uri = Some(uri);
                Some(KeyOrigin::Remote(remote))
            }
            (Field::Absent, Field::Unreadable) | (Field::Unreadable, Field::Absent) => None,
            _ => reader.fail("needs exactly one of `uri` and `inline`"),
        }
    }
}
