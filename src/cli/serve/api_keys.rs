//! Reads the keys of the HTTP listener, and follows changes to their file.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::options::ListenerOptions;
use crate::servers::api::keys::ApiKeys;
use crate::sources::text;

pub const VARIABLE: &str = "SIDEGATE_API_KEYS";
const FILE_POLL: Duration = Duration::from_secs(1);

pub fn load(options: &ListenerOptions) -> Result<Arc<ApiKeys>, String> {
    let keys = Arc::new(ApiKeys::new(&read(options.api_key_file.as_deref())?));
    let address = &options.http_addr;
    match &options.api_key_file {
        Some(path) if keys.is_open() => Err(format!("{}: holds no key", path.display())),
        Some(path) => {
            tokio::spawn(follow(keys.clone(), path.clone()));
            Ok(keys)
        }
        None if keys.is_open() && !address.is_local() => Err(format!(
            "with no API key, the API may not listen on {address}: set --api-key-file or {VARIABLE}"
        )),
        None => Ok(keys),
    }
}

fn read(file: Option<&Path>) -> Result<Vec<String>, String> {
    let from_file = match file {
        Some(path) => text::read(path).map_err(|error| format!("{}: {error}", path.display()))?,
        None => String::new(),
    };
    let from_variable = std::env::var(VARIABLE).unwrap_or_default();
    let keys = from_file
        .lines()
        .chain(from_variable.split(','))
        .map(str::trim);
    Ok(keys
        .filter(|key| !key.is_empty() && !key.starts_with('#'))
        .map(String::from)
        .collect())
}

async fn follow(keys: Arc<ApiKeys>, path: PathBuf) {
    let mut was_failing = false;
    loop {
        tokio::time::sleep(FILE_POLL).await;
        let latest = read(Some(&path));
        match &latest {
            Ok(latest) => keys.replace(latest),
            Err(error) if !was_failing => tracing::warn!(error, "keeping the last API keys"),
            Err(_) => {}
        }
        was_failing = latest.is_err();
    }
}
