//! The client through which the sidecar and the controller reach the API server.

use std::time::Duration;

use kube::config::InferConfigError;
use kube::{Client, Config};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Why there can be no client.
#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
    #[error("no credentials for a cluster: {0}")]
    NoCredentials(Box<InferConfigError>),
    #[error("cannot use the cluster's credentials: {0}")]
    UnusableCredentials(Box<kube::Error>),
}

/// A client with the pod's credentials, or else the kubeconfig's. It sends no request yet.
pub async fn connect() -> Result<Client, ConnectError> {
    let inferred = Config::infer().await;
    let mut config = inferred.map_err(|error| ConnectError::NoCredentials(error.into()))?;
    // Retries are ours, with a back-off that suits many pods.
    config.default_retry = false;
    config.connect_timeout = Some(CONNECT_TIMEOUT);
    Client::try_from(config).map_err(|error| ConnectError::UnusableCredentials(error.into()))
}
