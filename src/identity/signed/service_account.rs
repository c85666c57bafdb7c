//! A pod's projected token as a credential. The API server is asked for its keys, never about a token.
//!
//! An invalid provider fails closed for every token whose subject is a service account.

use super::kind::TokenRules;
use super::token::Token;
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::identity::keys::PublicKey;
use crate::identity::provider::Invalid;
use crate::identity::provider::jwt::{DEFAULT_LEEWAY_SECONDS, KeyOrigin};
use crate::identity::provider::service_accounts::{self, ServiceAccounts};
use crate::identity::provider::subject::Audiences;

impl TokenRules for ServiceAccounts {
    /// The cluster's issuer is not known until its keys have loaded, so the subject decides.
    fn claims_token(&self, claims: &Value<'_>) -> bool {
        service_accounts::account(claims).is_some()
    }

    fn audiences(&self) -> &Audiences {
        &self.audiences
    }

    fn check(&self, _: &Token<'_>) -> Result<(), &'static str> {
        Ok(())
    }

    fn leeway_seconds(&self) -> u32 {
        DEFAULT_LEEWAY_SECONDS
    }

    fn keys(&self) -> &KeyOrigin {
        &KeyOrigin::Cluster
    }

    /// Two clusters may share a key, as after a restore.
    fn trusts_key(&self, key: &PublicKey, issuer: &str) -> bool {
        key.issuer.as_deref() == Some(issuer)
    }

    fn subject(&self, claims: &Value<'static>) -> Option<Entity<'static>> {
        ServiceAccounts::subject(self, claims)
    }
}

/// Whether an invalid provider is one of service accounts.
pub fn is_of_accounts(invalid: &Invalid) -> bool {
    *invalid == Invalid::ServiceAccounts
}
