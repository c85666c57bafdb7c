//! The webhooks' own certificate. The controller makes it, so the chart renders the same every time.
//!
//! Every replica runs the same steps on one Secret. A renewed certificate is trusted beside the old
//! one for a round before anyone serves it, so that no call fails in between.

mod ca_bundle;
mod secret_data;

use std::sync::Arc;
use std::time::Duration;

use k8s_openapi::api::admissionregistration::v1::{
    MutatingWebhookConfiguration, ValidatingWebhookConfiguration,
};
use k8s_openapi::api::core::v1::Secret;
use kube::api::PostParams;
use kube::{Api, Client};
use tokio::time::{sleep, timeout};

use self::secret_data::{IssueError, SecretData};
use super::MANAGER;
use crate::transport::tls::Certificate;

const ROUND_TIMEOUT: Duration = Duration::from_secs(10);
const INTERVAL: Duration = Duration::from_secs(10);
/// Used until there is a certificate to serve, because the controller is not ready before that.
const START_INTERVAL: Duration = Duration::from_secs(1);

/// Issues and renews the certificate, and makes the API server trust it.
pub struct CertificateRenewer {
    /// Reads and writes the Secret and the webhook configurations.
    pub client: Client,
    /// The Secret's namespace.
    pub namespace: String,
    /// The Secret's name.
    pub secret: String,
    /// The name of both webhook configurations.
    pub configuration: String,
    /// The names and addresses that the certificate is for.
    pub hosts: Vec<String>,
    /// Where the webhooks' listener takes its certificate from.
    pub served: Arc<Certificate>,
}

#[derive(Debug, thiserror::Error)]
enum RenewalError {
    #[error("no answer in time")]
    TimedOut,
    #[error(transparent)]
    Api(#[from] kube::Error),
    #[error(transparent)]
    Issue(#[from] IssueError),
    #[error("{0}")]
    Unusable(String),
}

impl CertificateRenewer {
    /// Never returns.
    pub async fn run(self) {
        let mut published = SecretData::default();
        loop {
            let result = timeout(ROUND_TIMEOUT, self.round(&published)).await;
            match result.unwrap_or(Err(RenewalError::TimedOut)) {
                Ok(data) => published = data,
                Err(error) => tracing::warn!(%error, "cannot keep the webhooks' certificate"),
            }
            if self.served.is_set() {
                sleep(INTERVAL).await;
            } else {
                sleep(START_INTERVAL).await;
            }
        }
    }

    /// Returns what it published. `previous` is what the last round published.
    async fn round(&self, previous: &SecretData) -> Result<SecretData, RenewalError> {
        let current = self.read_or_renew().await?;
        let bundle = current.ca_bundle();
        let name = &self.configuration;
        ca_bundle::publish::<ValidatingWebhookConfiguration>(&self.client, name, bundle).await?;
        ca_bundle::publish::<MutatingWebhookConfiguration>(&self.client, name, bundle).await?;

        // The API server needs a moment to see a new bundle. Until then it trusts only the old one.
        let wait_one_round = current != *previous && current.still_trusts(previous);
        if !wait_one_round {
            self.served
                .set(current.certificate(), current.key())
                .map_err(|error| RenewalError::Unusable(error.to_string()))?;
        }
        Ok(current)
    }

    async fn read_or_renew(&self) -> Result<SecretData, RenewalError> {
        let secrets: Api<Secret> = Api::namespaced(self.client.clone(), &self.namespace);
        let mut secret = secrets.get(&self.secret).await?;
        let stored = SecretData(secret.data.take().unwrap_or_default());
        if stored.is_usable_for(&self.hosts) {
            return Ok(stored);
        }
        let renewed = stored.renew(&self.hosts)?;
        secret.data = Some(renewed.0.clone());
        let parameters = PostParams {
            field_manager: Some(MANAGER.into()),
            dry_run: false,
        };
        // A replica that loses this race gets a conflict, and reads the winner's in the next round.
        secrets.replace(&self.secret, &parameters, &secret).await?;
        tracing::info!("issued a new certificate for the webhooks");
        Ok(renewed)
    }
}
