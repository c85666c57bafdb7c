//! The headers in which proxies describe the original request.
//!
//! A proxy sets its own and passes on a client's copy of the others. If the listener's style is not the
//! proxy's, Sidegate would check a request that the client made up. So all that are there must agree.

use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::routing::route::parse_host;

const METHOD_HEADERS: [&str; 2] = ["x-original-method", "x-forwarded-method"];
const TARGET_HEADERS: [&str; 3] = ["x-original-url", "x-original-uri", "x-forwarded-uri"];
const SCHEMES: [&str; 4] = ["http://", "https://", "ws://", "wss://"];

/// Refuses a request that one of its headers describes otherwise than `message` does.
pub fn require_agreement(message: &Message<'_>) -> Result<(), Refusal> {
    let wrong_method = METHOD_HEADERS.into_iter().find(|name| {
        message
            .values(name)
            .any(|method| !method.eq_ignore_ascii_case(message.method.as_bytes()))
    });
    let wrong_target = TARGET_HEADERS
        .into_iter()
        .find(|name| message.values(name).any(|url| !describes(url, message)));
    match wrong_method.or(wrong_target) {
        None => Ok(()),
        Some(name) => Err(Refusal::ambiguous(format!(
            "{name} describes another request: check --forward-auth-style, or have the proxy remove that header"
        ))),
    }
}

/// The host of a URL, and its path with the query. Neither is checked or decoded.
pub fn split_url(url: &[u8]) -> Option<(&str, &[u8])> {
    let rest = SCHEMES
        .into_iter()
        .find_map(|scheme| url.strip_prefix(scheme.as_bytes()))?;
    let (host, target) = rest.split_at(rest.iter().position(|byte| *byte == b'/')?);
    let host = str::from_utf8(host).ok().filter(|host| !host.is_empty())?;
    Some((host, target))
}

/// `url` is a path with its query, or has a scheme and a host before that.
fn describes(url: &[u8], message: &Message<'_>) -> bool {
    let is_same_host = |host: &str| {
        host == message.host
            || parse_host(host).is_ok_and(|host| parse_host(message.host) == Ok(host))
    };
    url == message.target
        || split_url(url)
            .is_some_and(|(host, target)| target == message.target && is_same_host(host))
}
