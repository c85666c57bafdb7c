//! `responses`, on a route or on a whole map.

use std::sync::Arc;

use crate::resources::header_name::{belongs_to_proxy, check_headers};
use crate::resources::shape::{Bounded, Field, Named, Reader, parsed, shape};
use crate::routing::responses::{Response, Responses, URL_PLACEHOLDER};

/// A proxy takes an answer that is too large for a failure, which it may be set to let through.
const MOST_BYTES: usize = 16 << 10;
const MOST_HEADERS: usize = 16;
const MOST_URLS: usize = 4;
const LONGEST_METADATA_URL: usize = 2 << 10;

shape! {
    pub struct ResponsesSpec {
        /// The answer to a request without a good credential, in place of 401.
        unauthenticated "unauthenticated": ResponseSpec,
        /// The answer to a request that the policies deny, in place of 403.
        denied "denied": ResponseSpec,
    }
}

shape! {
    pub struct ResponseSpec {
        /// Default: 401 for unauthenticated, and 403 for denied.
        status "status": Bounded<300, 499>,
        /// Headers, such as location. {url} stands for the request's path and query,
        /// percent-encoded and without credentials.
        headers "headers": Named<HeaderText>,
        /// Plain text, unless headers has a content-type. It may hold {url}. Default: JSON with the
        /// status and the decision's id.
        body "body": BodyText,
    }
}

pub struct HeaderText(String);
pub struct BodyText(String);
pub struct MetadataUrl(pub String);

parsed!(HeaderText, parse_header_text);
parsed!(BodyText, |text: &str| Ok::<_, &str>(BodyText(text.into())));
parsed!(MetadataUrl, parse_metadata_url);

fn parse_header_text(text: &str) -> Result<HeaderText, &'static str> {
    let is_printable = text
        .bytes()
        .all(|byte| byte.is_ascii_graphic() || byte == b' ');
    if !is_printable || text.trim().is_empty() {
        return Err("must be one line of ASCII text; percent-encode other characters in a URL");
    }
    Ok(HeaderText(text.trim().into()))
}

/// It goes between quotes in a header.
fn parse_metadata_url(text: &str) -> Result<MetadataUrl, &'static str> {
    let rest = text
        .strip_prefix("https://")
        .or(text.strip_prefix("http://"));
    let is_plain = text
        .bytes()
        .all(|byte| byte.is_ascii_graphic() && !b"\"\\".contains(&byte));
    if rest.is_none_or(str::is_empty) || !is_plain || text.len() > LONGEST_METADATA_URL {
        return Err(
            "must be a whole URL, such as https://shop.example.com/.well-known/oauth-protected-resource/mcp",
        );
    }
    Ok(MetadataUrl(text.into()))
}

/// Each of the two answers that the field does not give is taken from `outer`.
pub fn compile(field: Field<ResponsesSpec>, outer: &Responses, reader: &mut Reader) -> Responses {
    let ResponsesSpec {
        unauthenticated,
        denied,
    } = field.ok().unwrap_or_default();
    let mut compile = |key: &str, spec: Field<ResponseSpec>, usual_status: u32| {
        let spec = spec.ok()?;
        Some(Arc::new(reader.within_entry("responses", key, |reader| {
            spec.compile(usual_status, reader)
        })))
    };
    Responses {
        unauthenticated: compile("unauthenticated", unauthenticated, 401)
            .or(outer.unauthenticated.clone()),
        denied: compile("denied", denied, 403).or(outer.denied.clone()),
        resource_metadata: None,
    }
}

impl ResponseSpec {
    fn compile(self, usual_status: u32, reader: &mut Reader) -> Response {
        let Self {
            status,
            headers,
            body,
        } = self;
        let response = Response {
            status: status.number_or(usual_status) as u16,
            headers: reader.within("headers", |reader| compile_headers(headers, reader)),
            body: body.ok().map(|BodyText(text)| text),
        };
        check_size(&response, reader);
        warn_of_other_placeholders(&response, reader);
        let is_redirect = [301, 302, 303, 307, 308].contains(&response.status);
        if is_redirect && !response.headers.iter().any(|(name, _)| name == "location") {
            reader.warn_at("status", "is a redirect, but `headers` has no location");
        }
        response
    }
}

fn compile_headers(field: Field<Named<HeaderText>>, reader: &mut Reader) -> Vec<(String, String)> {
    let entries = field
        .entries()
        .map(|(name, HeaderText(value))| (name, value));
    let is_reserved = |name: &str| belongs_to_proxy(name) || name.starts_with("x-sidegate-");
    check_headers(
        entries,
        is_reserved,
        "the proxy or Sidegate owns this header",
        reader,
    )
}

fn check_size(response: &Response, reader: &mut Reader) {
    let headers = response
        .headers
        .iter()
        .flat_map(|(name, value)| [name, value]);
    let texts = headers.chain(&response.body);
    let bytes: usize = texts.clone().map(String::len).sum();
    let urls: usize = texts
        .map(|text| text.matches(URL_PLACEHOLDER).count())
        .sum();
    if bytes > MOST_BYTES || response.headers.len() > MOST_HEADERS || urls > MOST_URLS {
        reader.report(format!(
            "is too large: a response may hold 16 KiB of text, {MOST_HEADERS} headers, and {URL_PLACEHOLDER} {MOST_URLS} times"
        ));
    }
}

fn warn_of_other_placeholders(response: &Response, reader: &mut Reader) {
    const OTHERS: [&str; 5] = ["{uri}", "{URL}", "{URI}", "{path}", "{request_uri}"];
    let Some((_, location)) = response.headers.iter().find(|(name, _)| name == "location") else {
        return;
    };
    if let Some(other) = OTHERS.iter().find(|other| location.contains(*other)) {
        reader.warn_at(
            "headers",
            format!("`{other}` is sent as it stands; did you mean `{URL_PLACEHOLDER}`?"),
        );
    }
}
