//! The interface that each kind of credential implements.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::time::Instant;

use super::provider::Provider;
use super::selection::Selection;
use crate::engine::request::Entity;
use crate::routing::Refusal;

/// Who is asking.
#[derive(Clone)]
pub struct Identity {
    pub subject: Arc<Entity<'static>>,
    /// `None` for the anonymous subject.
    pub provider: Option<Arc<Provider>>,
}

/// One credential to check.
pub struct Attempt<'a> {
    /// A token, a key, or a peer's SPIFFE id.
    pub credential: &'a [u8],
    /// Those of the route's providers that look where the credential was.
    pub providers: Selection<'a>,
    pub now: Timestamp,
    /// How long a verifier may wait for the network.
    pub deadline: Instant,
}

/// What one kind makes of a credential, unless it refuses it.
pub enum Finding {
    Accepted(Identity),
    /// No provider of this kind claims it, so the next kind may try.
    Unclaimed,
}

/// Checks one kind of credential.
pub trait Verifier {
    /// An error refuses the request, whatever another kind would say. It is 503 for each credential that an
    /// invalid provider of this kind may own.
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Finding, Refusal>;
}

impl Finding {
    /// The finding of the one provider that accepts a credential. If two do, nobody knows who is asking.
    pub fn of_only<'a>(
        mut accepting: impl Iterator<Item = (&'a Arc<Provider>, &'a Arc<Entity<'static>>)>,
    ) -> Result<Self, Refusal> {
        let Some((provider, subject)) = accepting.next() else {
            return Ok(Self::Unclaimed);
        };
        if let Some((other, _)) = accepting.next() {
            let reason = format!(
                "Two providers accept the credential, '{}' and '{}': name one in the route's `providers`",
                provider.name, other.name
            );
            return Err(Refusal::new(401, reason));
        }
        Ok(Self::accepted(provider, subject.clone()))
    }

    pub fn accepted(provider: &Arc<Provider>, subject: Arc<Entity<'static>>) -> Self {
        Self::Accepted(Identity {
            subject,
            provider: Some(provider.clone()),
        })
    }
}

pub fn unauthorized(reason: &'static str) -> Refusal {
    Refusal::new(401, reason)
}
