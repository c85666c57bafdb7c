//! The path, query and host of a request. Whatever servers may read in different ways is refused.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use smallvec::SmallVec;

use super::Refusal;
use crate::engine::limits;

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
        let mut halves = target.splitn(2, |byte| *byte == b'?');
        let (path, query) = (
            halves.next().unwrap_or_default(),
            halves.next().unwrap_or_default(),
        );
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

pub fn decode_segment(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    if !raw.is_empty()
        && raw
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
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
        .map(|pair| {
            let mut halves = pair.splitn(2, |byte| *byte == b'=');
            (
                halves.next().unwrap_or_default(),
                halves.next().unwrap_or_default(),
            )
        })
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
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    text.split('%').skip(1).all(is_escape).then_some(())?;
    Some(
        percent_decode_str(&text.replace('+', " "))
            .decode_utf8()
            .ok()?
            .into_owned()
            .into(),
    )
}

/// A host in lower case, without its port or a final dot. `None` if it is not plainly a host.
pub fn normal_host(host: &str) -> Option<Cow<'_, str>> {
    let (name, port) = match host.starts_with('[') {
        true => host.split_at(host.find(']')? + 1),
        false => host.split_at(host.find(':').unwrap_or(host.len())),
    };
    if !port.is_empty()
        && !port
            .strip_prefix(':')?
            .bytes()
            .all(|byte| byte.is_ascii_digit())
    {
        return None;
    }
    if let Some(address) = name.strip_prefix('[') {
        let address: std::net::Ipv6Addr = address.strip_suffix(']')?.parse().ok()?;
        return Some(format!("[{address}]").into());
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    let is_label = |label: &str| {
        !label.is_empty()
            && label
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    (host.is_empty() || name.split('.').all(is_label)).then(|| super::fold(name))
}
