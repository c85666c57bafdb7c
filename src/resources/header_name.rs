//! Names from HTTP, as RouteMaps and IdentityProviders write them.

use super::shape::{Reader, parsed};

/// Headers that say where a message goes and where it ends.
const FRAMING_HEADERS: [&str; 6] = [
    "host",
    "connection",
    "content-length",
    "transfer-encoding",
    "te",
    "upgrade",
];

/// A header's name, in lower case.
pub struct HeaderName(pub String);

parsed!(HeaderName, HeaderName::parse);

impl HeaderName {
    pub fn parse(text: &str) -> Result<Self, String> {
        if !is_token(text) {
            return Err(format!("`{text}` is not a header's name"));
        }
        Ok(Self(text.to_ascii_lowercase()))
    }
}

/// The entries of an object whose keys are headers, under their names in lower case. A name that is malformed, stands
/// twice, or is one that `is_reserved`, is reported and left out.
pub fn check_headers<T>(
    entries: impl IntoIterator<Item = (String, T)>,
    is_reserved: impl Fn(&str) -> bool,
    why_reserved: &str,
    reader: &mut Reader,
) -> Vec<(String, T)> {
    let mut headers: Vec<(String, T)> = Vec::new();
    for (written, content) in entries {
        match HeaderName::parse(&written) {
            Ok(HeaderName(name)) if is_reserved(&name) => reader.report_at(&written, why_reserved),
            Ok(HeaderName(name)) if headers.iter().any(|(earlier, _)| *earlier == name) => {
                reader.report_at(&written, "stands twice, in two letter cases");
            }
            Ok(HeaderName(name)) => headers.push((name, content)),
            Err(message) => reader.report_at(&written, message),
        }
    }
    headers
}

/// Whether text has the form that we accept for a header's name, a method or a gRPC name.
pub fn is_token(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    !text.is_empty() && text.bytes().all(is_allowed)
}

/// Whether only the proxy may set a header. `name` is in lower case.
pub fn belongs_to_proxy(name: &str) -> bool {
    FRAMING_HEADERS.contains(&name) || name.starts_with("x-envoy-")
}
