//! Policies compare a URI as text, while servers parse and decode it. A URI is refused where the two may differ.

use std::net::Ipv4Addr;

use percent_encoding::percent_decode_str;

use crate::engine::limits;
use crate::routing::target::normal_host;
use crate::routing::{Refusal, fold};

/// The schemes that URL parsers tidy most, each with its default port.
const WEB_SCHEMES: [(&str, &str); 5] = [
    ("http", "80"),
    ("https", "443"),
    ("ws", "80"),
    ("wss", "443"),
    ("ftp", "21"),
];

/// `fault` completes a sentence that starts with "The URI".
pub fn refusal(fault: &str) -> Refusal {
    Refusal::ambiguous(format!(
        "The MCP resource's URI {fault}, so a server could read it as another"
    ))
}

/// The bytes that the text's escapes stand for.
fn escaped_bytes(text: &str) -> impl Iterator<Item = u8> {
    text.split('%').skip(1).filter_map(|rest| {
        let digits = rest
            .get(..2)
            .filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()))?;
        u8::from_str_radix(digits, 16).ok()
    })
}

/// Refuses the spellings that no client needs, whatever the policies say.
pub fn require_plain(uri: &str) -> Result<(), Refusal> {
    if uri.len() > limits::URI_BYTES {
        return Err(Refusal::ambiguous(
            "The MCP resource's URI is longer than 16 KiB",
        ));
    }
    check_unfinished(uri)
        .and_then(|()| check_finished(uri))
        .and_then(|()| check_parts(uri))
        .map_err(refusal)
}

/// For what a person is still typing, which may well end in a space or a dot.
pub fn require_plain_so_far(uri: &str) -> Result<(), Refusal> {
    check_unfinished(uri).map_err(refusal)
}

fn segments(decoded: &str) -> impl Iterator<Item = &str> {
    decoded
        .split(['/', '?', '#', ':'])
        .filter_map(|segment| segment.trim().split(';').next())
}

fn check_unfinished(uri: &str) -> Result<(), &'static str> {
    let decoded = percent_decode_str(uri)
        .decode_utf8()
        .map_err(|_| "is not UTF-8 once decoded")?;
    let before_query =
        percent_decode_str(uri.split('?').next().unwrap_or_default()).decode_utf8_lossy();
    if decoded.contains(|letter: char| letter == '\\' || letter.is_control()) {
        Err("holds a backslash or a control byte")
    } else if segments(&decoded).any(|segment| segment == "..") {
        Err("holds a dot segment")
    } else if escaped_bytes(&before_query).next().is_some() {
        Err("is encoded twice")
    } else {
        Ok(())
    }
}

fn check_finished(uri: &str) -> Result<(), &'static str> {
    let decoded = percent_decode_str(uri).decode_utf8_lossy();
    let is_space = |letter: char| letter.is_whitespace() || letter == '\u{feff}';
    if decoded.is_empty() || decoded.trim_matches(is_space) != decoded {
        Err("is empty, or starts or ends with a space")
    } else if segments(&decoded).any(|segment| segment == ".") {
        Err("holds a dot segment")
    } else if escaped_bytes(uri).any(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
    {
        Err("encodes a letter, a digit, `-`, `.` or `_`")
    } else {
        Ok(())
    }
}

/// A URI cut at its delimiters, with nothing decoded or tidied.
pub struct Parts<'a> {
    /// Empty if there is none.
    pub scheme: &'a str,
    pub authority: Option<&'a str>,
    pub path: &'a str,
    /// The query and the fragment, from their first delimiter.
    pub tail: &'a str,
}

impl<'a> Parts<'a> {
    pub fn of(uri: &'a str) -> Self {
        let is_scheme = |text: &str| {
            text.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
        };
        let (scheme, rest) = uri
            .split_once(':')
            .filter(|(scheme, _)| is_scheme(scheme))
            .unwrap_or(("", uri));
        let (rest, tail) = rest.split_at(rest.find(['?', '#']).unwrap_or(rest.len()));
        match rest.strip_prefix("//") {
            Some(rest) => {
                let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
                Self {
                    scheme,
                    authority: Some(authority),
                    path,
                    tail,
                }
            }
            None => Self {
                scheme,
                authority: None,
                path: rest,
                tail,
            },
        }
    }
}

fn check_parts(uri: &str) -> Result<(), &'static str> {
    let parts = Parts::of(uri);
    if parts.scheme.contains(char::is_uppercase) {
        return Err("has a capital in its scheme");
    }
    match WEB_SCHEMES
        .iter()
        .find(|(scheme, _)| *scheme == parts.scheme)
    {
        Some((_, default_port)) => {
            check_web_host(parts.authority.unwrap_or_default(), default_port)
        }
        None if parts.scheme == "file" => check_file(&parts),
        None => Ok(()),
    }
}

fn check_file(parts: &Parts<'_>) -> Result<(), &'static str> {
    let Parts {
        authority,
        path,
        tail,
        ..
    } = parts;
    match authority.map(fold).as_deref() {
        None | Some("localhost") => Err("does not start with `file:///`"),
        Some(host) if host.contains([':', '|']) || path.get(2..3) == Some("|") => {
            Err("spells its drive in an odd way")
        }
        _ if !tail.is_empty() => Err("names a file and has a query or a fragment"),
        _ if path.contains("//") || escaped_bytes(path).any(|byte| byte == b'/') => {
            Err("names a file and holds `//` or an encoded slash")
        }
        _ => Ok(()),
    }
}

fn check_web_host(authority: &str, default_port: &str) -> Result<(), &'static str> {
    let (host, port) = match authority.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, Some(port)),
        _ => (authority, None),
    };
    if port.is_some_and(|port| port.is_empty() || port.starts_with('0') || port == default_port) {
        return Err("spells out its default port, or pads its port");
    }
    let plain = normal_host(host).filter(|plain| !plain.is_empty() && plain == host);
    // Parsers read `0x7f.1` and `2130706433` as 127.0.0.1.
    let is_number =
        |label: &str| label.starts_with("0x") || label.bytes().all(|byte| byte.is_ascii_digit());
    let is_odd_address =
        host.rsplit('.').next().is_some_and(is_number) && host.parse::<Ipv4Addr>().is_err();
    if plain.is_none() || is_odd_address {
        return Err("has a user, or a host that is not a plain name in lower case");
    }
    Ok(())
}
