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

/// Letter case, `-` and `_` are ignored.
pub fn is_credential(name: &str) -> bool {
    let letters = || {
        name.bytes()
            .filter(|byte| !b"-_".contains(byte))
            .map(|byte| byte.to_ascii_lowercase())
    };
    (5..32).contains(&name.len()) && CREDENTIALS.iter().any(|known| letters().eq(known.bytes()))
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

    /// A header's values joined by commas, as Envoy joins them. `Some(None)` if they are not UTF-8.
    pub fn header(&self, name: &str) -> Option<Option<Cow<'a, str>>> {
        let mut values = self.values(name).map(|value| str::from_utf8(value).ok());
        let first = values.next()?.map(Cow::Borrowed);
        Some(values.fold(first, |joined, next| {
            Some(format!("{},{}", joined?, next?).into())
        }))
    }

    /// What it costs to go through the query and the headers once.
    pub fn cost_to_search(&self) -> u64 {
        cost::VALUE * (self.target.len() + self.headers.len()) as u64
    }

    /// Whether this is a browser's CORS preflight.
    pub fn is_preflight(&self) -> bool {
        self.method == "OPTIONS"
            && self.values("origin").next().is_some()
            && self
                .values("access-control-request-method")
                .next()
                .is_some()
    }

    /// The body, if it is all here and the application will read the same bytes as UTF-8.
    pub fn whole_body(&self) -> Option<&'a [u8]> {
        let length = self.body.len();
        let cut = self
            .values("x-envoy-auth-partial-body")
            .any(|value| value != b"false")
            || self.values("content-length").any(|value| {
                str::from_utf8(value)
                    .ok()
                    .and_then(|text| text.parse().ok())
                    != Some(length)
            });
        let encoded = self
            .values("content-encoding")
            .any(|value| !value.eq_ignore_ascii_case(b"identity"));
        let recoded = self.content_type().split("charset").skip(1).any(|rest| {
            let charset = rest.trim_start_matches([' ', '=', '"']);
            !["utf-8", "utf8", "us-ascii"]
                .iter()
                .any(|name| charset.starts_with(name))
        });
        let is_whole = length > 0 && length <= limits::BODY_BYTES && !cut;
        let may_be_recoded =
            || self.lacks_content_type() && charsets::may_change_structure(self.body);
        (is_whole && !encoded && !recoded && !may_be_recoded()).then_some(self.body)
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
        let entry = str::from_utf8(entries.iter().rev().nth(skipped)?)
            .ok()?
            .trim();
        entry
            .parse()
            .ok()
            .or_else(|| entry.parse::<SocketAddr>().ok().map(|address| address.ip()))
    }
}
