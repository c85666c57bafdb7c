//! Reads a bearer token from the Authorization header.

use super::unauthorized;
use crate::routing::Refusal;
use crate::routing::message::Message;

const SCHEME: &[u8] = b"bearer ";

/// The token in a request's one Authorization header.
pub fn bearer_token<'a>(message: &Message<'a>) -> Result<Option<&'a [u8]>, Refusal> {
    let mut headers = message.values("authorization");
    let Some(header) = headers.next() else {
        return Ok(None);
    };
    if headers.next().is_some() {
        return Err(unauthorized("The request has two Authorization headers"));
    }
    match strip_bearer(header) {
        Some(token) => Ok(Some(token)),
        None => Err(unauthorized("The credential is not a bearer token")),
    }
}

/// The token in a header of the form `Bearer TOKEN`.
pub fn strip_bearer(header: &[u8]) -> Option<&[u8]> {
    let (scheme, token) = header.split_at_checked(SCHEME.len())?;
    scheme
        .eq_ignore_ascii_case(SCHEME)
        .then_some(token.trim_ascii())
}
