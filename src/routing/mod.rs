//! From an HTTP request, as plain data, to a check.

mod charsets;
pub mod extract;
pub mod mapping;
mod mcp;
pub mod message;
pub mod route;
pub mod spelling;
pub mod table;
mod target;

use std::borrow::Cow;

/// Why a request gets no check.
#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    pub status: u16,
    /// For logs, never for the client. It holds nothing that the request sent.
    pub reason: Cow<'static, str>,
}

impl Refusal {
    pub fn new(status: u16, reason: impl Into<Cow<'static, str>>) -> Self {
        Self {
            status,
            reason: reason.into(),
        }
    }

    pub fn ambiguous(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(400, reason)
    }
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
