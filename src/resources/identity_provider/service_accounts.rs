//! The `serviceAccounts` part of an IdentityProvider.

use super::subject;
use crate::identity::provider::Method;
use crate::identity::provider::service_accounts::ServiceAccounts;
use crate::identity::provider::subject::SubjectMapping;
use crate::resources::shape::{Field, shape};

shape! {
    pub struct ServiceAccountsSpec {
        /// The token must have been projected for one of these audiences.
        audiences "audiences" required: Vec<String>,
    }
}

impl ServiceAccountsSpec {
    pub fn compile(self, subject: SubjectMapping) -> Option<Method> {
        let Self { audiences } = self;
        Some(Method::ServiceAccounts(Box::new(ServiceAccounts {
            audiences: subject::audiences(audiences, Field::Absent)?,
            subject,
        })))
    }
}
