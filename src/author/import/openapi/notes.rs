//! What an import tells its user.

use std::collections::HashSet;

/// Notes in the order in which they came. Each is kept once, though thousands of operations may cause it.
#[derive(Default)]
pub struct Notes {
    lines: Vec<String>,
    seen: HashSet<String>,
}

impl Notes {
    pub fn add(&mut self, note: impl Into<String>) {
        let note = note.into();
        if self.seen.insert(note.clone()) {
            self.lines.push(note);
        }
    }

    pub fn into_lines(self) -> Vec<String> {
        self.lines
    }
}
