//! The places in a request that hold credentials.

use std::borrow::Cow;

use percent_encoding::percent_decode;

use super::message::Message;
use super::target::{decode_query, query_pairs};
use super::{same_header, same_parameter};

/// Every key that `sidegate keygen` makes starts with this.
pub const KEY_PREFIX: &str = "sgk_";

/// Whether a text holds what has the form of a JWT, or of one of our API keys.
pub fn shows_credential(text: &str) -> bool {
    // Every JWT starts with the base64 of `{"`.
    let after_start = text.split_once("eyJ").map(|(_, rest)| rest);
    after_start.is_some_and(|rest| rest.matches('.').nth(1).is_some()) || text.contains(KEY_PREFIX)
}

/// One entry of a provider's `from`.
#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    /// The name is in lower case. The prefix may be empty, and its letter case is ignored.
    Header {
        name: String,
        prefix: String,
    },
    Cookie(String),
    Query(String),
}

impl Place {
    /// `Authorization: Bearer`, where a provider looks unless it says otherwise.
    pub fn bearer() -> Self {
        Self::Header {
            name: "authorization".into(),
            prefix: "Bearer ".into(),
        }
    }

    /// Whether both are in the same header, cookie or parameter, whatever their prefixes.
    pub fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Header { name, .. }, Self::Header { name: other, .. }) => name == other,
            _ => self == other,
        }
    }

    /// Whether the request has anything here.
    pub fn is_filled(&self, message: &Message<'_>) -> bool {
        match self {
            Self::Header { name, .. } => message.values(name).next().is_some(),
            Self::Cookie(name) => cookie_values(message, name).next().is_some(),
            Self::Query(name) => query_pairs(message.query()).any(|(key, _)| is_key(key, name)),
        }
    }
}

/// Each value of a cookie, without its quotes. An empty one, as a logout leaves behind, does not count.
pub fn cookie_values<'a>(message: &Message<'a>, name: &str) -> impl Iterator<Item = &'a [u8]> {
    let cookies = message
        .values("cookie")
        .flat_map(|header| header.split(|byte| *byte == b';'));
    cookies.filter_map(move |cookie| {
        let after_name = cookie.trim_ascii().strip_prefix(name.as_bytes())?;
        let value = after_name.trim_ascii().strip_prefix(b"=")?.trim_ascii();
        let unquoted = value
            .strip_prefix(b"\"")
            .and_then(|rest| rest.strip_suffix(b"\""));
        Some(unquoted.unwrap_or(value)).filter(|value| !value.is_empty())
    })
}

/// The headers and query parameters that any provider names in `from`. No policy reads them, and no log shows them.
///
/// Cookies need no entry, because the whole Cookie header is hidden.
#[derive(Default)]
pub struct CredentialPlaces {
    headers: Vec<String>,
    parameters: Vec<String>,
}

impl CredentialPlaces {
    /// Gathers the places of all providers.
    pub fn new<'p>(places: impl IntoIterator<Item = &'p Place>) -> Self {
        let mut all = Self::default();
        for place in places {
            let (names, name) = match place {
                Place::Header { name, .. } => (&mut all.headers, name),
                Place::Query(name) => (&mut all.parameters, name),
                Place::Cookie(_) => continue,
            };
            if !names.contains(name) {
                names.push(name.clone());
            }
        }
        all
    }

    pub(super) fn has_header(&self, header: &str) -> bool {
        self.headers.iter().any(|name| same_header(header, name))
    }

    pub(super) fn has_parameter(&self, key: &str) -> bool {
        self.parameters.iter().any(|name| same_parameter(key, name))
    }

    /// Whether a text is a URL with a credential in its query, as a Referer may be. Such a value is unknown. To cut the
    /// credential out would show policies another text than the application gets.
    pub(super) fn are_in_url(&self, text: &str) -> bool {
        !self.parameters.is_empty()
            && text.split_once('?').is_some_and(|(_, query)| {
                holds_parameter(query.as_bytes(), |key| self.has_parameter(key))
            })
    }
}

/// A URL without the query parameters whose keys pass `is_unwanted`. One whose value holds such a parameter goes too,
/// and so does one whose value has the form of a credential.
pub(super) fn without_parameters(url: &[u8], is_unwanted: impl Fn(&str) -> bool) -> Vec<u8> {
    let mut halves = url.splitn(2, |byte| *byte == b'?');
    let mut result = halves.next().unwrap_or_default().to_vec();
    let Some(query) = halves.next() else {
        return result;
    };
    let kept = query.split(|byte| *byte == b'&').filter(|pair| {
        let decoded = percent_decode(pair).decode_utf8_lossy();
        !holds_parameter(pair, &is_unwanted) && !shows_credential(&decoded)
    });
    for (index, pair) in kept.enumerate() {
        result.push(if index == 0 { b'?' } else { b'&' });
        result.extend_from_slice(pair);
    }
    result
}

/// Whether a query has such a parameter: its own, after a `;`, or in a URL that is one of its values.
fn holds_parameter(query: &[u8], is_sought: impl Fn(&str) -> bool) -> bool {
    let decoded: Cow<'_, [u8]> = percent_decode(query).into();
    let mut pieces = decoded.split(|byte| b";?&".contains(byte));
    pieces.any(|piece| {
        let key = piece.split(|byte| *byte == b'=').next().unwrap_or_default();
        decode_query(key).is_some_and(|key| is_sought(&key))
    })
}

fn is_key(encoded: &[u8], name: &str) -> bool {
    decode_query(encoded).is_some_and(|key| same_parameter(&key, name))
}
