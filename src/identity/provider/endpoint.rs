//! What a provider may call, and how.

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
}

/// A URL's scheme and authority.
pub fn origin(url: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = url.split_once("://")?;
    Some((scheme, rest.split(['/', '?', '#']).next()?))
}

/// The name of a file in `--secrets-dir`. It can name nothing outside that folder.
#[derive(Clone, Debug, PartialEq)]
pub struct SecretName(String);

/// Why a text is not a secret's name. It does not quote the text, which may be the secret itself.
#[derive(Debug, thiserror::Error)]
#[error(
    "must name a file in --secrets-dir, with letters, digits, `-`, `_` and `.`, and no dot at its start"
)]
pub struct SecretNameError;

impl SecretName {
    /// Takes what Kubernetes takes as a key of a Secret, but for hidden files.
    pub fn parse(text: &str) -> Result<Self, SecretNameError> {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        if text.is_empty() || text.starts_with('.') || !text.bytes().all(is_allowed) {
            return Err(SecretNameError);
        }
        Ok(Self(text.into()))
    }

    /// The file's name.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}
