//! JSON Web Key Sets, read leniently: a key that cannot verify a signature is passed over.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use crate::engine::json;
use crate::engine::value::Value;

pub const ALGORITHMS: [&str; 11] = [
    "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA",
    "Ed25519",
];

/// One key of an issuer.
#[derive(Clone, Debug, PartialEq)]
pub struct PublicKey {
    pub id: Option<String>,
    algorithm: Option<String>,
    pub material: Material,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Material {
    Rsa {
        modulus: Vec<u8>,
        exponent: Vec<u8>,
    },
    /// An uncompressed point, and the one algorithm that goes with its curve.
    Curve {
        algorithm: &'static str,
        point: Vec<u8>,
    },
    Ed25519(Vec<u8>),
}

impl PublicKey {
    /// The key's type decides, so no token can choose `none` or HMAC.
    pub fn verifies(&self, algorithm: &str) -> bool {
        let pinned = self.algorithm.as_deref().is_none_or(|own| own == algorithm);
        match &self.material {
            Material::Rsa { .. } => {
                pinned && ALGORITHMS.contains(&algorithm) && algorithm.starts_with(['R', 'P'])
            }
            Material::Curve { algorithm: own, .. } => pinned && *own == algorithm,
            Material::Ed25519(_) => ["EdDSA", "Ed25519"].contains(&algorithm),
        }
    }

    fn read(key: &Value<'_>) -> Option<Self> {
        let text = |name: &str| key.get(name).and_then(Value::as_str);
        let bytes = |name: &str| {
            URL_SAFE_NO_PAD
                .decode(text(name)?.trim_end_matches('='))
                .ok()
        };
        let unsigned = |name: &str| {
            Some(
                bytes(name)?
                    .into_iter()
                    .skip_while(|byte| *byte == 0)
                    .collect::<Vec<u8>>(),
            )
        };
        let operations = key.get("key_ops").and_then(Value::as_list);
        if text("use").is_some_and(|usage| usage != "sig")
            || operations.is_some_and(|operations| !operations.contains(&Value::text("verify")))
        {
            return None;
        }
        let curve = |algorithm: &'static str, width: usize| {
            let mut point = vec![4];
            for coordinate in [unsigned("x")?, unsigned("y")?] {
                point.resize(point.len() + width.checked_sub(coordinate.len())?, 0);
                point.extend(coordinate);
            }
            Some(Material::Curve { algorithm, point })
        };
        let material = match (text("kty")?, text("crv")) {
            ("RSA", _) => Material::Rsa {
                modulus: unsigned("n")?,
                exponent: unsigned("e")?,
            },
            ("EC", Some("P-256")) => curve("ES256", 32)?,
            ("EC", Some("P-384")) => curve("ES384", 48)?,
            ("EC", Some("P-521")) => curve("ES512", 66)?,
            ("OKP", Some("Ed25519")) => {
                Material::Ed25519(bytes("x").filter(|key| key.len() == 32)?)
            }
            _ => return None,
        };
        Some(Self {
            id: text("kid").map(Into::into),
            algorithm: text("alg").map(Into::into),
            material,
        })
    }
}

/// The signing keys in a set. There may be none.
pub fn parse_key_set(bytes: &[u8]) -> Result<Vec<PublicKey>, String> {
    let set = json::parse(bytes).map_err(|error| format!("the key set is not JSON: {error}"))?;
    let keys = set
        .get("keys")
        .and_then(Value::as_list)
        .ok_or("the key set has no `keys` list")?;
    Ok(keys.iter().filter_map(PublicKey::read).collect())
}
