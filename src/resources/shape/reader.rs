//! Walks a document, and gathers every fault with its place.

use super::{Field, Shape};
use crate::{
    core::{
        suggest,
        value::{Map, Value},
    },
    resources::fault::{Fault, Step},
};

/// A field that no type knows. It may be a misspelling that hides something important.
pub struct Stray {
    pub key: String,
    pub holds_list: bool,
    pub depth: usize,
}

#[derive(Default)]
pub struct Reader {
    path: Vec<Step>,
    pub faults: Vec<Fault>,
    /// What is legal, but probably wrong.
    pub warnings: Vec<Fault>,
    pub strays: Vec<Stray>,
}

impl Reader {
    /// A bound on the work and the output that one bad object can cause.
    const MOST_FAULTS: usize = 100;

    pub fn within<T>(&mut self, step: impl Into<Step>, read: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(step.into());
        let result = read(self);
        self.path.pop();
        result
    }

    pub fn list_depth(&self) -> usize {
        self.path.iter().filter(|step| matches!(step, Step::Index(_))).count()
    }

    pub fn fault<T>(&mut self, message: impl Into<String>) -> Option<T> {
        self.faults.push(Fault { path: self.path.clone(), message: message.into() });
        None
    }

    pub fn fault_at<T>(&mut self, key: &str, message: impl Into<String>) -> Option<T> {
        self.within(key, |reader| reader.fault(message))
    }

    pub fn reject(&mut self, key: &str, message: impl Into<String>) {
        self.fault_at::<()>(key, message);
    }

    pub fn warn_at(&mut self, key: &str, message: String) {
        self.within(key, |reader| reader.warnings.push(Fault { path: reader.path.clone(), message }));
    }

    pub fn check<T>(&mut self, result: Result<T, String>) -> Option<T> {
        result.map_or_else(|message| self.fault(message), Some)
    }

    /// The result of `read`, unless it found any fault.
    pub fn flawless<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = self.faults.len();
        read(self).filter(|_| self.faults.len() == before)
    }

    pub fn mistyped<T>(&mut self, expected: &str, found: &Value<'_>) -> Option<T> {
        self.fault(match found {
            Value::Null => format!("has no value: write {expected}, or remove the field"),
            Value::Unknown => "is nested too deeply".into(),
            Value::Number(_) | Value::Bool(_) if expected == "a string" => {
                format!("must be a string, not {}: write \"{found}\" in quotes", found.type_name())
            }
            Value::Text(text) if expected == "a list" => format!("must be a list: write [{text}]"),
            _ => format!("must be {expected}, not {}", found.type_name()),
        })
    }

    /// An object whose keys must all be among `known`.
    pub fn object<'v, 'a>(&mut self, value: &'v Value<'a>, known: &[&str]) -> Option<&'v Map<'a>> {
        let map = value.as_map().or_else(|| self.mistyped("an object", value))?;
        for (key, value) in map.iter().filter(|(key, _)| !known.contains(key)) {
            let advice = if self.faults.len() < Self::MOST_FAULTS {
                suggest::advice(key, known)
            } else {
                String::new()
            };
            self.reject(key, format!("unknown field; {advice}"));
            self.strays.push(Stray {
                key: key.into(),
                holds_list: value.as_list().is_some(),
                depth: self.path.len(),
            });
        }
        Some(map)
    }

    pub fn field<T: Shape>(&mut self, map: &Map<'_>, key: &str, required: bool) -> Field<T> {
        match map.get(key) {
            Some(value) => {
                self.within(key, |reader| T::read(value, reader)).map_or(Field::Unreadable, Field::Is)
            }
            None => {
                // If it is there but misspelt, that has been said.
                let misspells = |stray: &Stray| {
                    map.get(&stray.key).is_some() && suggest::nearest(&stray.key, [key]).is_some()
                };
                if required && !self.strays.iter().rev().take(8).any(misspells) {
                    self.fault::<()>(format!("`{key}` is required"));
                }
                Field::Absent
            }
        }
    }

    pub fn into_faults(mut self) -> Vec<Fault> {
        self.faults.truncate(Self::MOST_FAULTS);
        self.faults
    }
}
