//! The fields with which an object says how to call a server.

use serde_json::Value as Json;

use super::shape::{Field, Reader, Shape, Style, parsed, shape};
use crate::engine::value::Value;
use crate::outbound::secret_name::SecretName;
use crate::outbound::trust::Trust;

shape! {
    pub struct SecretSpec {
        /// The name of a file in the sidecar's --secrets-dir.
        secret "secret" required: SecretName,
    }
}

/// A secret, written as `{secret: NAME}`.
pub struct Secret(pub SecretName);

impl Shape for Secret {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        if value.as_map().is_none() {
            return reader.fail(
                "a secret is never written here: write {secret: NAME}, for a file in --secrets-dir",
            );
        }
        SecretSpec::read(value, reader)?.secret.ok().map(Self)
    }

    fn schema(style: Style) -> Json {
        SecretSpec::schema(style)
    }
}

/// PEM certificates.
pub struct CaBundle(String);

parsed!(SecretName, SecretName::parse);
parsed!(CaBundle, parse_ca_bundle);

fn parse_ca_bundle(text: &str) -> Result<CaBundle, &'static str> {
    if !text.contains("-----BEGIN CERTIFICATE-----") {
        return Err("holds no PEM certificate; write the PEM text itself, not its base64");
    }
    Ok(CaBundle(text.into()))
}

pub fn trust(allow_http: Field<bool>, ca_bundle: Field<CaBundle>) -> Trust {
    Trust {
        allow_http: allow_http.ok().unwrap_or(false),
        ca_bundle: ca_bundle.ok().map(|CaBundle(pem)| pem),
    }
}
