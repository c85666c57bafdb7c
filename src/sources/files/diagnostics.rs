//! The errors, warnings and notes of a load, each at its line.

use foldhash::HashMap;
use jiff::Timestamp;

use super::Loaded;
use crate::resources::fault::{Fault, Step};
use crate::resources::lint::{Advice, Linter};
use crate::resources::object::Object;
use crate::sources::diagnostic::{Diagnostic, Excerpt, Severity};

/// An object, and where it is written.
#[derive(Clone, Copy)]
struct PlacedObject<'a> {
    object: &'a Object,
    excerpt: Excerpt<'a>,
    /// The object's path in its document.
    path: &'a [Step],
}

impl PlacedObject<'_> {
    fn diagnostic(self, severity: Severity, fault: Fault) -> Diagnostic {
        self.excerpt.fault(severity, &fault.under(self.path))
    }

    fn error_at_name(self, message: &str) -> Diagnostic {
        self.diagnostic(Severity::Error, Fault::at(&["metadata", "name"], message))
    }
}

impl Loaded {
    /// The warnings and the notes.
    pub fn advice(&self, now: Timestamp) -> Vec<Diagnostic> {
        let placed_objects = self.placed_objects();
        let objects: Vec<&Object> = placed_objects.iter().map(|placed| placed.object).collect();
        let linter = Linter::new(&objects, now);
        let mut all = Vec::new();
        for placed in &placed_objects {
            let Advice { warnings, notes } = linter.advice(placed.object);
            for (severity, faults) in [(Severity::Warning, warnings), (Severity::Note, notes)] {
                all.extend(
                    faults
                        .into_iter()
                        .map(|fault| placed.diagnostic(severity, fault)),
                );
            }
        }
        for file in &self.files {
            if file.is_empty() {
                let message = "is empty; if that is meant, say so in a comment";
                let mut warning = Diagnostic::of_file(&file.path, message);
                warning.severity = Severity::Warning;
                all.push(warning);
            }
        }
        all
    }

    /// The errors in the documents, sorted by position.
    pub(super) fn find_errors(&self) -> Vec<Diagnostic> {
        let mut errors = self.document_errors();
        errors.extend(self.duplicate_errors());
        errors.sort_by(|a, b| (&a.file, a.line, a.column).cmp(&(&b.file, b.line, b.column)));
        errors
    }

    fn document_errors(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for file in &self.files {
            for document in &file.documents {
                let excerpt = document.excerpt(&file.path);
                match &document.compiled.contents {
                    Err(error) => errors.push(excerpt.syntax_error(error)),
                    Ok(contents) => {
                        for fault in &contents.faults {
                            errors.push(excerpt.fault(Severity::Error, fault));
                        }
                    }
                }
            }
        }
        errors
    }

    fn duplicate_errors(&self) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        let mut seen = HashMap::default();
        for placed in self.placed_objects() {
            let identity = &placed.object.identity;
            // A missing name has an error of its own.
            if identity.name.is_empty() {
                continue;
            }
            if let Some(earlier) = seen.insert(identity, placed) {
                let Diagnostic { file, line, .. } = earlier.error_at_name("");
                let message = format!("{identity} is also defined at {file}:{line}");
                errors.push(placed.error_at_name(&message));
            }
        }
        errors
    }

    fn placed_objects(&self) -> Vec<PlacedObject<'_>> {
        let mut placed = Vec::new();
        for file in &self.files {
            for document in &file.documents {
                let excerpt = document.excerpt(&file.path);
                for (path, object) in document.compiled.objects() {
                    placed.push(PlacedObject {
                        object,
                        excerpt,
                        path,
                    });
                }
            }
        }
        placed
    }
}
