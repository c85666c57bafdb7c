//! Downloads a key set: an issuer's, after OIDC discovery if its URL is not given, or the cluster's.

use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use tokio::time::timeout;

use crate::engine::value::Value;
use crate::engine::{json, limits};
use crate::identity::keys::{self, KeySetError, PublicKey};
use crate::identity::network::ApiServer;
use crate::identity::provider::jwt::RemoteKeys;
use crate::outbound::client::{CallError, Client};
use crate::outbound::hosts::AllowedHosts;
use crate::outbound::trust::UrlError;

const TIMEOUT: Duration = Duration::from_secs(5);
const MOST_REDIRECTS: usize = 3;
const CLUSTER_REFRESH: Duration = Duration::from_secs(300);
const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";
const CLUSTER_KEYS_PATH: &str = "/openid/v1/jwks";

/// Why a download gave no keys.
#[derive(Debug, thiserror::Error)]
pub enum DownloadError {
    #[error("no answer within 5 seconds")]
    TimedOut,
    #[error(transparent)]
    Call(#[from] CallError),
    #[error("the discovery document is not JSON: {0}")]
    DiscoveryNotJson(String),
    #[error("the discovery document has no `{0}`")]
    DiscoveryLacks(&'static str),
    #[error("the discovery document is for the issuer `{0}`")]
    OtherIssuer(String),
    #[error("the discovery document's `jwks_uri`: {0}")]
    Url(#[from] UrlError),
    #[error(transparent)]
    KeySet(#[from] KeySetError),
}

/// Downloads the keys of one origin.
pub enum Downloader {
    Issuer {
        remote: RemoteKeys,
        hosts: AllowedHosts,
        /// Built on first use, so that a failure to build it is reported and retried like any other.
        client: Option<Client>,
    },
    Cluster(Arc<dyn ApiServer>),
}

impl Downloader {
    /// For the log.
    pub fn issuer(&self) -> &str {
        match self {
            Self::Issuer { remote, .. } => &remote.issuer,
            Self::Cluster(_) => "the API server",
        }
    }

    pub fn refresh_interval(&self) -> Duration {
        match self {
            Self::Issuer { remote, .. } => remote.refresh,
            Self::Cluster(_) => CLUSTER_REFRESH,
        }
    }

    pub async fn keys(&mut self) -> Result<Vec<PublicKey>, DownloadError> {
        let result = match self {
            Self::Issuer {
                remote,
                hosts,
                client,
            } => timeout(TIMEOUT, from_issuer(remote, hosts, client)).await,
            Self::Cluster(server) => timeout(TIMEOUT, from_cluster(&**server)).await,
        };
        result.unwrap_or(Err(DownloadError::TimedOut))
    }
}

async fn from_issuer(
    remote: &RemoteKeys,
    hosts: &AllowedHosts,
    client: &mut Option<Client>,
) -> Result<Vec<PublicKey>, DownloadError> {
    let client = match client {
        Some(client) => client,
        empty @ None => empty.insert(Client::new(&remote.trust, hosts, MOST_REDIRECTS)?),
    };
    let url = match &remote.uri {
        Some(url) => url.clone(),
        None => discover(client, remote).await?,
    };
    let body = download(client, &url).await?;
    Ok(keys::parse_key_set(&body)?)
}

async fn download(client: &Client, url: &str) -> Result<Vec<u8>, CallError> {
    let request = client.request(Method::GET, url);
    Ok(client.send(request, limits::KEY_SET_BYTES).await?.body)
}

/// The URL of the key set, from the issuer's discovery document.
async fn discover(client: &Client, remote: &RemoteKeys) -> Result<String, DownloadError> {
    let base = remote.issuer.trim_end_matches('/');
    let body = download(client, &format!("{base}{DISCOVERY_PATH}")).await?;
    let issuer = discovered(&body, "issuer")?;
    if issuer != remote.issuer {
        return Err(DownloadError::OtherIssuer(issuer));
    }
    let url = discovered(&body, "jwks_uri")?;
    remote.trust.permits(&url)?;
    Ok(url)
}

/// The document's `jwks_uri` is not followed: it may be a public address that the pod cannot reach.
async fn from_cluster(server: &dyn ApiServer) -> Result<Vec<PublicKey>, DownloadError> {
    let get = async |path| {
        let answer = server.get(path).await;
        answer.map_err(|error| CallError::caused_by(&*error))
    };
    let issuer = discovered(get(DISCOVERY_PATH).await?.as_bytes(), "issuer")?;
    let mut keys = keys::parse_key_set(get(CLUSTER_KEYS_PATH).await?.as_bytes())?;
    for key in &mut keys {
        key.issuer = Some(issuer.clone());
    }
    Ok(keys)
}

fn discovered(document: &[u8], key: &'static str) -> Result<String, DownloadError> {
    let document = json::parse(document)
        .map_err(|error| DownloadError::DiscoveryNotJson(error.to_string()))?;
    let text = document.get(key).and_then(Value::as_str);
    text.map(Into::into)
        .ok_or(DownloadError::DiscoveryLacks(key))
}
