//! The places in a request that hold credentials.

use std::borrow::Cow;

use super::message::Message;
use super::target::{decode_query, query_pairs};
use super::{same_header, same_parameter};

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

    /// A header's value, less the credentials in its query if it is a URL, as a Referer is.
    pub(super) fn scrub<'a>(&self, value: Cow<'a, str>) -> Cow<'a, str> {
        if self.parameters.is_empty() || !value.contains('?') {
            return value;
        }
        let url = without_parameters(value.as_bytes(), |key| self.has_parameter(key));
        String::from_utf8_lossy(&url).into_owned().into()
    }
}

/// A URL without the query parameters whose keys pass `is_unwanted`. One that hides such a key after a `;` goes too.
pub(super) fn without_parameters(url: &[u8], is_unwanted: impl Fn(&str) -> bool) -> Vec<u8> {
    let mut halves = url.splitn(2, |byte| *byte == b'?');
    let mut result = halves.next().unwrap_or_default().to_vec();
    let Some(query) = halves.next() else {
        return result;
    };
    let has_unwanted_key = |piece: &[u8]| {
        let key = piece.split(|byte| *byte == b'=').next().unwrap_or_default();
        decode_query(key).is_some_and(|key| is_unwanted(&key))
    };
    let kept = query.split(|byte| *byte == b'&').filter(|pair| {
        !pair
            .split(|byte| b";?".contains(byte))
            .any(has_unwanted_key)
    });
    for (index, pair) in kept.enumerate() {
        result.push(if index == 0 { b'?' } else { b'&' });
        result.extend_from_slice(pair);
    }
    result
}

fn is_key(encoded: &[u8], name: &str) -> bool {
    decode_query(encoded).is_some_and(|key| same_parameter(&key, name))
}
