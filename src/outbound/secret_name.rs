//! How an object names a secret.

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
