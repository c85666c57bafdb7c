//! Names from HTTP, as RouteMaps and IdentityProviders write them.

use super::shape::parsed;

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

/// Whether text has the form that we accept for a header's name, a method or a gRPC name.
pub fn is_token(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
    !text.is_empty() && text.bytes().all(is_allowed)
}

/// Whether only the proxy may set a header. `name` is in lower case.
pub fn belongs_to_proxy(name: &str) -> bool {
    FRAMING_HEADERS.contains(&name) || name.starts_with("x-envoy-")
}
