//! What differs between the kinds of signed token.

use super::token::Token;
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::identity::keys::PublicKey;
use crate::identity::provider::jwt::KeyOrigin;
use crate::identity::provider::subject::Audiences;

/// A provider's rules for signed tokens.
pub trait TokenRules {
    /// Whether a token says that it comes from this provider's issuer. Nothing is verified yet.
    fn claims_token(&self, claims: &Value<'_>) -> bool;
    fn audiences(&self) -> &Audiences;
    /// Why the token is of the wrong sort, if it is.
    fn check(&self, token: &Token<'_>) -> Result<(), &'static str>;
    fn leeway_seconds(&self) -> u32;
    fn keys(&self) -> &KeyOrigin;
    /// Whether this key may sign the tokens of this issuer.
    fn trusts_key(&self, key: &PublicKey, issuer: &str) -> bool;
    /// `None` if the claims are not fit to make a subject.
    fn subject(&self, claims: &Value<'static>) -> Option<Entity<'static>>;
}
