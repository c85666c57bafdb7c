//! The headers in which newer clients repeat the body's method and name. A gateway may route by them.

use base64::{Engine, engine::general_purpose::STANDARD};

use crate::routing::Refusal;
use crate::routing::message::Message;

/// `name` is that of the tool, prompt or resource, if the message has one.
pub fn require_agreement(
    message: &Message<'_>,
    method: &str,
    name: Option<&str>,
) -> Result<(), Refusal> {
    if message
        .values("mcp-method")
        .any(|value| value != method.as_bytes())
    {
        return Err(Refusal::ambiguous(
            "The Mcp-Method header disagrees with the body",
        ));
    }
    if name.is_some_and(|name| message.values("mcp-name").any(|value| !spells(value, name))) {
        return Err(Refusal::ambiguous(
            "The Mcp-Name header disagrees with the body",
        ));
    }
    Ok(())
}

fn spells(value: &[u8], text: &str) -> bool {
    match value
        .strip_prefix(b"=?base64?")
        .and_then(|rest| rest.strip_suffix(b"?="))
    {
        Some(encoded) => STANDARD
            .decode(encoded)
            .is_ok_and(|bytes| bytes == text.as_bytes()),
        None => value == text.as_bytes(),
    }
}
