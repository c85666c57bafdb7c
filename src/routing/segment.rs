//! One segment of a request's path: how it is decoded, and what it may never hold.

use std::borrow::Cow;

use percent_encoding::{
    AsciiSet, NON_ALPHANUMERIC, PercentEncode, percent_decode_str, percent_encode,
};

/// Servers disagree about these, so a parameter may hold one, percent-encoded, only if its route says so.
pub const RISKY_CHARACTERS: [char; 4] = ['/', '%', ';', '\\'];
/// What clients always encode in a path, beside all that is not ASCII.
const ALWAYS_ENCODED: &[u8] = b" \"<>`{}^|";
/// A segment that is encoded more often than this is refused.
pub const MOST_DECODINGS: usize = 4;

/// Percent-encodes all that has a meaning in any part of a URL.
pub fn encode(bytes: &[u8]) -> PercentEncode<'_> {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'.')
        .remove(b'_')
        .remove(b'~');
    percent_encode(bytes, RESERVED)
}

/// Whether the text is one or more ASCII letters, digits, `-` and `_`.
pub fn is_plain_word(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    !text.is_empty() && text.bytes().all(is_plain)
}

/// Whether every `%` is followed by two hex digits.
pub fn has_only_good_escapes(text: &str) -> bool {
    text.split('%')
        .skip(1)
        .all(|rest| escaped_byte(rest).is_some())
}

/// `after_percent` is what follows a `%`.
fn escaped_byte(after_percent: &str) -> Option<u8> {
    let digits = after_percent.get(..2)?;
    digits
        .bytes()
        .all(|byte| byte.is_ascii_hexdigit())
        .then_some(())?;
    u8::from_str_radix(digits, 16).ok()
}

/// Decodes a segment once. The error says why no route may take it.
pub fn decode(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    if is_plain_word(raw) {
        return Ok(raw.into());
    }
    if raw.is_empty() {
        return Err("The path holds //");
    }
    let segment = decode_text(raw)?;
    require_no_climbing(&segment)?;
    Ok(segment)
}

/// As `decode`, for text that is only a part of a segment.
pub fn decode_text(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    if !has_only_good_escapes(raw) {
        return Err("The path holds a bad escape");
    }
    if raw.contains(['\\', ' ']) {
        return Err("The path holds a backslash or a space that is not encoded");
    }
    let text = percent_decode_str(raw)
        .decode_utf8()
        .map_err(|_| "The path is not UTF-8 once decoded")?;
    if text.contains(char::is_control) {
        return Err("The path holds a control byte");
    }
    Ok(text)
}

/// What a server makes of text that it decodes once more. It leaves a bad escape as it is.
pub fn decode_again(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

/// The part before the matrix parameters.
pub fn before_semicolon(text: &str) -> &str {
    text.split(';').next().unwrap_or_default()
}

/// Refuses a dot segment or a control byte, after any number of decodings.
fn require_no_climbing(decoded: &str) -> Result<(), &'static str> {
    let mut text = Cow::Borrowed(decoded);
    for _ in 0..MOST_DECODINGS {
        let mut pieces = text.split(['/', '\\']).map(before_semicolon);
        if pieces.any(|piece| piece == "." || piece == "..") {
            return Err("The path holds a dot segment");
        }
        if text.contains(char::is_control) {
            return Err("The path holds a control byte");
        }
        match decode_again(&text) {
            Cow::Borrowed(_) => return Ok(()),
            Cow::Owned(again) => text = Cow::Owned(again),
        }
    }
    Err("The path is encoded more than four times")
}

/// A segment as a server sees it that matches before it decodes: `%3A` is not `:`.
/// Only what cannot be sent plainly is decoded, because that server's own patterns are encoded too.
pub fn as_encoded(raw: &str) -> Cow<'_, str> {
    let mut pieces = raw.split('%');
    let mut protected = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let is_always_encoded = escaped_byte(piece)
            .is_some_and(|byte| !byte.is_ascii() || ALWAYS_ENCODED.contains(&byte));
        protected.push_str(if is_always_encoded { "%" } else { "%25" });
        protected.push_str(piece);
    }
    decode_again(&protected).into_owned().into()
}
