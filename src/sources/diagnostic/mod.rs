//! A fault in a file, with its position, for people and for programs.

mod excerpt;
mod render;

use std::fmt;
use std::path::Path;

use serde::Serialize;

pub use self::excerpt::Excerpt;

/// How serious a diagnostic is. Only an error stops files from loading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Error,
    Warning,
    Note,
}

/// A message about a file. Its fields are the JSON that `sidegate validate` prints.
#[derive(Clone, Debug, Serialize)]
pub struct Diagnostic {
    pub severity: Severity,
    pub file: String,
    /// From 1. Zero for a fault of the whole file.
    pub line: usize,
    pub column: usize,
    /// The field's path, such as `spec.effect`. It may be empty.
    pub field: String,
    pub message: String,
    /// `None` for a fault of the whole file.
    #[serde(skip)]
    source_line: Option<SourceLine>,
}

/// The line to show, in three parts around the fault.
#[derive(Clone, Debug)]
struct SourceLine {
    before: Box<str>,
    marked: Box<str>,
    after: Box<str>,
}

impl Diagnostic {
    /// An error about a whole file.
    pub fn of_file(file: &Path, message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            file: file.display().to_string(),
            line: 0,
            column: 0,
            field: String::new(),
            message: message.into(),
            source_line: None,
        }
    }

    fn field_and_message(&self) -> String {
        if self.field.is_empty() {
            self.message.clone()
        } else {
            format!("{}: {}", self.field, self.message)
        }
    }
}

/// The form for logs: one line, without the source.
impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.file)?;
        if self.line > 0 {
            write!(out, ":{}:{}", self.line, self.column)?;
        }
        write!(out, ": {}", self.field_and_message())
    }
}

/// Replaces control characters with `?`, because users' text must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\t', "?")
}
