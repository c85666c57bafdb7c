//! The one way out: every call is held to `--outbound-hosts`, and every answer to a size.

use std::error::Error;

use reqwest::{Certificate, IntoUrl, Method, RequestBuilder, Response, Url, redirect};

use super::hosts::AllowedHosts;
use super::trust::Trust;

/// Why a call gave no answer.
#[derive(Clone, Debug, thiserror::Error)]
pub enum CallError {
    #[error("{0}")]
    Failed(String),
    #[error("the answer has the status {0}")]
    Status(u16),
    #[error("the answer is larger than {} KiB", .0 >> 10)]
    TooLarge(usize),
    #[error("{0} is not among the sidecar's --outbound-hosts")]
    Forbidden(String),
}

impl CallError {
    fn forbidden(url: &Url) -> Self {
        let (host, port) = (url.host_str(), url.port_or_known_default());
        Self::Forbidden(format!(
            "{}:{}",
            host.unwrap_or_default(),
            port.unwrap_or_default()
        ))
    }

    /// An error, with each of its causes.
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

/// It keeps its connections, and shares them with its clones.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    hosts: AllowedHosts,
}

/// A successful answer.
pub struct Reply {
    pub status: u16,
    pub body: Vec<u8>,
}

impl Client {
    /// A redirect past `most_redirects` is an answer like any other, and so a failure.
    pub fn new(
        trust: &Trust,
        hosts: &AllowedHosts,
        most_redirects: usize,
    ) -> Result<Self, CallError> {
        let redirect_hosts = hosts.clone();
        let redirects = redirect::Policy::custom(move |attempt| {
            if attempt.previous().len() > most_redirects {
                attempt.stop()
            } else if redirect_hosts.permit(attempt.url()) {
                attempt.follow()
            } else {
                let error = CallError::forbidden(attempt.url());
                attempt.error(error)
            }
        });
        let mut builder = reqwest::Client::builder()
            .user_agent(concat!("sidegate/", env!("CARGO_PKG_VERSION")))
            .https_only(!trust.allow_http)
            .redirect(redirects);
        if let Some(bundle) = &trust.ca_bundle {
            builder = builder.tls_certs_only(Certificate::from_pem_bundle(bundle.as_bytes())?);
        }
        Ok(Self {
            http: builder.build()?,
            hosts: hosts.clone(),
        })
    }

    /// Starts a request, for `send`.
    pub fn request(&self, method: Method, url: impl IntoUrl) -> RequestBuilder {
        self.http.request(method, url)
    }

    /// Any status but 2xx is an error.
    pub async fn send(
        &self,
        request: RequestBuilder,
        most_bytes: usize,
    ) -> Result<Reply, CallError> {
        let request = request.build()?;
        if !self.hosts.permit(request.url()) {
            return Err(CallError::forbidden(request.url()));
        }
        let response = self.http.execute(request).await?;
        let status = response.status();
        // The body of an error is read too, so that its connection can be kept.
        let body = read_body(response, most_bytes).await;
        if !status.is_success() {
            return Err(CallError::Status(status.as_u16()));
        }
        Ok(Reply {
            status: status.as_u16(),
            body: body?,
        })
    }
}

async fn read_body(mut response: Response, most_bytes: usize) -> Result<Vec<u8>, CallError> {
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        body.extend_from_slice(&chunk);
        if body.len() > most_bytes {
            return Err(CallError::TooLarge(most_bytes));
        }
    }
    Ok(body)
}
