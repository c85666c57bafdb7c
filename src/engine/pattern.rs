//! Name patterns, in which `*` matches any text.

/// A list of names or patterns. Empty means everything.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Box<[Box<str>]>);

impl Patterns {
    /// Order and repeats do not matter.
    pub fn new(entries: impl IntoIterator<Item = impl Into<Box<str>>>) -> Self {
        let mut entries: Vec<Box<str>> = entries.into_iter().map(Into::into).collect();
        entries.sort();
        entries.dedup();
        Self(entries.into())
    }

    /// The names and patterns, sorted.
    pub fn entries(&self) -> &[Box<str>] {
        &self.0
    }

    /// The entries, if they are plain names and all there is to match.
    pub fn exact(&self) -> Option<&[Box<str>]> {
        let is_open = self.0.is_empty() || self.0.iter().any(|entry| entry.contains('*'));
        if is_open { None } else { Some(&self.0) }
    }

    /// Whether any entry matches the name, or there is none.
    pub fn matches(&self, name: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|pattern| matches(pattern, name))
    }

    /// False only if no name matches both.
    pub fn may_overlap(&self, other: &Self) -> bool {
        match (self.exact(), other.exact()) {
            (Some(names), _) => names.iter().any(|name| other.matches(name)),
            (_, Some(names)) => names.iter().any(|name| self.matches(name)),
            (None, None) => true,
        }
    }

    /// Whether every name that `other` matches surely matches here too.
    pub fn covers(&self, other: &Self) -> bool {
        // Only a `*` of ours can match a `*` of theirs, so their patterns can be tried as names.
        if other.0.is_empty() {
            self.matches("*")
        } else {
            other.0.iter().all(|entry| self.matches(entry))
        }
    }
}

fn matches(pattern: &str, name: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let Some(mut inner) = name
        .strip_prefix(prefix)
        .and_then(|name| name.strip_suffix(suffix))
    else {
        return false;
    };
    for piece in middle.split('*') {
        match inner.split_once(piece) {
            Some((_, after)) => inner = after,
            None => return false,
        }
    }
    true
}
