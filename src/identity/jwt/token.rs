//! A JSON Web Token: its form, its times and its signature. No message here quotes it.

use aws_lc_rs::signature::{ECDSA_P521_SHA512_FIXED, UnparsedPublicKey};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey};

use crate::engine::value::Value;
use crate::engine::{json, limits};
use crate::identity::keys::{ALGORITHMS, Material, PublicKey};

/// For clocks that differ a little.
const LEEWAY_SECONDS: i64 = 5;

/// A token of the right form. Its times and its signature are not checked yet.
pub struct Token<'a> {
    /// As sent.
    pub text: &'a [u8],
    header: Value<'static>,
    pub claims: Value<'static>,
    signed: &'a str,
    signature: &'a str,
}

impl<'a> Token<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self, &'static str> {
        if text.len() > limits::TOKEN_BYTES {
            return Err("The token is longer than 32 KiB");
        }
        let token = Self::decode(text).ok_or("The token is not a signed JWT")?;
        if token.header.get("crit").is_some() {
            return Err("The token needs an extension that is not supported");
        }
        if !ALGORITHMS.contains(&token.algorithm()) {
            return Err("The token is not signed with a public-key algorithm");
        }
        Ok(token)
    }

    fn decode(text: &'a [u8]) -> Option<Self> {
        let (signed, signature) = str::from_utf8(text).ok()?.rsplit_once('.')?;
        let (header, claims) = signed.split_once('.')?;
        Some(Self {
            text,
            header: decode_object(header)?,
            claims: decode_object(claims)?,
            signed,
            signature,
        })
    }

    fn algorithm(&self) -> &str {
        self.header
            .get("alg")
            .and_then(Value::as_str)
            .unwrap_or_default()
    }

    fn seconds(&self, claim: &str) -> Option<i64> {
        if let Value::Number(number) = self.claims.get(claim)? {
            Some(number.rounded() as i64)
        } else {
            None
        }
    }

    /// The first second in which it is refused.
    pub fn expires(&self) -> i64 {
        self.seconds("exp")
            .map_or(i64::MIN, |seconds| seconds.saturating_add(LEEWAY_SECONDS))
    }

    pub fn check_times(&self, now: i64) -> Result<(), &'static str> {
        if self.seconds("exp").is_none() {
            return Err("The token has no expiry");
        }
        if now >= self.expires() {
            return Err("The token has expired");
        }
        let has_begun = self
            .seconds("nbf")
            .is_some_and(|start| start <= now + LEEWAY_SECONDS);
        if self.claims.get("nbf").is_some() && !has_begun {
            return Err("The token is not valid yet");
        }
        Ok(())
    }

    pub fn is_signed_by(&self, keys: &[PublicKey]) -> bool {
        keys.iter()
            .filter(|key| self.may_name(key) && key.verifies(self.algorithm()))
            .any(|key| self.verify(key) == Some(true))
    }

    /// Key ids rule a key out only if both the token and the key have one.
    fn may_name(&self, key: &PublicKey) -> bool {
        match (self.header.get("kid").and_then(Value::as_str), &key.id) {
            (Some(named), Some(id)) => named == id,
            _ => true,
        }
    }

    /// `None` if the signature or the algorithm cannot be read.
    fn verify(&self, key: &PublicKey) -> Option<bool> {
        let (key, algorithm) = match &key.material {
            Material::Curve {
                algorithm: "ES512",
                point,
            } => return self.verify_es512(point),
            Material::Rsa { modulus, exponent } => (
                DecodingKey::from_rsa_raw_components(modulus, exponent),
                self.algorithm().parse().ok()?,
            ),
            Material::Curve { point, .. } => (
                DecodingKey::from_ec_der(point),
                self.algorithm().parse().ok()?,
            ),
            Material::Ed25519(point) => (DecodingKey::from_ed_der(point), Algorithm::EdDSA),
        };
        jsonwebtoken::crypto::verify(self.signature, self.signed.as_bytes(), &key, algorithm).ok()
    }

    /// jsonwebtoken lacks this one curve.
    fn verify_es512(&self, point: &[u8]) -> Option<bool> {
        let key = UnparsedPublicKey::new(&ECDSA_P521_SHA512_FIXED, point);
        let signature = URL_SAFE_NO_PAD.decode(self.signature).ok()?;
        Some(key.verify(self.signed.as_bytes(), &signature).is_ok())
    }
}

/// A JSON object in base64url.
fn decode_object(part: &str) -> Option<Value<'static>> {
    let bytes = URL_SAFE_NO_PAD.decode(part).ok()?;
    let value = json::parse(&bytes).ok()?;
    value.as_map().is_some().then(|| value.into_owned())
}
