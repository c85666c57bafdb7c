//! A body that the application will read as a URL-encoded form, and in no other way.

use percent_encoding::percent_decode;

use super::message::Message;
use crate::engine::budget::Budget;

const MEDIA_TYPE: &[u8] = b"application/x-www-form-urlencoded";

/// The form, still encoded. `None` if the body is of another type, is not all here, or could be read otherwise.
pub fn body<'a>(message: &Message<'a>, budget: &Budget) -> Option<&'a [u8]> {
    if !has_form_type(message) {
        return None;
    }
    if message.body.is_empty() {
        let mut lengths = message.values("content-length");
        let is_empty = lengths.next() == Some(b"0") && lengths.next().is_none();
        return (is_empty && !message.length_is_the_proxys).then_some(b"");
    }
    let body = message
        .whole_body_within(budget)
        .or_else(|| ascii_sent_as_latin1(message, budget))?;
    // Many handlers parse JSON whatever the Content-Type says. No client starts a form like this.
    let first = body.trim_ascii_start().first()?;
    (first.is_ascii() && !b"{[\"".contains(first)).then_some(body)
}

/// Java's clients label a form ISO-8859-1. As long as it is all ASCII, that changes nothing.
fn ascii_sent_as_latin1<'a>(message: &Message<'a>, budget: &Budget) -> Option<&'a [u8]> {
    budget.check().ok()?;
    let content_type = message.values("content-type").next()?;
    let parameters = content_type.splitn(2, |byte| *byte == b';').nth(1)?;
    let is_latin1 = parameters
        .trim_ascii()
        .eq_ignore_ascii_case(b"charset=iso-8859-1");
    let body = message.whole_bytes().filter(|_| is_latin1)?;
    percent_decode(body)
        .all(|byte| byte.is_ascii())
        .then_some(body)
}

pub fn has_form_type(message: &Message<'_>) -> bool {
    let mut types = message.values("content-type");
    let (Some(only), None) = (types.next(), types.next()) else {
        return false;
    };
    let media_type = only.split(|byte| *byte == b';').next().unwrap_or_default();
    // A comma means that a proxy has joined two types.
    !only.contains(&b',') && media_type.trim_ascii().eq_ignore_ascii_case(MEDIA_TYPE)
}
