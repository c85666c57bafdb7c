//! URLs, read as browsers read them, so that every spelling of one URL gives the same parts.
//! A spelling that parsers disagree on fails.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use url::{Host, SyntaxViolation, Url};

use super::overload::{
    Answer, Arguments, BOOL, Gives, Overload, Refusal, TEXT, function, method, weight,
};
use crate::engine::expression::failure::{INTERNAL, Reason};
use crate::engine::expression::value::{CelMap, CelValue, Kind};

/// The scheme that a bare path gets, so that it can be parsed. A URL that is sent with it fails.
const NO_SCHEME: &str = "x-no-scheme";

const NOT_A_URL: Reason = Reason {
    problem: "the string is not a URL",
    fix: "send a URL with a scheme, or a path that starts with `/`; isURL() tests for both",
};

const AMBIGUOUS: Reason = Reason {
    problem: "parsers read this URL in different ways",
    fix: "send it with `//` before one host, and no backslash, control character, stray `%` or outer space",
};

const AMBIGUOUS_PATH: Reason = Reason {
    problem: "servers read this path in different ways",
    fix: "send it with no `//`, and no `..` that is encoded or followed by `;`",
};

/// All that RFC 3986 does not allow in a segment of a path.
#[rustfmt::skip]
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b':').remove(b'@')
    .remove(b'!').remove(b'$').remove(b'&').remove(b'\'').remove(b'(').remove(b')')
    .remove(b'*').remove(b'+').remove(b',').remove(b';').remove(b'=');

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("url", &[Kind::Text], Gives::Any(Kind::Url), to_url).priced(parse_price),
    function("isURL", &[Kind::Text], BOOL, |only| Ok(parse(only.text(0)?)?.is_some().into())).priced(parse_price),
    method("getScheme", &[Kind::Url], TEXT, scheme),
    method("getHost", &[Kind::Url], TEXT, host),
    method("getHostname", &[Kind::Url], TEXT, |only| Ok(host_text(url(only)?)?.trim_matches(['[', ']']).into())),
    method("getPort", &[Kind::Url], TEXT, |only| Ok(url(only)?.port().map(|port| port.to_string()).unwrap_or_default().into())),
    method("getEscapedPath", &[Kind::Url], TEXT, path),
    method("getQuery", &[Kind::Url], Gives::Parameters, query).priced(query_price),
];

/// International host names take the most work.
fn parse_price(only: &Arguments<'_>) -> usize {
    1 + only.length(0)
}

fn query_price(only: &Arguments<'_>) -> usize {
    let query = url(only).ok().and_then(Url::query).unwrap_or_default();
    weight(only) + 3 * query.split('&').count()
}

/// `None` if no parser would take the text for a URL.
fn parse(text: &str) -> Answer<Option<Url>> {
    let is_ambiguous = Cell::new(text.contains('\\') || text.starts_with("//"));
    let note = |violation| {
        use SyntaxViolation::{EmbeddedCredentials, NonUrlCodePoint};
        if !matches!(violation, EmbeddedCredentials | NonUrlCodePoint) {
            is_ambiguous.set(true);
        }
    };
    let options = Url::options().syntax_violation_callback(Some(&note));
    let parsed = match text.starts_with('/') {
        true => options.parse(&format!("{NO_SCHEME}:{text}")),
        false => options.parse(text),
    };
    let Ok(url) = parsed else {
        return Ok(None);
    };
    let has_own_scheme = text.starts_with('/') || url.scheme() != NO_SCHEME;
    if is_ambiguous.get() || !has_own_scheme || text.contains(char::is_control) {
        return Err(Refusal::Because(&AMBIGUOUS));
    }
    Ok(Some(url))
}

fn to_url(only: &Arguments<'_>) -> Answer {
    let url = parse(only.text(0)?)?.ok_or(&NOT_A_URL)?;
    Ok(CelValue::Url(Arc::new(url)))
}

fn url<'a>(only: &Arguments<'a>) -> Answer<&'a Url> {
    match only.get(0)? {
        CelValue::Url(url) => Ok(url),
        _ => Err(Refusal::Mistyped),
    }
}

fn scheme(only: &Arguments<'_>) -> Answer {
    match url(only)?.scheme() {
        NO_SCHEME => Ok("".into()),
        scheme => Ok(scheme.into()),
    }
}

/// The url crate tidies a host only for the web's own schemes, and keeps a final dot.
fn host_text(url: &Url) -> Answer<String> {
    let Some(text) = url.host_str().filter(|text| !text.is_empty()) else {
        return Ok(String::new());
    };
    Ok(match Host::parse(text).map_err(|_| &AMBIGUOUS)? {
        Host::Domain(name) => name.trim_end_matches('.').into(),
        Host::Ipv6(address) if let Some(mapped) = address.to_ipv4_mapped() => mapped.to_string(),
        address => address.to_string(),
    })
}

fn host(only: &Arguments<'_>) -> Answer {
    let url = url(only)?;
    Ok(match url.port() {
        Some(port) => format!("{}:{port}", host_text(url)?).into(),
        None => host_text(url)?.into(),
    })
}

/// Escapes just what must be escaped.
fn path(only: &Arguments<'_>) -> Answer {
    let sent = url(only)?.path();
    let decoded = percent_decode_str(sent).decode_utf8_lossy();
    let is_dots = |segment: &str| matches!(segment.split(';').next(), Some("." | ".."));
    if sent.contains("//") || decoded.split(['/', '\\']).any(is_dots) {
        return Err(Refusal::Because(&AMBIGUOUS_PATH));
    }
    let segments = sent.split('/').map(|segment| {
        let bytes: Vec<u8> = percent_decode_str(segment).collect();
        percent_encode(&bytes, ESCAPED).to_string()
    });
    Ok(segments.collect::<Vec<_>>().join("/").into())
}

fn query(only: &Arguments<'_>) -> Answer {
    let mut parameters: BTreeMap<String, Vec<CelValue>> = BTreeMap::new();
    for (key, value) in url(only)?.query_pairs() {
        let values = parameters.entry(key.into()).or_default();
        values.push((*value).into());
    }
    let entries = parameters.into_iter();
    let entries = entries.map(|(key, values)| (key.into(), Some(CelValue::List(values.into()))));
    let map = CelMap::new(entries.collect()).map_err(|_| &INTERNAL)?;
    Ok(CelValue::Map(map))
}
