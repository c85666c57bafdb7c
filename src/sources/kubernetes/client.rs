//! The client through which the sidecar and the controller reach the API server.

use std::time::Duration;

use kube::config::InferConfigError;
use kube::{Client, Config};

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Why there can be no client.
#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
    #[error("no credentials for a cluster: {0}")]
    NoCredentials(Box<InferConfigError>),
    #[error("cannot use the cluster's credentials: {0}")]
    UnusableCredentials(Box<kube::Error>),
}

/// The pod's credentials, or else the kubeconfig's.
pub struct Access(Config);

impl Access {
    /// Reads the credentials. It sends no request.
    pub async fn infer() -> Result<Self, ConnectError> {
        let inferred = Config::infer().await;
        let mut config = inferred.map_err(|error| ConnectError::NoCredentials(error.into()))?;
        config.connect_timeout = Some(CONNECT_TIMEOUT);
        Ok(Self(config))
    }

    /// A client that leaves retries to its caller.
    pub fn client(&self) -> Result<Client, ConnectError> {
        self.build(false)
    }

    /// A client that tries again after a 429 or a 503, when `Retry-After` says.
    pub fn retrying_client(&self) -> Result<Client, ConnectError> {
        self.build(true)
    }

    fn build(&self, retries: bool) -> Result<Client, ConnectError> {
        let mut config = self.0.clone();
        config.default_retry = retries;
        Client::try_from(config).map_err(|error| ConnectError::UnusableCredentials(error.into()))
    }

    /// `HOST:PORT` of the API server, unless it is reached through a proxy.
    pub fn direct_address(&self) -> Option<String> {
        let url = Some(&self.0.cluster_url).filter(|_| self.0.proxy_url.is_none())?;
        let usual_port = if url.scheme_str() == Some("http") {
            80
        } else {
            443
        };
        Some(format!(
            "{}:{}",
            url.host()?,
            url.port_u16().unwrap_or(usual_port)
        ))
    }
}
