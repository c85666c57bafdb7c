//! What a route tells a client that it turns away.

use std::sync::Arc;

use super::credentials::{CredentialPlaces, without_parameters};
use super::message::{Message, is_credential};
use super::segment;

/// Stands for the request's path and query.
pub const URL_PLACEHOLDER: &str = "{url}";

/// A longer `{url}` would make an answer that proxies refuse, so the root stands in for it.
const LONGEST_URL_BYTES: usize = 4 << 10;
const ENCODED_ROOT: &str = "%2F";

/// A route's own answers. Where it has none, the client gets the usual one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Responses {
    /// In place of a 401.
    pub unauthenticated: Option<Arc<Response>>,
    /// In place of the 403 with which policies deny.
    pub denied: Option<Arc<Response>>,
    /// Where an MCP client learns how to log in.
    pub resource_metadata: Option<String>,
}

/// One answer. Its headers and its body may hold `{url}`.
#[derive(Debug, PartialEq)]
pub struct Response {
    pub status: u16,
    /// Names in lower case.
    pub headers: Vec<(String, String)>,
    /// `None`: the usual JSON.
    pub body: Option<String>,
}

impl Response {
    /// The same answer with `{url}` filled in.
    pub fn for_request(&self, message: &Message<'_>, credentials: &CredentialPlaces) -> Self {
        let url = encoded_url(message, credentials);
        let fill = |text: &String| text.replace(URL_PLACEHOLDER, &url);
        let headers = self.headers.iter();
        Self {
            status: self.status,
            headers: headers
                .map(|(name, value)| (name.clone(), fill(value)))
                .collect(),
            body: self.body.as_ref().map(fill),
        }
    }
}

fn encoded_url(message: &Message<'_>, credentials: &CredentialPlaces) -> String {
    let is_secret = |key: &str| is_credential(key) || credentials.has_parameter(key);
    let url = without_parameters(&without_matrix_parameters(message.target), is_secret);
    let encoded = segment::encode(&url).to_string();
    if encoded.len() > LONGEST_URL_BYTES {
        return ENCODED_ROOT.into();
    }
    encoded
}

/// They may hold a session's id.
fn without_matrix_parameters(target: &[u8]) -> Vec<u8> {
    let path_end = target.iter().position(|byte| *byte == b'?');
    let (path, query) = target.split_at(path_end.unwrap_or(target.len()));
    let names: Vec<&[u8]> = path
        .split(|byte| *byte == b'/')
        .filter_map(|segment| segment.split(|byte| *byte == b';').next())
        .collect();
    [&names.join(&b'/'), query].concat()
}
