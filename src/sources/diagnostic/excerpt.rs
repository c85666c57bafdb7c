//! Finds the line and the column of a fault.

use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use super::{Diagnostic, Severity, SourceLine};
use crate::resources::fault::Fault;
use crate::sources::yaml::{Places, SyntaxError};

/// A long line is cut this many bytes before and after the start of the fault.
const MAX_CONTEXT_BYTES: usize = 200;
const LINE_BREAKS: [char; 2] = ['\n', '\r'];

/// One document's text, and where it lies.
#[derive(Clone, Copy)]
pub struct Excerpt<'a> {
    pub file: &'a Path,
    pub first_line: usize,
    pub text: &'a str,
    /// Filled for the first fault, because most documents have none.
    pub places: &'a OnceLock<Places>,
}

impl Excerpt<'_> {
    /// A diagnostic at the field that the fault names.
    pub fn fault(self, severity: Severity, fault: &Fault) -> Diagnostic {
        let places = self.places.get_or_init(|| Places::new(self.text));
        Diagnostic {
            severity,
            field: fault.field(),
            ..self.error(places.locate(fault), &fault.message)
        }
    }

    /// An error where the parser stopped.
    pub fn syntax_error(self, error: &SyntaxError) -> Diagnostic {
        self.error(error.span.clone(), &error.message)
    }

    /// An error at a range of bytes in the text.
    pub fn error(self, span: Range<usize>, message: &str) -> Diagnostic {
        let start = self.text.floor_char_boundary(span.start);
        let (text_before, text_after) = self.text.split_at(start);
        let line_before = text_before.rsplit(LINE_BREAKS).next().unwrap_or_default();
        let line_after = text_after.split(LINE_BREAKS).next().unwrap_or_default();
        Diagnostic {
            line: self.first_line + text_before.matches('\n').count(),
            column: line_before.chars().count() + 1,
            source_line: Some(cut_line(line_before, line_after, span.len())),
            ..Diagnostic::of_file(self.file, message)
        }
    }
}

fn cut_line(before: &str, rest: &str, marked_bytes: usize) -> SourceLine {
    let excess = before.len().saturating_sub(MAX_CONTEXT_BYTES);
    let (_, before) = before.split_at(before.ceil_char_boundary(excess));
    let (rest, _) = rest.split_at(rest.floor_char_boundary(MAX_CONTEXT_BYTES));
    let (marked, after) = rest.split_at(rest.floor_char_boundary(marked_bytes));
    SourceLine {
        before: before.into(),
        marked: marked.into(),
        after: after.into(),
    }
}
