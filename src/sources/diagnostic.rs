//! A fault in a file, with its place, for people and for programs.

use std::{fmt, ops::Range, path::Path, sync::OnceLock};

use serde::Serialize;

use super::yaml::Places;
use crate::resources::fault::Fault;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

/// One document's text, and where it lies.
#[derive(Clone, Copy)]
pub struct Excerpt<'a> {
    pub file: &'a Path,
    pub first_line: usize,
    pub text: &'a str,
    pub places: &'a OnceLock<Places>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub file: String,
    /// From 1. Zero for a fault of the whole file.
    pub line: usize,
    pub column: usize,
    pub field: String,
    pub message: String,
    #[serde(skip)]
    source_line: String,
    #[serde(skip)]
    span: Range<usize>,
}

impl Excerpt<'_> {
    pub fn fault(self, severity: Severity, fault: &Fault) -> Diagnostic {
        Diagnostic {
            severity,
            field: fault.field(),
            ..self.error(
                self.places
                    .get_or_init(|| Places::new(self.text))
                    .locate(fault),
                &fault.message,
            )
        }
    }

    pub fn error(self, span: Range<usize>, message: &str) -> Diagnostic {
        const MOST_SHOWN: usize = 200;
        let (before, after) = self
            .text
            .split_at(self.text.floor_char_boundary(span.start));
        let lead = before.rsplit(['\n', '\r']).next().unwrap_or_default();
        let tail = after.split(['\n', '\r']).next().unwrap_or_default();
        let shown_lead = lead
            .split_at(lead.ceil_char_boundary(lead.len().saturating_sub(MOST_SHOWN)))
            .1;
        let shown_tail = tail.split_at(tail.floor_char_boundary(MOST_SHOWN)).0;
        Diagnostic {
            line: self.first_line + before.matches('\n').count(),
            column: lead.chars().count() + 1,
            source_line: format!("{shown_lead}{shown_tail}"),
            span: shown_lead.len()..shown_lead.len() + shown_tail.floor_char_boundary(span.len()),
            ..Diagnostic::of_file(self.file, message)
        }
    }
}

impl Diagnostic {
    pub fn of_file(file: &Path, message: impl Into<String>) -> Self {
        let (field, source_line) = Default::default();
        let file = file.display().to_string();
        Self {
            severity: Severity::Error,
            file,
            line: 0,
            column: 0,
            field,
            message: message.into(),
            source_line,
            span: 0..0,
        }
    }

    /// Several lines, with the source line and a mark under the fault.
    pub fn render(&self, colour: bool) -> String {
        let (word, code) = match self.severity {
            Severity::Error => ("error", 31),
            Severity::Warning => ("warning", 33),
            Severity::Note => ("note", 36),
        };
        let paint = |text: &str| {
            if colour {
                format!("\x1b[1;{code}m{text}\x1b[0m")
            } else {
                text.into()
            }
        };
        let Self {
            file,
            line,
            column,
            source_line,
            span,
            ..
        } = self;
        if *line == 0 {
            return format!("{}: {}\n", paint(word), printable(&self.to_string()));
        }
        let letters = |range: Range<usize>| source_line.get(range).unwrap_or_default().chars();
        let lead: String = letters(0..span.start)
            .map(|letter| if letter == '\t' { letter } else { ' ' })
            .collect();
        let (marks, margin) = (
            "^".repeat(letters(span.clone()).count().max(1)),
            " ".repeat(line.to_string().len()),
        );
        let lines = [
            format!("{}: {}", paint(word), printable(&self.statement())),
            format!("{margin}--> {}:{line}:{column}", printable(file)),
            format!("{line} | {}", printable(source_line)),
            format!("{margin} | {lead}{}\n", paint(&marks)),
        ];
        lines.join("\n")
    }

    fn statement(&self) -> String {
        if self.field.is_empty() {
            self.message.clone()
        } else {
            format!("{}: {}", self.field, self.message)
        }
    }
}

/// Users' text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\t', "?")
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            0 => write!(out, "{}: {}", self.file, self.statement()),
            line => write!(
                out,
                "{}:{line}:{}: {}",
                self.file,
                self.column,
                self.statement()
            ),
        }
    }
}
