//! Finds the one credential that a request holds for a route's providers.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::selection::Selection;
use super::verifier::unauthorized;
use crate::engine::limits;
use crate::routing::Refusal;
use crate::routing::credentials::{Place, cookie_values};
use crate::routing::message::Message;
use crate::routing::parameters::{self, Sent};

/// A token or a key, as sent.
pub struct Credential<'a> {
    pub text: Cow<'a, [u8]>,
    /// Where it stands. A client may send the same one in several places.
    pub places: SmallVec<[&'a Place; 2]>,
}

/// `None` if all of the providers' places are empty. What is there but unusable is refused, never passed over.
pub fn find<'a>(
    message: &Message<'a>,
    providers: Selection<'a>,
) -> Result<Option<Credential<'a>>, Refusal> {
    let mut found: Option<Credential<'a>> = None;
    for place in providers.places() {
        let text = match place {
            Place::Header { name, prefix } => in_header(message, name, prefix, providers)?,
            Place::Cookie(name) => in_cookie(message, name)?,
            Place::Query(name) => in_query(message, name)?,
        };
        let Some(text) = text else { continue };
        match &mut found {
            Some(earlier) if earlier.text != text => return Err(two_credentials()),
            Some(earlier) => earlier.places.push(place),
            None if text.is_empty() => return Err(unauthorized("The credential is empty")),
            None if text.len() > limits::TOKEN_BYTES => {
                return Err(unauthorized("The credential is longer than 32 KiB"));
            }
            None => {
                let places = SmallVec::from_slice(&[place]);
                found = Some(Credential { text, places });
            }
        }
    }
    Ok(found)
}

/// Providers may share a header under different prefixes. The longest one that fits takes it.
fn in_header<'a>(
    message: &Message<'a>,
    name: &str,
    prefix: &str,
    providers: Selection<'_>,
) -> Result<Option<Cow<'a, [u8]>>, Refusal> {
    let mut values = message.values(name);
    let Some(value) = values.next() else {
        return Ok(None);
    };
    if values.next().is_some() {
        return Err(Refusal::new(
            401,
            format!("The request has two {name} headers"),
        ));
    }
    let fitting = providers.places().filter_map(|place| match place {
        Place::Header { name: own, prefix } if own == name => {
            strip_prefix(value, prefix).map(|_| prefix.len())
        }
        _ => None,
    });
    match fitting.max() {
        None => Err(Refusal::new(
            401,
            format!(
                "The {name} header does not start with `{prefix}`, or any other prefix in `from`"
            ),
        )),
        Some(longest) if longest > prefix.len() => Ok(None),
        Some(_) => Ok(strip_prefix(value, prefix).map(Cow::Borrowed)),
    }
}

/// A browser sends a cookie twice if two paths or domains have set it.
fn in_cookie<'a>(message: &Message<'a>, name: &str) -> Result<Option<Cow<'a, [u8]>>, Refusal> {
    let mut values = cookie_values(message, name);
    let first = values.next();
    if values.any(|value| Some(value) != first) {
        return Err(two_credentials());
    }
    Ok(first.map(Cow::Borrowed))
}

fn in_query<'a>(message: &Message<'a>, name: &str) -> Result<Option<Cow<'a, [u8]>>, Refusal> {
    let unclear = || {
        let reason = format!(
            "The query parameter `{name}` is repeated, or servers read it in different ways"
        );
        Refusal::new(401, reason)
    };
    let Sent::Values(mut values) = parameters::find(message.query(), name) else {
        return Err(unclear());
    };
    match (values.pop(), values.is_empty()) {
        (None, _) => Ok(None),
        (Some(Some(text)), true) if text.is_empty() => Ok(None),
        (Some(Some(Cow::Borrowed(text))), true) => Ok(Some(text.as_bytes().into())),
        (Some(Some(Cow::Owned(text))), true) => Ok(Some(text.into_bytes().into())),
        _ => Err(unclear()),
    }
}

fn two_credentials() -> Refusal {
    unauthorized("The request has two different credentials")
}

fn strip_prefix<'a>(header: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (start, rest) = header.split_at_checked(prefix.len())?;
    start
        .eq_ignore_ascii_case(prefix.as_bytes())
        .then_some(rest.trim_ascii())
}

/// The token in a header of the form `Bearer TOKEN`.
pub fn strip_bearer(header: &[u8]) -> Option<&[u8]> {
    strip_prefix(header, "Bearer ")
}
