//! The headers in which Sidegate tells the application who is asking.

use super::same_header;

/// Their names. The application never sees a client's copy of one, so neither does a policy.
#[derive(Default)]
pub struct ForwardedHeaders(Vec<String>);

impl ForwardedHeaders {
    /// Takes the names in lower case.
    pub fn new(mut names: Vec<String>) -> Self {
        names.sort();
        names.dedup();
        Self(names)
    }

    /// Each name once, in order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    /// Whether an application could take this header for a forwarded one.
    pub fn contains(&self, header: &str) -> bool {
        self.names().any(|name| same_header(name, header))
    }
}
