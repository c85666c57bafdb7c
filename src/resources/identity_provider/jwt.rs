//! The `jwt` part of an IdentityProvider: the issuer, and where its keys are.

use std::time::Duration;

use crate::identity::keys::{self, PublicKey};
use crate::identity::provider::{Jwt, KeyOrigin, Method, RemoteKeys, SubjectMapping};
use crate::resources::shape::{Bounded, Field, Reader, parsed, shape};

const DEFAULT_REFRESH_SECONDS: u32 = 300;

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

pub struct InlineKeys(Vec<PublicKey>);
pub struct CaBundle(String);

parsed!(InlineKeys, parse_inline_keys);
parsed!(CaBundle, parse_ca_bundle);

fn parse_inline_keys(text: &str) -> Result<InlineKeys, String> {
    let keys = keys::parse_key_set(text.as_bytes()).map_err(|error| error.to_string())?;
    if keys.is_empty() {
        return Err("the key set holds no RSA, EC or Ed25519 signing key".into());
    }
    Ok(InlineKeys(keys))
}

fn parse_ca_bundle(text: &str) -> Result<CaBundle, &'static str> {
    if !text.contains("-----BEGIN CERTIFICATE-----") {
        return Err("holds no PEM certificate; write the PEM text itself, not its base64");
    }
    Ok(CaBundle(text.into()))
}

impl JwtSpec {
    pub fn compile(self, subject: SubjectMapping, reader: &mut Reader) -> Option<Method> {
        let Self {
            issuer,
            audiences,
            jwks,
            allow_http,
            ca_bundle,
            refresh_seconds,
        } = self;
        let issuer = issuer.ok()?;
        let refresh_seconds = match refresh_seconds.ok() {
            Some(Bounded(seconds)) => seconds,
            None => DEFAULT_REFRESH_SECONDS,
        };
        let remote = RemoteKeys {
            issuer: issuer.clone(),
            uri: None,
            allow_http: allow_http.ok().unwrap_or(false),
            ca_bundle: ca_bundle.ok().map(|CaBundle(pem)| pem),
            refresh: Duration::from_secs(refresh_seconds.into()),
        };
        let keys = match jwks {
            Field::Absent => {
                // Discovery fetches from the issuer, so the issuer must be a URL that we may fetch.
                reader.within("issuer", |reader| reader.check(remote.permits(&issuer)))?;
                KeyOrigin::Remote(remote)
            }
            Field::Unreadable => return None,
            Field::Is(spec) => reader.within("jwks", |reader| spec.compile(remote, reader))?,
        };
        let audiences = audiences.ok()?;
        Some(Method::Jwt(Box::new(Jwt {
            issuer,
            audiences,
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
                reader.within("uri", |reader| reader.check(remote.permits(&uri)))?;
                remote.uri = Some(uri);
                Some(KeyOrigin::Remote(remote))
            }
            (Field::Absent, Field::Unreadable) | (Field::Unreadable, Field::Absent) => None,
            _ => reader.fail("needs exactly one of `uri` and `inline`"),
        }
    }
}
