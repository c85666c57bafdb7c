//! An issuer's JSON Web Token as a credential.
//!
//! An invalid provider fails closed for its issuer's tokens. If the issuer is unreadable, it does so for each token
//! that no other provider accepts.

use super::kind::TokenRules;
use super::token::Token;
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::identity::keys::PublicKey;
use crate::identity::provider::Invalid;
use crate::identity::provider::jwt::{Issuer, Jwt, KeyOrigin};
use crate::identity::provider::subject::Audiences;

impl TokenRules for Jwt {
    fn claims_token(&self, claims: &Value<'_>) -> bool {
        let issuer = claims.get("iss").and_then(Value::as_str);
        issuer.is_some_and(|issuer| self.issuer.fits(issuer))
    }

    fn audiences(&self) -> &Audiences {
        &self.audiences
    }

    fn check(&self, token: &Token<'_>) -> Result<(), &'static str> {
        if !self.issuer.has_issued(&token.claims) {
            return Err(
                "The token's issuer disagrees with the claim that `issuer` names in braces",
            );
        }
        if !self.accepts_type(token.stated_type(), &token.claims) {
            return Err("The token's type is not among the provider's `types`");
        }
        Ok(())
    }

    fn leeway_seconds(&self) -> u32 {
        self.leeway_seconds
    }

    fn keys(&self) -> &KeyOrigin {
        &self.keys
    }

    /// In Entra ID's set for all tenants, some keys belong to one tenant and must not sign for the others.
    fn trusts_key(&self, key: &PublicKey, issuer: &str) -> bool {
        let owner = key
            .issuer
            .as_ref()
            .filter(|_| self.issuer.has_placeholders());
        owner.is_none_or(|owner| Issuer::new(owner).fits(issuer))
    }

    fn subject(&self, claims: &Value<'static>) -> Option<Entity<'static>> {
        let subject = self.subject.subject(claims);
        subject.filter(|_| self.issuer.has_issued(claims))
    }
}

/// Whether an invalid provider is one of this issuer.
pub fn is_of_issuer(invalid: &Invalid, issuer: &str) -> bool {
    matches!(invalid, Invalid::Jwt(Some(own)) if own.fits(issuer))
}

/// Whether an invalid provider could be one of any issuer.
pub fn is_of_unknown_issuer(invalid: &Invalid) -> bool {
    matches!(invalid, Invalid::Jwt(None) | Invalid::Unclear)
}
