//! What authentication needs from outside the process.

use std::error::Error;
use std::sync::Arc;

use futures::future::BoxFuture;
use tokio::runtime::Handle;

use crate::outbound::Outcomes;
use crate::outbound::hosts::AllowedHosts;
use crate::outbound::secrets::Secrets;

/// The means to make calls. Offline tools have none.
#[derive(Clone)]
pub struct Network {
    /// Where keys are refreshed.
    pub runtime: Handle,
    pub cluster: Arc<dyn ApiServer>,
    pub hosts: AllowedHosts,
    pub secrets: Secrets,
    pub key_fetches: Outcomes,
    pub introspections: Outcomes,
}

/// The cluster's API server, as far as it publishes the keys of service accounts.
pub trait ApiServer: Send + Sync {
    /// The document at a path, fetched with the sidecar's own credentials.
    fn get(
        &self,
        path: &'static str,
    ) -> BoxFuture<'_, Result<String, Box<dyn Error + Send + Sync>>>;
}
