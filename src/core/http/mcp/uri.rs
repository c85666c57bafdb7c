//! Policies compare a URI as text, while servers parse and decode it. A URI is refused where the two may differ.

use std::net::Ipv4Addr;

use percent_encoding::percent_decode_str;

use crate::core::{
    http::{Refusal, fold, target::normal_host},
    limits,
};

/// The schemes that URL parsers tidy most, each with its default port.
const WEB_SCHEMES: [(&str, &str); 5] =
    [("http", "80"), ("https", "443"), ("ws", "80"), ("wss", "443"), ("ftp", "21")];

pub fn refusal(fault: &str) -> Refusal {
    Refusal::ambiguous(format!("The MCP resource's URI {fault}, so a server could read it as another"))
}

/// The bytes that the text's escapes stand for.
fn escaped_bytes(text: &str) -> impl Iterator<Item = u8> {
    text.split('%').skip(1).filter_map(|rest| {
        let digits = rest.get(..2).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_hexdigit()))?;
        u8::from_str_radix(digits, 16).ok()
    })
}

/// Refuses the spellings that no client needs, whatever the policies say.
pub fn require_plain(uri: &str) -> Result<(), Refusal> {
    if uri.len() > limits::URI_BYTES {
        return Err(Refusal::ambiguous("The MCP resource's URI is longer than 16 KiB"));
    }
    check_characters(uri).and_then(|()| check_parts(uri)).map_err(refusal)
}

fn check_characters(uri: &str) -> Result<(), &'static str> {
    let decoded = percent_decode_str(uri).decode_utf8().map_err(|_| "is not UTF-8 once decoded")?;
    let is_space = |letter: char| letter.is_whitespace() || letter == '\u{feff}';
    if decoded.is_empty() || decoded.trim_matches(is_space) != decoded {
        Err("is empty, or starts or ends with a space")
    } else if decoded.contains(|letter: char| letter == '\\' || letter.is_control()) {
        Err("holds a backslash or a control byte")
    } else if decoded.split(['/', '?', '#', ':']).any(|segment| is_dot_segment(segment.trim())) {
        Err("holds a dot segment")
    } else if escaped_bytes(uri).any(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte)) {
        Err("encodes a letter, a digit, `-`, `.` or `_`")
    } else if escaped_bytes(&decoded).next().is_some() {
        Err("is encoded twice")
    } else if uri.replace("{#", "").contains('#') {
        Err("has a fragment")
    } else {
        Ok(())
    }
}

fn is_dot_segment(segment: &str) -> bool {
    matches!(segment.split(';').next(), Some("." | ".."))
}

fn check_parts(uri: &str) -> Result<(), &'static str> {
    let is_scheme =
        |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte));
    let (scheme, rest) = uri.split_once(':').filter(|(scheme, _)| is_scheme(scheme)).unwrap_or(("", uri));
    if scheme.contains(char::is_uppercase) {
        return Err("has a capital in its scheme");
    }
    // In a template, `{?` starts the query.
    let before_query = rest.split('?').next().unwrap_or_default();
    let (authority, path) = match before_query.strip_prefix("//") {
        Some(after) => {
            let (authority, path) = after.split_at(after.find('/').unwrap_or(after.len()));
            (Some(authority), path)
        }
        None => (None, before_query),
    };
    let default_port = WEB_SCHEMES.iter().find(|(known, _)| *known == scheme).map(|(_, port)| *port);
    // Other schemes may carry a whole URL in their path.
    let holds_url = scheme != "file" && default_port.is_none();
    if path.match_indices("//").any(|(at, _)| !(holds_url && path.split_at(at).0.ends_with(':'))) {
        return Err("holds `//` in its path");
    }
    match (scheme, default_port) {
        ("file", _) => check_file(authority, rest),
        (_, Some(default_port)) => check_web_host(authority.unwrap_or_default(), default_port),
        _ => Ok(()),
    }
}

fn check_file(authority: Option<&str>, rest: &str) -> Result<(), &'static str> {
    match authority.map(|host| fold(host.split(':').next().unwrap_or_default())).as_deref() {
        None | Some("localhost") => Err("does not start with `file:///`"),
        _ if rest.replace("{?", "").contains('?') => Err("names a file and has a query"),
        _ if escaped_bytes(rest).any(|byte| byte == b'/') => Err("names a file and holds an encoded slash"),
        _ => Ok(()),
    }
}

fn check_web_host(authority: &str, default_port: &str) -> Result<(), &'static str> {
    if authority.contains('{') {
        return Ok(());
    }
    let (host, port) = match authority.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, Some(port)),
        _ => (authority, None),
    };
    if port.is_some_and(|port| port.is_empty() || port.starts_with('0') || port == default_port) {
        return Err("spells out its default port, or pads its port");
    }
    let plain = normal_host(host).filter(|plain| !plain.is_empty() && plain == host);
    // Parsers read `0x7f.1` and `2130706433` as 127.0.0.1.
    let is_number = |label: &str| label.starts_with("0x") || label.bytes().all(|byte| byte.is_ascii_digit());
    let is_odd_address = host.rsplit('.').next().is_some_and(is_number) && host.parse::<Ipv4Addr>().is_err();
    if plain.is_none() || is_odd_address {
        return Err("has a user, or a host that is not a plain name in lower case");
    }
    Ok(())
}
