//! A JSON Web Token: its form, its times and its signature. No message here quotes it.

use aws_lc_rs::signature::{ECDSA_P521_SHA512_FIXED, UnparsedPublicKey};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey};

use super::keys::{ALGORITHMS, Material, PublicKey};
use crate::engine::value::Value;
use crate::engine::{json, limits};

/// For clocks that differ a little.
const LEEWAY_SECONDS: i64 = 5;

pub struct Token<'a> {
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
        let object = |part: &str| {
            let bytes = URL_SAFE_NO_PAD.decode(part).ok()?;
            json::parse(&bytes)
                .ok()
                .filter(|value| value.as_map().is_some())
                .map(Value::into_owned)
        };
        let parsed = || {
            let (signed, signature) = str::from_utf8(text).ok()?.rsplit_once('.')?;
            let (header, claims) = signed.split_once('.')?;
            Some(Self {
                header: object(header)?,
                claims: object(claims)?,
                signed,
                signature,
            })
        };
        match parsed() {
            None => Err("The token is not a signed JWT"),
            Some(token) if token.header.get("crit").is_some() => {
                Err("The token needs an extension that is not supported")
            }
            Some(token) if !ALGORITHMS.contains(&token.algorithm()) => {
                Err("The token is not signed with a public-key algorithm")
            }
            Some(token) => Ok(token),
        }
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
        let has_begun = || {
            self.seconds("nbf")
                .is_some_and(|start| start <= now + LEEWAY_SECONDS)
        };
        match self.seconds("exp") {
            None => Err("The token has no expiry"),
            _ if now >= self.expires() => Err("The token has expired"),
            _ if self.claims.get("nbf").is_some() && !has_begun() => {
                Err("The token is not valid yet")
            }
            _ => Ok(()),
        }
    }

    pub fn is_signed_by(&self, keys: &[PublicKey]) -> bool {
        let (algorithm, named) = (
            self.algorithm(),
            self.header.get("kid").and_then(Value::as_str),
        );
        let is_named = |key: &PublicKey| {
            key.id
                .as_deref()
                .zip(named)
                .is_none_or(|(own, named)| own == named)
        };
        keys.iter()
            .filter(|key| is_named(key) && key.verifies(algorithm))
            .any(|key| self.verify(key, algorithm) == Some(true))
    }

    fn verify(&self, key: &PublicKey, algorithm: &str) -> Option<bool> {
        let (key, algorithm) = match &key.material {
            // jsonwebtoken lacks this one curve.
            Material::Curve {
                algorithm: "ES512",
                point,
            } => {
                let (key, signature) = (
                    UnparsedPublicKey::new(&ECDSA_P521_SHA512_FIXED, point),
                    URL_SAFE_NO_PAD.decode(self.signature),
                );
                return Some(key.verify(self.signed.as_bytes(), &signature.ok()?).is_ok());
            }
            Material::Rsa { modulus, exponent } => (
                DecodingKey::from_rsa_raw_components(modulus, exponent),
                algorithm.parse().ok()?,
            ),
            Material::Curve { point, .. } => {
                (DecodingKey::from_ec_der(point), algorithm.parse().ok()?)
            }
            Material::Ed25519(point) => (DecodingKey::from_ed_der(point), Algorithm::EdDSA),
        };
        jsonwebtoken::crypto::verify(self.signature, self.signed.as_bytes(), &key, algorithm).ok()
    }
}
