//! Values that the reader had to skip.

use crate::engine::value::Value;

/// A value that was not read, because its key is unknown or its type is wrong.
///
/// It may be a part of the object that is misspelt or in the wrong place. Each kind looks through
/// these values to decide how widely it must fail closed.
pub struct UnreadValue {
    /// Empty if the key is known and only the type is wrong.
    pub(super) unknown_key: String,
    pub(super) value: Value<'static>,
    /// The length of the reader's path when it skipped the value.
    pub(super) depth: usize,
}

impl UnreadValue {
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
