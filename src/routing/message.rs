//! An HTTP request as a proxy describes it.

use std::{
    borrow::Cow,
    net::{IpAddr, SocketAddr},
};

use super::charsets;
use crate::engine::budget::{Budget, cost};
use crate::engine::limits;

/// Names whose values are credentials: no policy reads them, and no log holds them.
#[rustfmt::skip]
const CREDENTIALS: [&str; 24] = [
    "authorization", "proxyauthorization", "cookie", "setcookie", "password", "secret", "clientsecret",
    "apikey", "xapikey", "xgoogapikey", "token", "accesstoken", "idtoken", "refreshtoken", "xauthtoken",
    "xaccesstoken", "xcsrftoken", "xxsrftoken", "xamzsecuritytoken", "xvaulttoken",
    "xforwardedaccesstoken", "xforwardedauthorization", "xauthrequestaccesstoken", "xgoogiapjwtassertion",
];

/// Whether a header or a parameter of this name holds a credential. Letter case, `-` and `_` are ignored.
pub fn is_credential(name: &str) -> bool {
    let letters = || {
        name.bytes()
            .filter(|byte| !b"-_".contains(byte))
            .map(|byte| byte.to_ascii_lowercase())
    };
    (5..32).contains(&name.len()) && CREDENTIALS.iter().any(|known| letters().eq(known.bytes()))
}

/// What a request holds under one header name.
pub(super) enum Header<'a> {
    Absent,
    NotUtf8,
    /// The values, joined by commas as Envoy joins them.
    Text(Cow<'a, str>),
}

/// One request. Nothing in it has been checked.
#[derive(Default)]
pub struct Message<'a> {
    pub method: &'a str,
    pub host: &'a str,
    /// The path and the query, as sent.
    pub target: &'a [u8],
    /// Names in lower case. A name may repeat.
    pub headers: Vec<(&'a str, &'a [u8])>,
    /// Empty if the proxy sent none.
    pub body: &'a [u8],
    /// Whether Content-Length is that of the proxy's own call. A zero then says nothing of the client's body.
    pub length_is_the_proxys: bool,
    pub peer: Option<IpAddr>,
    /// The mTLS peer, or empty.
    pub principal: &'a str,
    pub extensions: Vec<(&'a str, &'a str)>,
}

impl<'a> Message<'a> {
    /// Each value of a header.
    pub fn values(&self, name: &str) -> impl Iterator<Item = &'a [u8]> {
        self.headers
            .iter()
            .filter(move |(own, _)| *own == name)
            .map(|(_, value)| *value)
    }

    /// The query, as sent.
    pub fn query(&self) -> &'a [u8] {
        let mut halves = self.target.splitn(2, |byte| *byte == b'?');
        halves.nth(1).unwrap_or_default()
    }

    /// All the values of a header, as one text.
    pub(super) fn header(&self, name: &str) -> Header<'a> {
        let mut joined: Option<Cow<'a, str>> = None;
        for value in self.values(name) {
            let Ok(text) = str::from_utf8(value) else {
                return Header::NotUtf8;
            };
            joined = Some(match joined {
                Some(earlier) => format!("{earlier},{text}").into(),
                None => text.into(),
            });
        }
        joined.map_or(Header::Absent, Header::Text)
    }

    fn has_header(&self, name: &str) -> bool {
        self.values(name).next().is_some()
    }

    /// What it costs to go through the query and the headers once.
    pub fn cost_to_search(&self) -> u64 {
        cost::VALUE * (self.target.len() + self.headers.len()) as u64
    }

    /// Whether this is a browser's CORS preflight.
    pub fn is_preflight(&self) -> bool {
        self.method == "OPTIONS"
            && self.has_header("origin")
            && self.has_header("access-control-request-method")
    }

    /// The body, if it is all here and the application will read the same bytes as UTF-8.
    pub fn whole_body(&self) -> Option<&'a [u8]> {
        self.whole_bytes().filter(|_| !self.may_use_other_charset())
    }

    /// The body, if it is all here and not compressed.
    pub(super) fn whole_bytes(&self) -> Option<&'a [u8]> {
        let is_whole = (1..=limits::BODY_BYTES).contains(&self.body.len()) && !self.is_body_cut();
        (is_whole && !self.is_body_encoded()).then_some(self.body)
    }

    pub(super) fn is_body_cut(&self) -> bool {
        let mut partial_marks = self.values("x-envoy-auth-partial-body");
        let mut lengths = self.values("content-length").map(parse_length);
        partial_marks.any(|mark| mark != b"false")
            || lengths.any(|length| length != Some(self.body.len()))
    }

    fn is_body_encoded(&self) -> bool {
        self.values("content-encoding")
            .any(|value| !value.eq_ignore_ascii_case(b"identity"))
    }

    /// Whether the application may decode the body with a charset that gives it another meaning.
    fn may_use_other_charset(&self) -> bool {
        let content_type = self.content_type();
        let mut named_charsets = content_type.split("charset").skip(1);
        if !named_charsets.all(is_read_as_utf8) {
            return true;
        }
        self.lacks_content_type() && charsets::may_change_structure(self.body)
    }

    /// As `whole_body`, which may read every byte. `None` also if the budget does not reach.
    pub fn whole_body_within(&self, budget: &Budget) -> Option<&'a [u8]> {
        budget.spend_on(self.body.len(), cost::BYTE).ok()?;
        self.whole_body()
    }

    /// Whether the application may read the body as a form, although it also parses as JSON.
    pub fn may_be_form(&self) -> bool {
        let content_type = self.content_type();
        let may_be_url_encoded = self.lacks_content_type() || content_type.contains("urlencoded");
        content_type.contains("multipart/") || (may_be_url_encoded && self.body.contains(&b'='))
    }

    /// The client may have sent any Content-Type then, because some proxies pass on only the headers listed.
    pub fn lacks_content_type(&self) -> bool {
        self.values("content-type")
            .all(|value| value.trim_ascii().is_empty())
    }

    fn content_type(&self) -> String {
        self.values("content-type")
            .map(|value| String::from_utf8_lossy(value).to_ascii_lowercase())
            .collect()
    }

    /// The peer, or the entry `trusted_hops` from the right of X-Forwarded-For.
    pub fn client_address(&self, trusted_hops: usize) -> Option<IpAddr> {
        let Some(skipped) = trusted_hops.checked_sub(1) else {
            return self.peer;
        };
        let entries: Vec<&[u8]> = self
            .values("x-forwarded-for")
            .flat_map(|value| value.split(|byte| *byte == b','))
            .collect();
        parse_address(entries.iter().rev().nth(skipped)?)
    }
}

fn parse_length(value: &[u8]) -> Option<usize> {
    str::from_utf8(value).ok()?.parse().ok()
}

/// `rest` is what follows the word `charset` in a Content-Type.
fn is_read_as_utf8(rest: &str) -> bool {
    let charset = rest.trim_start_matches([' ', '=', '"']);
    ["utf-8", "utf8", "us-ascii"]
        .iter()
        .any(|name| charset.starts_with(name))
}

/// An entry of X-Forwarded-For, which may have a port.
fn parse_address(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry).ok()?.trim();
    if let Ok(address) = text.parse() {
        return Some(address);
    }
    let with_port: SocketAddr = text.parse().ok()?;
    Some(with_port.ip())
}
