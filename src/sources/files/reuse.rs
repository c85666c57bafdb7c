//! Finds the documents of a changed file that need not be compiled again.

use std::sync::Arc;

use foldhash::HashMap;

use super::document::{CompiledDocument, PlacedDocument};

/// How many documents after the last match are compared directly.
const LOOK_AHEAD: usize = 8;
/// Hashing every document is slow, so it is done only after more misses than this.
const MAX_MISSES_WITHOUT_INDEX: usize = 8;

/// A file's documents in the previous load. After a small edit, most follow in the same order.
pub struct PreviousDocuments<'a> {
    documents: &'a [PlacedDocument],
    /// The position after the last match.
    next: usize,
    misses: usize,
    positions_by_text: Option<HashMap<&'a str, usize>>,
}

impl<'a> PreviousDocuments<'a> {
    pub fn new(documents: &'a [PlacedDocument]) -> Self {
        Self {
            documents,
            next: 0,
            misses: 0,
            positions_by_text: None,
        }
    }

    /// A document with exactly this text. It may miss one, which is then only compiled again.
    pub fn find(&mut self, text: &str) -> Option<Arc<CompiledDocument>> {
        let position = self.find_ahead(text).or_else(|| self.find_anywhere(text))?;
        self.next = position + 1;
        Some(self.documents.get(position)?.compiled.clone())
    }

    fn find_ahead(&self, text: &str) -> Option<usize> {
        let mut ahead = self.documents.iter().skip(self.next).take(LOOK_AHEAD);
        let offset = ahead.position(|document| &*document.compiled.text == text)?;
        Some(self.next + offset)
    }

    fn find_anywhere(&mut self, text: &str) -> Option<usize> {
        self.misses += 1;
        if self.misses <= MAX_MISSES_WITHOUT_INDEX {
            return None;
        }
        let positions = self
            .positions_by_text
            .get_or_insert_with(|| index_by_text(self.documents));
        positions.get(text).copied()
    }
}

fn index_by_text(documents: &[PlacedDocument]) -> HashMap<&str, usize> {
    let numbered = documents.iter().enumerate();
    numbered
        .map(|(position, document)| (&*document.compiled.text, position))
        .collect()
}
