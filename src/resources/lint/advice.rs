//! What lints have to say about one object.

use crate::resources::fault::Fault;

/// Legal, but probably wrong.
#[derive(Default)]
pub struct Advice {
    /// What is surely wrong.
    pub warnings: Vec<Fault>,
    /// What may well be meant. A note does not fail `validate --strict`.
    pub notes: Vec<Fault>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Level {
    Warning,
    Note,
}

impl Advice {
    pub fn add(&mut self, level: Level, fault: Fault) {
        match level {
            Level::Warning => self.warnings.push(fault),
            Level::Note => self.notes.push(fault),
        }
    }

    /// In the order of the fields, each one once.
    pub fn sorted(mut self) -> Self {
        for faults in [&mut self.warnings, &mut self.notes] {
            faults.sort();
            faults.dedup();
        }
        self
    }
}
