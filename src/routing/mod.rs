//! From an HTTP request, as plain data, to an action and a resource.
//!
//! [`mapping::find_route`] needs only the request line. [`mapping::read_request`] then reads the rest, the body too.

mod charsets;
pub mod checks;
mod context;
pub mod credentials;
pub mod extract;
mod form;
pub mod forwarded;
mod header_grammar;
pub mod hints;
mod json_keys;
pub mod mapping;
mod mcp;
pub mod message;
pub mod mixed;
pub mod parameters;
mod readings;
pub mod responses;
pub mod route;
pub mod segment;
mod spelling;
pub mod table;
pub mod target;

use std::borrow::Cow;

use crate::engine::budget::Exhausted;

/// Why a request gets no check.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub status: u16,
    /// For logs, never for the client. It holds nothing that the request sent.
    pub reason: Cow<'static, str>,
}

impl Refusal {
    const NO_TUNNEL: Self = Self {
        status: 403,
        reason: Cow::Borrowed("No route with `methods: [CONNECT]` matches the request"),
    };
    /// There is no room for another request.
    pub const OVERLOADED: Self = Self {
        status: 503,
        reason: Cow::Borrowed("The sidecar is overloaded"),
    };
    /// A bug in Sidegate interrupted the request.
    pub const PANICKED: Self = Self {
        status: 500,
        reason: Cow::Borrowed("The check failed inside the sidecar"),
    };

    /// A refusal with an HTTP status.
    pub fn new(status: u16, reason: impl Into<Cow<'static, str>>) -> Self {
        Self {
            status,
            reason: reason.into(),
        }
    }

    /// For a request that servers could read in more than one way.
    pub fn ambiguous(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(400, reason)
    }
}

impl From<Exhausted> for Refusal {
    fn from(exhausted: Exhausted) -> Self {
        let status = match exhausted {
            Exhausted::Time => 503,
            Exhausted::Work | Exhausted::Memory | Exhausted::Values | Exhausted::Answer => 413,
        };
        Self::new(status, exhausted.to_string())
    }
}

/// Whether two header names are one to some application. CGI reads `_` as `-`.
pub fn same_header(one: &str, other: &str) -> bool {
    let plain = |byte: u8| match byte {
        b'_' => b'-',
        _ => byte.to_ascii_lowercase(),
    };
    one.len() == other.len() && one.bytes().map(plain).eq(other.bytes().map(plain))
}

/// Whether some server reads one query or form parameter as the other, such as `ID`, `id[0]` or `?id` as `id`.
fn same_parameter(sent: &str, read: &str) -> bool {
    let is_simple = |key: &str| {
        key.bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    if is_simple(sent) && is_simple(read) {
        return sent.eq_ignore_ascii_case(read);
    }
    let read_parts = parameter_parts(read);
    sent == read || (!read_parts.is_empty() && parameter_parts(sent).starts_with(&read_parts))
}

/// The names in a key such as `user[role]`, read as loosely as any server reads them. Node drops a leading `?`, Rack
/// drops stray brackets, and PHP ends a key at a NUL and writes `_` for a dot or a space.
fn parameter_parts(key: &str) -> Vec<String> {
    let before_nul = key.split('\0').next().unwrap_or_default();
    let parts = before_nul
        .trim_start()
        .trim_start_matches('?')
        .split(['[', ']']);
    parts
        .filter(|part| !part.is_empty())
        .map(|part| fold(part).replace(['.', ' '], "_"))
        .collect()
}

/// Text with letter case removed, as widely as any server ignores it: `ſ` is `s`, and `İ` is `i`.
fn fold(text: &str) -> Cow<'_, str> {
    if text
        .bytes()
        .all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase())
    {
        return text.into();
    }
    let dotless = text
        .chars()
        .map(|character| if character == 'İ' { 'i' } else { character });
    dotless
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase)
        .collect()
}
