//! The interface that each kind of credential implements.

use std::time::Duration;

use jiff::Timestamp;

use super::Identity;
use super::selection::Selection;
use crate::routing::Refusal;
use crate::routing::message::Message;

/// One request to authenticate.
pub struct Attempt<'a> {
    pub message: &'a Message<'a>,
    pub providers: Selection<'a>,
    pub now: Timestamp,
    /// How long a verifier may wait for the network.
    pub timeout: Duration,
}

/// Checks one kind of credential.
pub trait Verifier {
    /// `None` lets the next kind of credential try. An error refuses the request, whatever else it carries.
    async fn identify(&self, attempt: &Attempt<'_>) -> Result<Option<Identity>, Refusal>;
}
