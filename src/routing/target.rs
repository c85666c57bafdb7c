//! The path, query and host of a request. Whatever servers may read in different ways is refused.

use std::borrow::Cow;
use std::net::{Ipv4Addr, Ipv6Addr};

use percent_encoding::percent_decode_str;
use smallvec::SmallVec;

use super::Refusal;
use super::segment::{self, RISKY_CHARACTERS, is_plain_word};
use crate::engine::limits;

/// The segments of a path.
pub type Segments<'a> = SmallVec<[Cow<'a, str>; 8]>;

/// A request's path and query.
pub struct Target<'a> {
    /// Decoded, and without matrix parameters. They may hold characters that only some routes accept.
    pub segments: Segments<'a>,
    /// As sent, after the first slash.
    raw_path: &'a str,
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
        let raw_path = path
            .strip_prefix('/')
            .ok_or(Refusal::ambiguous("The path does not start with a slash"))?;
        let segments = decode_path(raw_path).map_err(Refusal::ambiguous)?;
        Ok(Self {
            segments,
            raw_path,
            query,
        })
    }

    /// Each segment as it was sent, with its matrix parameters.
    pub fn raw_segments(&self) -> impl Iterator<Item = &'a str> {
        self.raw_path.split_terminator('/')
    }

    pub fn has_escapes(&self) -> bool {
        self.raw_path.contains('%')
    }

    pub fn has_matrix_parameters(&self) -> bool {
        self.raw_path.contains(';')
    }

    /// Those of the risky characters that were sent encoded.
    pub fn encoded_characters(&self) -> impl Iterator<Item = char> {
        let has_escapes = self.has_escapes();
        let is_sent = move |character: &char| {
            has_escapes
                && self
                    .segments
                    .iter()
                    .any(|segment| segment.contains(*character))
        };
        RISKY_CHARACTERS.into_iter().filter(is_sent)
    }

    /// Some servers split a query at a semicolon as well as at an ampersand. Still encoded.
    pub fn keys_after_semicolons(&self) -> impl Iterator<Item = &'a [u8]> {
        keys_after_semicolons(self.query)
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

fn decode_path(raw_path: &str) -> Result<Segments<'_>, &'static str> {
    let mut segments = Segments::new();
    let mut raw_segments = raw_path.split_terminator('/').peekable();
    while let Some(raw) = raw_segments.next() {
        if segments.len() == limits::PATH_SEGMENTS {
            return Err("The path has too many segments");
        }
        let Some((name, parameters)) = raw.split_once(';') else {
            segments.push(segment::decode(raw)?);
            continue;
        };
        // A server that keeps the parameters, or decodes them first, must find no further segment in them.
        if segment::decode_text(parameters)?.contains(['/', '\\', '%']) {
            return Err("A matrix parameter holds an encoded /, \\ or %");
        }
        // Servlet containers write `/cart/;jsessionid=1` for a path that ends in a slash.
        let is_after_last_slash = name.is_empty() && raw_segments.peek().is_none();
        if name.is_empty() && !is_after_last_slash {
            return Err("A segment of the path holds nothing before its ;");
        }
        if !is_after_last_slash {
            segments.push(segment::decode(name)?);
        }
    }
    Ok(segments)
}

/// The keys that only a server finds which splits at semicolons too. Still encoded.
pub fn keys_after_semicolons(query: &[u8]) -> impl Iterator<Item = &[u8]> {
    let pieces = query.split(|byte| *byte == b';').skip(1);
    pieces.filter_map(|piece| piece.split(|byte| b"=&".contains(byte)).next())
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
    if !segment::has_only_good_escapes(text) {
        return None;
    }
    let with_spaces = text.replace('+', " ");
    let decoded = percent_decode_str(&with_spaces).decode_utf8().ok()?;
    Some(decoded.into_owned().into())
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

/// The port that follows a host's name.
pub fn port(host: &str) -> Option<u16> {
    let name = without_port(host)?;
    host.get(name.len()..)?.strip_prefix(':')?.parse().ok()
}

/// The host of a tunnel, given its normal form. `None` for an address such as `127.1` or `0x7f000001`, which a
/// resolver takes for one that a deny spells otherwise.
pub fn tunnel_host(host: Cow<'_, str>) -> Option<Cow<'_, str>> {
    if let Ok(address) = host.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        return Some(
            address
                .to_ipv4_mapped()
                .map_or(host, |mapped| mapped.to_string().into()),
        );
    }
    let last_label = host.rsplit('.').next().unwrap_or_default();
    let is_number =
        last_label.starts_with("0x") || last_label.bytes().all(|byte| byte.is_ascii_digit());
    (!is_number || host.parse::<Ipv4Addr>().is_ok()).then_some(host)
}
