//! The base paths under which an operation is served.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::document::{Document, Version, scalar_text};
use super::notes::Notes;
use super::operation::Operation;

/// The URLs that the variables of one server may stand for.
const MAX_URLS: usize = 1_000;
const HOSTS_NOTE: &str = "host names are not carried over, so the routes fit any host";

#[derive(Debug, thiserror::Error)]
pub enum ServerError {
    #[error("`basePath` must be a string that starts with a slash")]
    BadBasePath,
    #[error("`servers` must be a list of objects that each have a `url`")]
    BadServers,
    #[error("a variable in the path of the server `{0}` has no `default`")]
    NoValue(String),
    #[error("the variables of the server `{0}` make more than {MAX_URLS} URLs")]
    TooManyUrls(String),
}

/// Each is empty, or starts with a slash. None ends with one.
pub fn base_paths(
    document: &Document,
    operation: &Operation<'_>,
    notes: &mut Notes,
) -> Result<BTreeSet<String>, ServerError> {
    match document.version {
        Version::Swagger2 => Ok([swagger_base_path(&document.root, notes)?].into()),
        Version::OpenApi3 => {
            let levels = operation.own_then_shared("servers");
            for servers in levels.chain(document.root.get("servers")) {
                let servers = servers.as_array().ok_or(ServerError::BadServers)?;
                let mut paths = BTreeSet::new();
                for server in servers {
                    paths.extend(server_paths(server, notes)?);
                }
                if !paths.is_empty() {
                    return Ok(paths);
                }
            }
            Ok([String::new()].into())
        }
    }
}

fn swagger_base_path(root: &Json, notes: &mut Notes) -> Result<String, ServerError> {
    if root.get("host").is_some() {
        notes.add(HOSTS_NOTE);
    }
    match root.get("basePath") {
        None => Ok(String::new()),
        Some(Json::String(path)) if path.is_empty() || path.starts_with('/') => {
            Ok(path.trim_end_matches('/').into())
        }
        Some(_) => Err(ServerError::BadBasePath),
    }
}

fn server_paths(server: &Json, notes: &mut Notes) -> Result<Vec<String>, ServerError> {
    let written = server.get("url").and_then(Json::as_str);
    let written = written.ok_or(ServerError::BadServers)?;
    let mut paths = Vec::new();
    for url in fill_in_variables(written, server, notes)? {
        let path = match path_after_host(&url) {
            Some(path) => {
                notes.add(HOSTS_NOTE);
                path.to_owned()
            }
            None if url.is_empty() || url.starts_with('/') => url,
            None => {
                let relative = url.strip_prefix("./").unwrap_or(&url);
                let path = format!("/{}", if relative == "." { "" } else { relative });
                notes.add(format!(
                    "the server `{url}` is relative, and is read as `{path}`"
                ));
                path
            }
        };
        if path.contains('{') {
            return Err(ServerError::NoValue(written.into()));
        }
        paths.push(path.trim_end_matches('/').into());
    }
    Ok(paths)
}

/// One URL for each choice among the variables' values.
fn fill_in_variables(
    written: &str,
    server: &Json,
    notes: &mut Notes,
) -> Result<Vec<String>, ServerError> {
    let mut urls = vec![written.to_owned()];
    let variables = server.get("variables").and_then(Json::as_object);
    for (name, variable) in variables.into_iter().flatten() {
        let placeholder = format!("{{{name}}}");
        let listed = variable.get("enum").and_then(Json::as_array);
        let values = listed.into_iter().flatten().chain(variable.get("default"));
        let values: BTreeSet<String> = values.filter_map(scalar_text).collect();
        if values.is_empty() || !written.contains(&placeholder) {
            continue;
        }
        let is_in_path = path_after_host(written).is_none_or(|path| path.contains(&placeholder));
        if listed.is_none() && is_in_path {
            notes.add(format!(
                "in the server `{written}`, only the default of `{name}` gets routes"
            ));
        }
        if urls.len() * values.len() > MAX_URLS {
            return Err(ServerError::TooManyUrls(written.into()));
        }
        let mut filled = Vec::new();
        for url in &urls {
            filled.extend(values.iter().map(|value| url.replace(&placeholder, value)));
        }
        urls = filled;
    }
    Ok(urls)
}

/// `None` if the URL names no host.
fn path_after_host(url: &str) -> Option<&str> {
    let (scheme, rest) = url.split_once("//")?;
    let is_scheme = scheme.is_empty() || (scheme.ends_with(':') && !scheme.contains('/'));
    let (_host, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    is_scheme.then_some(path)
}
