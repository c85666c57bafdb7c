//! A JSON Web Token: its form, its times and its signature. No message here quotes it.

use aws_lc_rs::signature::{ECDSA_P521_SHA512_FIXED, UnparsedPublicKey};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use jsonwebtoken::{Algorithm, DecodingKey};

use crate::engine::json;
use crate::engine::value::Value;
use crate::identity::keys::{ALGORITHMS, Material, PublicKey};

/// The seconds in which a provider accepts a token.
#[derive(Clone, Copy)]
pub struct Validity {
    start: i64,
    /// The first second in which it is refused.
    end: i64,
}

impl Validity {
    pub const ALWAYS: Self = Self {
        start: i64::MIN,
        end: i64::MAX,
    };

    pub fn check(self, now: i64) -> Result<(), &'static str> {
        if now >= self.end {
            return Err("The token has expired; if clocks differ, raise `leewaySeconds`");
        }
        if now < self.start {
            return Err("The token is not valid yet; if clocks differ, raise `leewaySeconds`");
        }
        Ok(())
    }
}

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
    /// `None` if the text does not have the form of a JWT.
    pub fn decode(text: &'a [u8]) -> Option<Self> {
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

    pub fn check_header(&self) -> Result<(), &'static str> {
        if self.header.get("crit").is_some() {
            return Err("The token needs an extension that is not supported");
        }
        if !ALGORITHMS.contains(&self.algorithm()) {
            return Err("The token is not signed with a public-key algorithm");
        }
        Ok(())
    }

    pub fn stated_type(&self) -> Option<&str> {
        self.header.get("typ").and_then(Value::as_str)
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

    pub fn validity(&self, leeway_seconds: u32) -> Result<Validity, &'static str> {
        let end = self.seconds("exp").ok_or("The token has no expiry")?;
        let start = match self.claims.get("nbf") {
            Some(_) => self
                .seconds("nbf")
                .ok_or("The token's nbf is not a number")?,
            None => i64::MIN,
        };
        Ok(Validity {
            start: start.saturating_sub(leeway_seconds.into()),
            end: end.saturating_add(leeway_seconds.into()),
        })
    }

    pub fn is_signed_by<'k>(&self, keys: impl Iterator<Item = &'k PublicKey>) -> bool {
        keys.filter(|key| self.may_name(key) && key.verifies(self.algorithm()))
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
