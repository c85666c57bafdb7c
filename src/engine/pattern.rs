//! Name patterns, in which `*` matches any text, and bounded regular expressions.

use regex::{Regex, RegexBuilder};

use super::limits;

/// A list of names or patterns. Empty means everything.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Box<[Box<str>]>);

impl Patterns {
    pub fn new(entries: impl IntoIterator<Item = impl Into<Box<str>>>) -> Self {
        let mut entries: Vec<Box<str>> = entries.into_iter().map(Into::into).collect();
        entries.sort();
        entries.dedup();
        Self(entries.into())
    }

    pub fn entries(&self) -> &[Box<str>] {
        &self.0
    }

    /// The entries, if they are all there is to match.
    pub fn exact(&self) -> Option<&[Box<str>]> {
        (!self.0.is_empty() && !self.0.iter().any(|entry| entry.contains('*'))).then_some(&self.0)
    }

    pub fn matches(&self, name: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|pattern| matches(pattern, name))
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
    let inner = name
        .strip_prefix(prefix)
        .and_then(|name| name.strip_suffix(suffix));
    middle
        .split('*')
        .fold(inner, |rest, piece| Some(rest?.split_once(piece)?.1))
        .is_some()
}

#[derive(Clone, Debug)]
pub struct BoundedRegex(Regex);

impl BoundedRegex {
    pub fn new(pattern: &str) -> Result<Self, String> {
        if pattern.len() > limits::REGEX_BYTES {
            return Err(format!(
                "the regex is longer than {} bytes",
                limits::REGEX_BYTES
            ));
        }
        let mut builder = RegexBuilder::new(pattern);
        builder
            .size_limit(limits::REGEX_COMPILED_BYTES)
            .dfa_size_limit(256 * 1024);
        builder.build().map(Self).map_err(|error| {
            let text = error.to_string();
            let cause = text
                .lines()
                .last()
                .unwrap_or_default()
                .trim_start_matches("error: ");
            format!("bad regex: {cause}")
        })
    }

    pub fn source(&self) -> &str {
        self.0.as_str()
    }

    /// `None` if the text is too long to search.
    pub fn is_match(&self, text: &str) -> Option<bool> {
        (text.len() <= limits::REGEX_INPUT_BYTES).then(|| self.0.is_match(text))
    }
}
