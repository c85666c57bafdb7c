//! What authentication needs from outside the process.

use std::error::Error;
use std::sync::Arc;

use futures::future::BoxFuture;
use prometheus_client::metrics::counter::Counter;
use reqwest::{Certificate, Client, RequestBuilder, redirect};
use tokio::runtime::Handle;

use super::provider::endpoint::Trust;
use super::secrets::Secrets;

/// The means to make calls. Offline tools have none.
#[derive(Clone)]
pub struct Network {
    /// Where keys are refreshed.
    pub runtime: Handle,
    pub cluster: Arc<dyn ApiServer>,
    pub secrets: Secrets,
    pub key_fetches: Outcomes,
    pub introspections: Outcomes,
}

/// Counts one sort of call.
#[derive(Clone)]
pub struct Outcomes {
    pub successes: Counter,
    pub failures: Counter,
}

/// The cluster's API server, as far as it publishes the keys of service accounts.
pub trait ApiServer: Send + Sync {
    /// The document at a path, fetched with the sidecar's own credentials.
    fn get(
        &self,
        path: &'static str,
    ) -> BoxFuture<'_, Result<String, Box<dyn Error + Send + Sync>>>;
}

/// Why a call gave no answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum CallError {
    #[error("{0}")]
    Failed(String),
    #[error("the answer has the status {0}")]
    Status(u16),
    #[error("the answer is larger than {} KiB", .0 >> 10)]
    TooLarge(usize),
}

impl CallError {
    pub fn caused_by(error: &dyn Error) -> Self {
        let causes = std::iter::successors(Some(error), |error| (*error).source());
        let causes: Vec<String> = causes.map(ToString::to_string).collect();
        Self::Failed(causes.join(": "))
    }
}

impl From<reqwest::Error> for CallError {
    /// Keeps the causes, but not the URL, whose query may be a secret.
    fn from(error: reqwest::Error) -> Self {
        Self::caused_by(&error.without_url())
    }
}

pub fn client(trust: &Trust, redirects: redirect::Policy) -> Result<Client, CallError> {
    let mut builder = Client::builder()
        .user_agent(concat!("sidegate/", env!("CARGO_PKG_VERSION")))
        .https_only(!trust.allow_http)
        .redirect(redirects);
    if let Some(bundle) = &trust.ca_bundle {
        builder = builder.tls_certs_only(Certificate::from_pem_bundle(bundle.as_bytes())?);
    }
    Ok(builder.build()?)
}

/// The body of a successful answer.
pub async fn send(request: RequestBuilder, most_bytes: usize) -> Result<Vec<u8>, CallError> {
    let mut response = request.send().await?;
    if !response.status().is_success() {
        return Err(CallError::Status(response.status().as_u16()));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > most_bytes {
            return Err(CallError::TooLarge(most_bytes));
        }
    }
    Ok(body)
}
