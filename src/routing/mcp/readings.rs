//! The other spellings that a server may take a URI for.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::uri::Parts;
use crate::routing::fold;

/// What URL parsers encode in a path, beside all that is not ASCII.
const ENCODED_BY_PARSERS: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'`')
    .add(b'{')
    .add(b'}');

fn decode(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

/// Decoded, and without letter case.
pub fn loosen(text: &str) -> String {
    fold(&decode(text)).into_owned()
}

/// What a lenient server makes of a URI: no user, no fragment, no empty or `.` segment, and for a file no host.
fn tidy(uri: &str) -> String {
    let Parts {
        scheme,
        authority,
        path,
        tail,
    } = Parts::of(uri.trim());
    let is_file = scheme == "file" || (scheme.is_empty() && path.starts_with('/'));
    let mut tidied = match authority {
        _ if is_file => "file://".to_owned(),
        Some(authority) => tidy_origin(scheme, authority),
        None => return without_fragment(uri.trim()).into(),
    };
    let path = decode(path);
    for segment in path
        .split('/')
        .filter(|segment| !["", "."].contains(segment))
    {
        tidied.extend(["/", segment]);
    }
    if path.is_empty() || path.ends_with('/') {
        tidied.push('/');
    }
    tidied + without_fragment(tail).trim_end_matches('?')
}

/// The scheme, host and port, without a user, an empty port or zeros before the port.
fn tidy_origin(scheme: &str, authority: &str) -> String {
    let host = authority.rsplit('@').next().unwrap_or_default();
    match host.rsplit_once(':') {
        Some((host, "")) => format!("{scheme}://{host}"),
        Some((host, port)) => format!("{scheme}://{host}:{}", port.trim_start_matches('0')),
        None => format!("{scheme}://{host}"),
    }
}

fn without_fragment(text: &str) -> &str {
    text.split('#').next().unwrap_or_default()
}

/// A URI as it was sent, and as servers may read it.
pub struct Readings<'a> {
    pub sent: &'a str,
    /// Other spellings that a server may take for the same.
    pub others: Vec<String>,
    /// All of them decoded, and without letter case.
    pub loosest: Vec<String>,
}

impl<'a> Readings<'a> {
    pub fn new(sent: &'a str) -> Self {
        let tidied = tidy(sent);
        let mut decoded = vec![
            decode(sent).into_owned(),
            decode(tidied.trim_end_matches('/')).into_owned(),
            decode(&tidied).into_owned(),
        ];
        decoded.dedup();
        let loosest: Vec<String> = decoded.iter().map(|text| fold(text).into_owned()).collect();
        let encoded = decoded
            .iter()
            .map(|text| utf8_percent_encode(text, ENCODED_BY_PARSERS).to_string());
        let others = encoded
            .chain(decoded.iter().cloned())
            .filter(|other| other != sent)
            .collect();
        Self {
            sent,
            others,
            loosest,
        }
    }
}
