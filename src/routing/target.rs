//! The path, query and host of a request. Whatever servers may read in different ways is refused.

use std::borrow::Cow;
use std::net::Ipv6Addr;

use percent_encoding::percent_decode_str;
use smallvec::SmallVec;

use super::Refusal;
use crate::engine::limits;

/// A request's path and query.
pub struct Target<'a> {
    /// Decoded. One may hold a slash, which only some routes accept.
    pub segments: SmallVec<[Cow<'a, str>; 8]>,
    /// As sent.
    pub query: &'a [u8],
}

impl<'a> Target<'a> {
    pub fn parse(target: &'a [u8]) -> Result<Self, Refusal> {
        if target.contains(&b'#') {
            return Err(Refusal::ambiguous("The path or the query holds a #"));
        }
        let (path, query) = split_at_first(target, b'?');
        let path = str::from_utf8(path).map_err(|_| Refusal::ambiguous("The path is not UTF-8"))?;
        let path = path
            .strip_prefix('/')
            .ok_or(Refusal::ambiguous("The path does not start with a slash"))?;
        let mut segments = SmallVec::new();
        for raw in path.split_terminator('/') {
            if segments.len() == limits::PATH_SEGMENTS {
                return Err(Refusal::ambiguous("The path has too many segments"));
            }
            segments.push(decode_segment(raw).map_err(Refusal::ambiguous)?);
        }
        Ok(Self { segments, query })
    }

    pub fn has_encoded_slash(&self) -> bool {
        self.segments.iter().any(|segment| segment.contains('/'))
    }

    /// Some servers split a query at a semicolon as well as at an ampersand. Still encoded.
    pub fn keys_after_semicolons(&self) -> impl Iterator<Item = &'a [u8]> {
        let pieces = self.query.split(|byte| *byte == b';').skip(1);
        pieces.filter_map(|piece| piece.split(|byte| b"=&".contains(byte)).next())
    }

    pub fn path(&self) -> String {
        format!("/{}", self.segments.join("/"))
    }
}

/// The bytes before and after the first `separator`. Without one, the second half is empty.
fn split_at_first(bytes: &[u8], separator: u8) -> (&[u8], &[u8]) {
    let mut halves = bytes.splitn(2, |byte| *byte == separator);
    let before = halves.next().unwrap_or_default();
    let after = halves.next().unwrap_or_default();
    (before, after)
}

/// Whether the text is one or more ASCII letters, digits, `-` and `_`.
fn is_plain_word(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    !text.is_empty() && text.bytes().all(is_plain)
}

/// One segment of a path, decoded. The error says why servers may read it in different ways.
pub fn decode_segment(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    if is_plain_word(raw) {
        return Ok(raw.into());
    }
    let segment = percent_decode_str(raw)
        .decode_utf8()
        .map_err(|_| "The path is not UTF-8 once decoded")?;
    // A bad escape stays as it is, so this finds those as well as `%25`.
    if segment.contains('%') {
        Err("The path holds a bad escape or an encoded %")
    } else if segment.split('/').any(str::is_empty) {
        Err("The path holds //")
    } else if segment
        .split('/')
        .any(|piece| piece == "." || piece == "..")
    {
        Err("The path holds a dot segment")
    } else if segment.contains([';', '\\']) {
        Err("The path holds a ; or a backslash")
    } else if segment.contains(char::is_control) || raw.contains(' ') {
        Err("The path holds a control byte or a bare space")
    } else {
        Ok(segment)
    }
}

/// A query's keys and values, still encoded.
pub fn query_pairs(query: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    query
        .split(|byte| *byte == b'&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| split_at_first(pair, b'='))
}

/// `None` also if it holds a plain semicolon, where some servers would end it.
pub fn decode_value(raw: &[u8]) -> Option<Cow<'_, str>> {
    decode_query(raw).filter(|_| !raw.contains(&b';'))
}

/// `None` for a bad escape, or for text that is not UTF-8.
pub fn decode_query(raw: &[u8]) -> Option<Cow<'_, str>> {
    let text = str::from_utf8(raw).ok()?;
    if !text.contains(['%', '+']) {
        return Some(text.into());
    }
    if !text.split('%').skip(1).all(starts_with_two_hex_digits) {
        return None;
    }
    let with_spaces = text.replace('+', " ");
    let decoded = percent_decode_str(&with_spaces).decode_utf8().ok()?;
    Some(decoded.into_owned().into())
}

fn starts_with_two_hex_digits(text: &str) -> bool {
    text.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2
}

/// A host in lower case, without its port or a final dot. `None` if it is not plainly a host.
pub fn normal_host(host: &str) -> Option<Cow<'_, str>> {
    let name = without_port(host)?;
    if let Some(address) = name.strip_prefix('[') {
        let address: Ipv6Addr = address.strip_suffix(']')?.parse().ok()?;
        return Some(format!("[{address}]").into());
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    let is_plain = host.is_empty() || name.split('.').all(is_plain_word);
    is_plain.then(|| super::fold(name))
}

/// `None` if anything but a port follows the name.
fn without_port(host: &str) -> Option<&str> {
    let name_end = if host.starts_with('[') {
        host.find(']')? + 1
    } else {
        host.find(':').unwrap_or(host.len())
    };
    let (name, rest) = host.split_at(name_end);
    if rest.is_empty() {
        return Some(name);
    }
    let port = rest.strip_prefix(':')?;
    port.bytes()
        .all(|byte| byte.is_ascii_digit())
        .then_some(name)
}
