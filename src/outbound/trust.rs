//! Which URLs an object may name, and whose certificates it trusts.

/// How to connect to a server.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trust {
    pub allow_http: bool,
    /// PEM certificates, in place of the system's.
    pub ca_bundle: Option<String>,
}

/// Why a URL may not be called.
#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("the URL cannot hold a user or a password")]
    HasUser,
    #[error("must be an https URL, unless `allowHttp` is true")]
    PlainHttp,
    #[error("`{0}` cannot be called, because it is not an https URL")]
    NotHttps(String),
}

impl Trust {
    /// Whether this URL may be called.
    pub fn permits(&self, url: &str) -> Result<(), UrlError> {
        let Some((scheme, authority)) = origin(url) else {
            return Err(UrlError::NotHttps(url.into()));
        };
        if authority.contains('@') {
            return Err(UrlError::HasUser);
        }
        if scheme == "http" && !self.allow_http {
            return Err(UrlError::PlainHttp);
        }
        let is_web_scheme = matches!(scheme, "http" | "https");
        if !is_web_scheme || authority.is_empty() || url.contains(char::is_whitespace) {
            return Err(UrlError::NotHttps(url.into()));
        }
        Ok(())
    }

    /// For a client that calls only this URL. Over plain HTTP it needs no certificates, so it loads none.
    pub fn only_for(self, url: &str) -> Self {
        if url.starts_with("http://") {
            let ca_bundle = Some(String::new());
            return Self { ca_bundle, ..self };
        }
        self
    }
}

/// A URL's scheme and authority.
pub fn origin(url: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = url.split_once("://")?;
    Some((scheme, rest.split(['/', '?', '#']).next()?))
}
