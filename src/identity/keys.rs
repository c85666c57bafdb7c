//! JSON Web Key Sets, read leniently: a key that cannot verify a signature is passed over.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::asn1::{ObjectIdentifier, UintRef};

use crate::engine::json;
use crate::engine::value::Value;

/// The signature algorithms that a token may name.
pub const ALGORITHMS: [&str; 11] = [
    "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA",
    "Ed25519",
];

const EDWARDS_ALGORITHMS: [&str; 2] = ["EdDSA", "Ed25519"];

/// How a certificate names the type of its key.
const RSA_KEY: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.113549.1.1.1");
const CURVE_KEY: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.2.840.10045.2.1");
const ED25519_KEY: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.101.112");

/// One key of an issuer.
#[derive(Clone, Debug, PartialEq)]
pub struct PublicKey {
    pub id: Option<String>,
    algorithm: Option<String>,
    /// Whose tokens it may sign, where one set serves many issuers.
    pub issuer: Option<String>,
    pub material: Material,
}

/// The numbers that make up a key.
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
            Material::Ed25519(_) => {
                let own = self.algorithm.as_deref().unwrap_or(algorithm);
                EDWARDS_ALGORITHMS.contains(&own) && EDWARDS_ALGORITHMS.contains(&algorithm)
            }
        }
    }

    fn read(key: &Value<'_>) -> Option<Self> {
        if !is_for_signatures(key) {
            return None;
        }
        Some(Self {
            id: text(key, "kid").map(Into::into),
            algorithm: text(key, "alg").map(Into::into),
            issuer: text(key, "issuer").map(Into::into),
            material: from_numbers(key).or_else(|| from_certificate(key))?,
        })
    }
}

fn from_numbers(key: &Value<'_>) -> Option<Material> {
    match (text(key, "kty")?, text(key, "crv")) {
        ("RSA", _) => Some(Material::Rsa {
            modulus: unsigned(key, "n")?,
            exponent: unsigned(key, "e")?,
        }),
        ("EC", Some("P-256")) => curve(key, "ES256", 32),
        ("EC", Some("P-384")) => curve(key, "ES384", 48),
        ("EC", Some("P-521")) => curve(key, "ES512", 66),
        ("OKP", Some("Ed25519")) => bytes(key, "x")
            .filter(|point| point.len() == 32)
            .map(Material::Ed25519),
        _ => None,
    }
}

/// The key in the first certificate of `x5c`. The set vouches for it, so the chain and the dates are not checked.
fn from_certificate(key: &Value<'_>) -> Option<Material> {
    let encoded = key.get("x5c")?.one_or_many().first()?.as_str()?;
    let certificate = Certificate::from_der(&decode(encoded)?).ok()?;
    let info = certificate.tbs_certificate().subject_public_key_info();
    let bytes = info.subject_public_key.as_bytes()?;
    let on_curve = |algorithm| Material::Curve {
        algorithm,
        point: bytes.into(),
    };
    match (info.algorithm.oid, bytes.len()) {
        (RSA_KEY, _) => {
            let numbers = Vec::<UintRef<'_>>::from_der(bytes).ok()?;
            let [modulus, exponent] = numbers.as_array()?;
            Some(Material::Rsa {
                modulus: modulus.as_bytes().into(),
                exponent: exponent.as_bytes().into(),
            })
        }
        (CURVE_KEY, 65) => Some(on_curve("ES256")),
        (CURVE_KEY, 97) => Some(on_curve("ES384")),
        (CURVE_KEY, 133) => Some(on_curve("ES512")),
        (ED25519_KEY, 32) => Some(Material::Ed25519(bytes.into())),
        _ => None,
    }
}

/// A key is for signatures unless `use` or `key_ops` says otherwise.
fn is_for_signatures(key: &Value<'_>) -> bool {
    let operations = key.get("key_ops").and_then(Value::as_list);
    text(key, "use").is_none_or(|usage| usage == "sig")
        && operations.is_none_or(|operations| operations.contains(&Value::text("verify")))
}

/// Each coordinate is padded with zeros to `width` bytes.
fn curve(key: &Value<'_>, algorithm: &'static str, width: usize) -> Option<Material> {
    const UNCOMPRESSED: u8 = 4;
    let mut point = vec![UNCOMPRESSED];
    for coordinate in [unsigned(key, "x")?, unsigned(key, "y")?] {
        let padding = width.checked_sub(coordinate.len())?;
        point.resize(point.len() + padding, 0);
        point.extend(coordinate);
    }
    Some(Material::Curve { algorithm, point })
}

fn text<'a>(key: &'a Value<'_>, name: &str) -> Option<&'a str> {
    key.get(name).and_then(Value::as_str)
}

fn bytes(key: &Value<'_>, name: &str) -> Option<Vec<u8>> {
    decode(text(key, name)?)
}

/// Base64 in either alphabet, with or without padding and line breaks.
fn decode(text: &str) -> Option<Vec<u8>> {
    let url_safe = text
        .replace(['=', '\r', '\n', ' '], "")
        .replace('+', "-")
        .replace('/', "_");
    URL_SAFE_NO_PAD.decode(url_safe).ok()
}

/// A big-endian number, without leading zeros.
fn unsigned(key: &Value<'_>, name: &str) -> Option<Vec<u8>> {
    let bytes = bytes(key, name)?;
    Some(bytes.into_iter().skip_while(|byte| *byte == 0).collect())
}

/// Why a document is not a key set.
#[derive(Debug, thiserror::Error)]
pub enum KeySetError {
    #[error("the key set is not JSON: {0}")]
    NotJson(String),
    #[error("the key set has no `keys` list")]
    NoKeyList,
    #[error("the key set holds no RSA, EC or Ed25519 signing key")]
    NoUsableKey,
}

/// The signing keys in a set. There is at least one.
pub fn parse_key_set(bytes: &[u8]) -> Result<Vec<PublicKey>, KeySetError> {
    let set = json::parse(bytes).map_err(|error| KeySetError::NotJson(error.to_string()))?;
    let keys = set
        .get("keys")
        .and_then(Value::as_list)
        .ok_or(KeySetError::NoKeyList)?;
    let usable: Vec<PublicKey> = keys.iter().filter_map(PublicKey::read).collect();
    if usable.is_empty() {
        return Err(KeySetError::NoUsableKey);
    }
    Ok(usable)
}
