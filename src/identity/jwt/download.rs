//! Downloads an issuer's key set, after OIDC discovery if its URL is not given.

use std::error::Error;
use std::time::Duration;

use reqwest::{Certificate, Client, redirect};
use tokio::time::timeout;

use crate::engine::value::Value;
use crate::engine::{json, limits};
use crate::identity::keys::{self, KeySetError, PublicKey};
use crate::identity::provider::{KeyUrlError, RemoteKeys};

const TIMEOUT: Duration = Duration::from_secs(5);

/// Why a download gave no keys.
#[derive(Debug, thiserror::Error)]
pub enum DownloadError {
    #[error("no answer within 5 seconds")]
    TimedOut,
    #[error("{0}")]
    Http(String),
    #[error("the answer is larger than 1 MiB")]
    TooLarge,
    #[error("the discovery document is not JSON: {0}")]
    DiscoveryNotJson(String),
    #[error("the discovery document has no `{0}`")]
    DiscoveryLacks(&'static str),
    #[error("the discovery document is for the issuer `{0}`")]
    OtherIssuer(String),
    #[error(transparent)]
    Url(#[from] KeyUrlError),
    #[error(transparent)]
    KeySet(#[from] KeySetError),
}

impl From<reqwest::Error> for DownloadError {
    /// Keeps the causes, but not the URL, whose query may be a secret.
    fn from(error: reqwest::Error) -> Self {
        let error = error.without_url();
        let causes = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source());
        let causes: Vec<String> = causes.map(ToString::to_string).collect();
        Self::Http(causes.join(": "))
    }
}

/// Downloads the keys of one issuer.
pub struct Downloader<'a> {
    remote: &'a RemoteKeys,
    /// Built on first use, so that a failure to build it is reported and retried like any other.
    client: Option<Client>,
}

impl<'a> Downloader<'a> {
    pub fn new(remote: &'a RemoteKeys) -> Self {
        Self {
            remote,
            client: None,
        }
    }

    pub async fn keys(&mut self) -> Result<Vec<PublicKey>, DownloadError> {
        let result = timeout(TIMEOUT, self.keys_without_timeout()).await;
        result.unwrap_or(Err(DownloadError::TimedOut))
    }

    async fn keys_without_timeout(&mut self) -> Result<Vec<PublicKey>, DownloadError> {
        let client = match &mut self.client {
            Some(client) => client,
            empty @ None => empty.insert(build_client(self.remote)?),
        };
        let url = match &self.remote.uri {
            Some(url) => url.clone(),
            None => discover(client, self.remote).await?,
        };
        let body = get(client, &url).await?;
        Ok(keys::parse_key_set(&body)?)
    }
}

fn build_client(remote: &RemoteKeys) -> reqwest::Result<Client> {
    let mut builder = Client::builder()
        .user_agent(concat!("sidegate/", env!("CARGO_PKG_VERSION")))
        .https_only(!remote.allow_http)
        .redirect(redirect::Policy::limited(3));
    if let Some(bundle) = &remote.ca_bundle {
        builder = builder.tls_certs_only(Certificate::from_pem_bundle(bundle.as_bytes())?);
    }
    builder.build()
}

/// The URL of the key set, from the issuer's discovery document.
async fn discover(client: &Client, remote: &RemoteKeys) -> Result<String, DownloadError> {
    let base = remote.issuer.trim_end_matches('/');
    let body = get(client, &format!("{base}/.well-known/openid-configuration")).await?;
    let document =
        json::parse(&body).map_err(|error| DownloadError::DiscoveryNotJson(error.to_string()))?;
    let issuer = text_field(&document, "issuer")?;
    if issuer != remote.issuer {
        return Err(DownloadError::OtherIssuer(issuer.into()));
    }
    let url = text_field(&document, "jwks_uri")?;
    remote.permits(url)?;
    Ok(url.into())
}

fn text_field<'a>(document: &'a Value<'_>, key: &'static str) -> Result<&'a str, DownloadError> {
    let text = document.get(key).and_then(Value::as_str);
    text.ok_or(DownloadError::DiscoveryLacks(key))
}

async fn get(client: &Client, url: &str) -> Result<Vec<u8>, DownloadError> {
    let mut response = client.get(url).send().await?.error_for_status()?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > limits::KEY_SET_BYTES {
            return Err(DownloadError::TooLarge);
        }
    }
    Ok(body)
}
