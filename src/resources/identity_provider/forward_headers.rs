//! The `forwardHeaders` part of an IdentityProvider.

use crate::engine::path::Path;
use crate::engine::suggest;
use crate::resources::header_name::HeaderName;
use crate::resources::shape::{Field, Named, Reader, UnreadValue};
use crate::routing::message::is_credential;

/// Headers that say where a message goes and where it ends.
const FRAMING_HEADERS: [&str; 6] = [
    "host",
    "connection",
    "content-length",
    "transfer-encoding",
    "te",
    "upgrade",
];

/// Each header's name, with the attribute that it carries if that is readable.
type Headers = Vec<(String, Option<Path>)>;

/// `None` if it is not clear which headers the author meant, and so which ones to remove.
pub fn compile(field: Field<Named<Path>>, reader: &mut Reader) -> Option<Headers> {
    let headers = match field {
        Field::Absent => Vec::new(),
        Field::Unreadable => return None,
        Field::Is(named) => reader.within("forwardHeaders", |reader| check_names(named, reader))?,
    };
    if reader.unread_values().iter().any(may_hold_headers) {
        return None;
    }
    Some(headers)
}

fn check_names(Named(entries): Named<Path>, reader: &mut Reader) -> Option<Headers> {
    let mut headers = Headers::new();
    let mut all_readable = true;
    for (written, path) in entries {
        match HeaderName::parse(&written) {
            Ok(HeaderName(name)) if is_reserved(&name) => {
                reader.report_at(&written, "the proxy or a credential owns this header");
            }
            Ok(HeaderName(name)) if headers.iter().any(|(earlier, _)| *earlier == name) => {
                reader.report_at(&written, "stands twice, in two letter cases");
            }
            Ok(HeaderName(name)) => headers.push((name, path)),
            Err(message) => {
                reader.report_at(&written, message);
                all_readable = false;
            }
        }
    }
    all_readable.then_some(headers)
}

fn is_reserved(name: &str) -> bool {
    FRAMING_HEADERS.contains(&name) || name.starts_with("x-envoy-") || is_credential(name)
}

fn may_hold_headers(unread: &UnreadValue) -> bool {
    unread.has_field(|key, value| {
        let lower_key = key.to_lowercase();
        lower_key.contains("head")
            || lower_key.contains("forward")
            || suggest::nearest(key, ["forwardHeaders"]).is_some()
            || value.as_str().is_some_and(|text| Path::parse(text).is_ok())
    })
}
