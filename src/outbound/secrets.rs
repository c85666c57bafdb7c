//! The files in `--secrets-dir`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::secret_name::SecretName;

const MOST_BYTES: u64 = 64 << 10;

/// A secret is read each time that it is used, so a change takes effect at once and no copy stays in memory.
#[derive(Clone)]
pub struct Secrets {
    /// `None` without the flag.
    pub folder: Option<PathBuf>,
}

/// Why a secret cannot be had.
#[derive(Debug, thiserror::Error)]
#[error("the secret `{name}` cannot be read: {cause}")]
pub struct SecretError {
    name: String,
    cause: io::Error,
}

impl Secrets {
    /// The file's text, without the line break at its end.
    pub async fn read(&self, name: &SecretName) -> Result<String, SecretError> {
        let result = match &self.folder {
            None => Err(io::Error::other("the sidecar has no --secrets-dir")),
            Some(folder) => {
                let path = folder.join(name.as_str());
                let task = tokio::task::spawn_blocking(move || read_file(&path));
                task.await.unwrap_or_else(|error| Err(error.into()))
            }
        };
        result.map_err(|cause| SecretError {
            name: name.as_str().into(),
            cause,
        })
    }
}

fn read_file(path: &Path) -> io::Result<String> {
    let text = io::read_to_string(File::open(path)?.take(MOST_BYTES + 1))?;
    if text.len() as u64 > MOST_BYTES {
        return Err(io::Error::other("it is larger than 64 KiB"));
    }
    let secret = text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\r', '\n']);
    if secret.is_empty() {
        return Err(io::Error::other("it is empty"));
    }
    Ok(secret.into())
}
