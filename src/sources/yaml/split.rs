//! Splits a file into its documents without parsing them, so that each can be reloaded alone.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

/// `---` or `...` at the start of a line. Files joined with `cat` keep their byte-order marks.
static MARKER: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"(?mR)^(?:\u{feff})?(?:---|\.\.\.)(?:[ \t]|$)").ok());

/// The byte ranges of a stream's documents. A marker at the start of a line always ends one.
pub fn split(text: &str) -> Vec<Range<usize>> {
    let mut ranges = Vec::new();
    let mut start = 0;
    for found in MARKER.iter().flat_map(|regex| regex.find_iter(text)) {
        let marker = found.as_str().trim_start_matches('\u{feff}');
        if marker.starts_with("...") {
            ranges.push(start..found.end());
            start = found.end();
            continue;
        }
        // Directives and comments before `---` belong to the document after it.
        let before = text.get(start..found.start()).unwrap_or_default();
        if before.lines().any(is_content) {
            ranges.push(start..found.start());
            start = found.end() - marker.len();
        }
    }
    ranges.push(start..text.len());
    ranges
}

fn is_content(line: &str) -> bool {
    let is_directive = line.starts_with('%');
    let is_comment = line.trim_start().starts_with('#');
    !is_directive && !is_comment && !line.trim().is_empty()
}
