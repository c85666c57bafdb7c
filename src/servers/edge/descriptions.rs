//! The headers in which proxies describe the original request.
//!
//! A proxy sets its own and passes on a client's copy of the others. If the listener's style is not the
//! proxy's, Sidegate would check a request that the client made up. So all that are there must agree.

use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::routing::route::parse_host;

const METHOD_HEADERS: [&str; 2] = ["x-original-method", "x-forwarded-method"];
const TARGET_HEADERS: [&str; 3] = ["x-original-url", "x-original-uri", "x-forwarded-uri"];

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

/// `url` is a path with its query, or has a scheme and a host before that.
fn describes(url: &[u8], message: &Message<'_>) -> bool {
    let Some(origin) = url.strip_suffix(message.target) else {
        return false;
    };
    if origin.is_empty() {
        return true;
    }
    let origin = str::from_utf8(origin).unwrap_or_default();
    let host = ["http://", "https://", "ws://", "wss://"]
        .into_iter()
        .find_map(|scheme| origin.strip_prefix(scheme));
    host.and_then(|host| parse_host(host).ok())
        .is_some_and(|host| parse_host(message.host) == Ok(host))
}
