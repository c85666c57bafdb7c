//! Walks a document, and gathers every fault with its path.

use super::Shape;
use super::field::{Field, Presence};
use super::unread::UnreadValue;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};
use crate::resources::fault::{Fault, FieldPart, Step};
use crate::routing::credentials::shows_credential;

/// A limit on the work and the output that one bad object can cause.
const MAX_FAULTS: usize = 100;
/// How many of the latest unread values are searched for the misspelling of a required key.
const MAX_MISSPELLINGS_SEARCHED: usize = 16;

/// The current path in a document, and all that was found wrong so far.
#[derive(Default)]
pub struct Reader {
    path: Vec<Step>,
    faults: Vec<Fault>,
    warnings: Vec<Fault>,
    unread: Vec<UnreadValue>,
    saw_misplaced_field: bool,
}

impl Reader {
    /// A reader that starts with the faults that the parser found.
    pub fn with_faults(faults: Vec<Fault>) -> Self {
        Self {
            faults,
            ..Self::default()
        }
    }

    /// Runs `read` one step deeper in the document.
    pub fn within<T>(&mut self, step: impl Into<Step>, read: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(step.into());
        let result = read(self);
        self.path.pop();
        result
    }

    /// Runs `read` at one entry of the list or the object under `key`.
    pub fn within_entry<T>(
        &mut self,
        key: &str,
        entry: impl Into<Step>,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.within(key, |reader| reader.within(entry, read))
    }

    /// The number of lists around the current value.
    pub fn list_depth(&self) -> usize {
        let is_index = |step: &&Step| matches!(step, Step::Index(_));
        self.path.iter().filter(is_index).count()
    }

    /// Reports a fault in the current value. Any fault makes the object invalid.
    pub fn report(&mut self, message: impl Into<String>) {
        self.faults.push(Fault::new(self.path.clone(), message));
    }

    /// Reports a fault in one field of the current value.
    pub fn report_at(&mut self, key: &str, message: impl Into<String>) {
        self.within(key, |reader| reader.report(message));
    }

    /// As `report`, and gives the `None` for the caller to return.
    pub fn fail<T>(&mut self, message: impl Into<String>) -> Option<T> {
        self.report(message);
        None
    }

    /// As `report_at`, and gives the `None` for the caller to return.
    pub fn fail_at<T>(&mut self, key: &str, message: impl Into<String>) -> Option<T> {
        self.report_at(key, message);
        None
    }

    /// Reports the error of `result`, if it has one, as a fault in the current value.
    pub fn check<T>(&mut self, result: Result<T, impl ToString>) -> Option<T> {
        match result {
            Ok(value) => Some(value),
            Err(error) => self.fail(error.to_string()),
        }
    }

    /// Warns that the current value is legal, but probably wrong.
    pub fn warn(&mut self, message: impl Into<String>) {
        self.warnings.push(Fault::new(self.path.clone(), message));
    }

    /// Warns that a field of the current value is legal, but probably wrong.
    pub fn warn_at(&mut self, key: &str, message: impl Into<String>) {
        self.within(key, |reader| reader.warn(message));
    }

    /// Warns of a field that is legal here, but looks like a part of the spec indented too far.
    pub fn warn_of_misplaced_field(&mut self, key: &str, message: impl Into<String>) {
        self.saw_misplaced_field = true;
        self.warn_at(key, message);
    }

    /// The result of `read`, unless it reported any fault.
    pub fn only_if_valid<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let faults_before = self.faults.len();
        let result = read(self);
        if self.faults.len() == faults_before {
            result
        } else {
            None
        }
    }

    /// Reports a value of the wrong type. `expected` is a phrase such as "an object".
    pub fn wrong_type<T>(&mut self, expected: &str, found: &Value<'_>) -> Option<T> {
        let message = match found {
            Value::Null => format!("has no value: write {expected}, or remove the field"),
            Value::Unknown => "is nested too deeply".into(),
            _ => format!("must be {expected}, not {}", found.type_name()),
        };
        self.skip(found, message)
    }

    /// As `wrong_type`, with advice for a string that lacks its quotes.
    pub fn expected_string<T>(&mut self, found: &Value<'_>) -> Option<T> {
        if !matches!(found, Value::Number(_) | Value::Bool(_)) {
            return self.wrong_type("a string", found);
        }
        let type_name = found.type_name();
        let message = format!("must be a string, not {type_name}: write \"{found}\" in quotes");
        self.skip(found, message)
    }

    /// As `wrong_type`, with advice for a JSON pointer that lacks its field. `known` are the object's fields.
    fn expected_object<T>(&mut self, found: &Value<'_>, known: &[&str]) -> Option<T> {
        let field = known.iter().find(|key| ["body", "claim"].contains(key));
        match (found, field) {
            (Value::Text(text), Some(field))
                if text.starts_with('/') && !shows_credential(text) =>
            {
                self.skip(
                    found,
                    format!("must be an object: write {{{field}: {text}}}"),
                )
            }
            _ => self.wrong_type("an object", found),
        }
    }

    /// As `wrong_type`, with advice for a list that lacks its brackets.
    pub fn expected_list<T>(&mut self, found: &Value<'_>) -> Option<T> {
        match found {
            Value::Text(text) if !shows_credential(text) => {
                self.skip(found, format!("must be a list: write [{text}]"))
            }
            _ => self.wrong_type("a list", found),
        }
    }

    fn skip<T>(&mut self, value: &Value<'_>, message: String) -> Option<T> {
        self.keep_unread("", value);
        self.fail(message)
    }

    fn keep_unread(&mut self, unknown_key: &str, value: &Value<'_>) {
        self.unread.push(UnreadValue {
            unknown_key: unknown_key.into(),
            value: value.clone().into_owned(),
            depth: self.path.len(),
        });
    }

    /// Reads an object, and reports each key that is not among `known`.
    pub fn object<'v, 'a>(&mut self, value: &'v Value<'a>, known: &[&str]) -> Option<&'v Map<'a>> {
        self.object_with_advice(value, known, |key| suggest::advice(key, known))
    }

    /// As `object`, but `advise` says what to do about an unknown key.
    pub fn object_with_advice<'v, 'a>(
        &mut self,
        value: &'v Value<'a>,
        known: &[&str],
        advise: impl Fn(&str) -> String,
    ) -> Option<&'v Map<'a>> {
        let Some(map) = value.as_map() else {
            return self.expected_object(value, known);
        };
        for (key, value) in map.iter() {
            if known.contains(&key) {
                continue;
            }
            // Advice takes time to find, and faults past the limit are never shown.
            let advice = if self.faults.len() < MAX_FAULTS {
                advise(key)
            } else {
                String::new()
            };
            let mut path = self.path.clone();
            path.push(key.into());
            self.faults.push(Fault {
                path,
                message: format!("unknown field; {advice}"),
                part: FieldPart::Key,
            });
            self.keep_unread(key, value);
        }
        Some(map)
    }

    /// Reads one field of an object that `object` returned.
    pub fn field<T: Shape>(&mut self, map: &Map<'_>, key: &str, presence: Presence) -> Field<T> {
        let Some(value) = map.get(key) else {
            if presence == Presence::Required && !self.has_reported_misspelling(map, key) {
                self.report(format!("`{key}` is required"));
            }
            return Field::Absent;
        };
        match self.within(key, |reader| T::read(value, reader)) {
            Some(value) => Field::Is(value),
            None => Field::Unreadable,
        }
    }

    fn has_reported_misspelling(&self, map: &Map<'_>, key: &str) -> bool {
        let mut latest = self.unread.iter().rev().take(MAX_MISSPELLINGS_SEARCHED);
        latest.any(|unread| {
            let written = unread.unknown_key.as_str();
            map.get(written).is_some() && suggest::nearest(written, [key]).is_some()
        })
    }

    /// Whether any fault was reported, anywhere in the document.
    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    /// The number of faults so far.
    pub fn fault_count(&self) -> usize {
        self.faults.len()
    }

    /// The values that were skipped so far.
    pub fn unread_values(&self) -> &[UnreadValue] {
        &self.unread
    }

    /// Whether `warn_of_misplaced_field` was called.
    pub fn saw_misplaced_field(&self) -> bool {
        self.saw_misplaced_field
    }

    /// Removes and returns the warnings.
    pub fn take_warnings(&mut self) -> Vec<Fault> {
        std::mem::take(&mut self.warnings)
    }

    /// The faults, up to a limit, in the order in which they were found.
    pub fn into_faults(mut self) -> Vec<Fault> {
        self.faults.truncate(MAX_FAULTS);
        self.faults
    }
}
