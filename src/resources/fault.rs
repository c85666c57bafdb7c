//! What is wrong with a document, and where.

use std::fmt;

/// One step of a path into a document.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Key(String),
    Index(usize),
}

impl From<&str> for Step {
    fn from(key: &str) -> Self {
        Self::Key(key.into())
    }
}

impl From<usize> for Step {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

/// The part of a field that a fault is about. A diagnostic underlines that part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FieldPart {
    Key,
    Value,
}

/// A message for the author about one field of a document.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fault {
    pub path: Vec<Step>,
    pub message: String,
    pub part: FieldPart,
}

impl Fault {
    /// A fault in the value at `path`.
    pub fn new(path: Vec<Step>, message: impl Into<String>) -> Self {
        Self {
            path,
            message: message.into(),
            part: FieldPart::Value,
        }
    }

    /// A fault in the value at a path that has only keys.
    pub fn at(keys: &[&str], message: impl Into<String>) -> Self {
        let path = keys.iter().map(|key| Step::from(*key)).collect();
        Self::new(path, message)
    }

    /// The same fault, for an object that lies at `prefix` in a larger document.
    pub fn under(self, prefix: &[Step]) -> Self {
        let path = [prefix, &self.path].concat();
        Self { path, ..self }
    }

    /// The path as in `spec.conditions.all[0].value`.
    pub fn field(&self) -> String {
        let mut text = String::new();
        for step in &self.path {
            match step {
                Step::Key(key) => text += &format!(".{key}"),
                Step::Index(index) => text += &format!("[{index}]"),
            }
        }
        text.trim_start_matches('.').into()
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.path.is_empty() {
            out.write_str(&self.message)
        } else {
            write!(out, "{}: {}", self.field(), self.message)
        }
    }
}
