//! Walks a document, and gathers every fault with its place.

use super::{Field, Shape};
use crate::engine::suggest;
use crate::engine::value::{Map, Value};
use crate::resources::fault::{Fault, Step};

/// A value that was not read, because its key is unknown or its type is wrong. It may be a part of the
/// object that is misspelt or in the wrong place, and that the object needs in order to fail closed.
pub struct Rejected {
    /// Empty if the key is known and only the type is wrong.
    pub unknown_key: String,
    pub value: Value<'static>,
    /// The number of steps to the object that holds it.
    pub depth: usize,
}

impl Rejected {
    /// Whether `test` holds for this key and value, or for any inside it.
    pub fn has_field(&self, test: impl Fn(&str, &Value<'_>) -> bool) -> bool {
        let has_inside = |value: &Value<'_>| {
            value
                .as_map()
                .is_some_and(|map| map.iter().any(|(key, value)| test(key, value)))
        };
        test(&self.unknown_key, &self.value) || self.value.holds(&has_inside)
    }

    /// Whether it is a list under an unknown key, in the spec or beside it.
    pub fn is_outer_list(&self) -> bool {
        self.depth <= 1 && !self.unknown_key.is_empty() && self.value.as_list().is_some()
    }
}

#[derive(Default)]
pub struct Reader {
    path: Vec<Step>,
    pub faults: Vec<Fault>,
    /// What is legal, but probably wrong.
    pub warnings: Vec<Fault>,
    pub rejected: Vec<Rejected>,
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
        self.path
            .iter()
            .filter(|step| matches!(step, Step::Index(_)))
            .count()
    }

    pub fn fault<T>(&mut self, message: impl Into<String>) -> Option<T> {
        self.faults.push(Fault {
            path: self.path.clone(),
            message: message.into(),
        });
        None
    }

    pub fn fault_at<T>(&mut self, key: &str, message: impl Into<String>) -> Option<T> {
        self.within(key, |reader| reader.fault(message))
    }

    pub fn reject(&mut self, key: &str, message: impl Into<String>) {
        self.fault_at::<()>(key, message);
    }

    pub fn warn_at(&mut self, key: &str, message: String) {
        self.within(key, |reader| {
            reader.warnings.push(Fault {
                path: reader.path.clone(),
                message,
            })
        });
    }

    fn keep_rejected(&mut self, unknown_key: &str, value: &Value<'_>) {
        let (value, depth) = (value.clone().into_owned(), self.path.len());
        self.rejected.push(Rejected {
            unknown_key: unknown_key.into(),
            value,
            depth,
        });
    }

    pub fn check<T>(&mut self, result: Result<T, impl ToString>) -> Option<T> {
        result.map_or_else(|error| self.fault(error.to_string()), Some)
    }

    /// The result of `read`, unless it found any fault.
    pub fn flawless<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let before = self.faults.len();
        read(self).filter(|_| self.faults.len() == before)
    }

    pub fn mistyped<T>(&mut self, expected: &str, found: &Value<'_>) -> Option<T> {
        self.keep_rejected("", found);
        self.fault(match found {
            Value::Null => format!("has no value: write {expected}, or remove the field"),
            Value::Unknown => "is nested too deeply".into(),
            Value::Number(_) | Value::Bool(_) if expected == "a string" => {
                format!(
                    "must be a string, not {}: write \"{found}\" in quotes",
                    found.type_name()
                )
            }
            Value::Text(text) if expected == "a list" => format!("must be a list: write [{text}]"),
            _ => format!("must be {expected}, not {}", found.type_name()),
        })
    }

    /// An object whose keys must all be among `known`.
    pub fn object<'v, 'a>(&mut self, value: &'v Value<'a>, known: &[&str]) -> Option<&'v Map<'a>> {
        let map = value
            .as_map()
            .or_else(|| self.mistyped("an object", value))?;
        for (key, value) in map.iter().filter(|(key, _)| !known.contains(key)) {
            let advice = if self.faults.len() < Self::MOST_FAULTS {
                suggest::advice(key, known)
            } else {
                String::new()
            };
            self.reject(key, format!("unknown field; {advice}"));
            self.keep_rejected(key, value);
        }
        Some(map)
    }

    pub fn field<T: Shape>(&mut self, map: &Map<'_>, key: &str, required: bool) -> Field<T> {
        match map.get(key) {
            Some(value) => self
                .within(key, |reader| T::read(value, reader))
                .map_or(Field::Unreadable, Field::Is),
            None => {
                // If it is there but misspelt, that has been said.
                let misspells =
                    |name: &str| map.get(name).is_some() && suggest::nearest(name, [key]).is_some();
                let mut unknown_keys = self
                    .rejected
                    .iter()
                    .rev()
                    .take(16)
                    .map(|rejected| &*rejected.unknown_key);
                if required && !unknown_keys.any(misspells) {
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
