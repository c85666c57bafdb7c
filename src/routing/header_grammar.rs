//! Which headers may hold a comma. Proxies join repeated headers with one, so elsewhere it hides a second value.

use std::borrow::Cow;

use super::message::{Header, Message};

/// One value, in which a comma is text. Envoy joins repeats of these for the application too.
const TEXT_WITH_COMMAS: [&str; 2] = ["referer", "user-agent"];

/// One value, whose only comma has a space after it. The comma with which a proxy joins repeats has none.
#[rustfmt::skip]
const DATES: [&str; 6] = ["date", "expires", "if-modified-since", "if-range", "if-unmodified-since", "last-modified"];

/// A list. Repeating such a header means the same as joining its values.
#[rustfmt::skip]
const LISTS: [&str; 43] = [
    "accept", "accept-charset", "accept-encoding", "accept-language", "access-control-request-headers", "baggage",
    "cache-control", "cdn-loop", "connection", "content-digest", "content-encoding", "content-language", "digest",
    "expect", "forwarded", "grpc-accept-encoding", "if-match", "if-none-match", "keep-alive", "link", "pragma",
    "prefer", "priority", "range", "repr-digest", "sec-ch-ua", "sec-ch-ua-form-factors",
    "sec-ch-ua-full-version-list", "sec-purpose", "sec-websocket-extensions", "sec-websocket-protocol", "signature",
    "signature-input", "te", "tracestate", "trailer", "transfer-encoding", "upgrade", "via", "want-content-digest",
    "want-repr-digest", "warning", "x-forwarded-for",
];

/// A header as one text. `None` if it is absent or not UTF-8, or if servers would pick different values from it.
pub fn whole_value<'a>(message: &Message<'a>, name: &str) -> Option<Cow<'a, str>> {
    let Header::Text(text) = message.header(name) else {
        return None;
    };
    if !text.contains(',') || LISTS.contains(&name) {
        return Some(text);
    }
    let is_repeated = message.values(name).nth(1).is_some();
    let is_one_date =
        DATES.contains(&name) && text.matches(',').count() == 1 && text.contains(", ");
    (!is_repeated && (is_one_date || TEXT_WITH_COMMAS.contains(&name))).then_some(text)
}
