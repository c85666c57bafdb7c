//! The shapes of lists, objects and free values.

use serde_json::{Value as Json, json};

use super::Shape;
use super::field::Field;
use super::reader::Reader;
use super::schema::{Style, merge};
use crate::engine::value::{Map, Value};

impl Shape for Value<'static> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        // The parser leaves `Unknown` in place of what is nested too deeply.
        if value.holds(&|part| matches!(part, Value::Unknown)) {
            return reader.wrong_type("a value", &Value::Unknown);
        }
        Some(value.clone().into_owned())
    }

    fn schema(style: Style) -> Json {
        style.anything()
    }
}

impl Shape for Map<'static> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match Value::read(value, reader)? {
            Value::Map(map) => Some(map),
            other => reader.wrong_type("an object", &other),
        }
    }

    fn schema(style: Style) -> Json {
        merge(json!({"type": "object"}), style.anything())
    }
}

/// A list that may be empty. It is unreadable if any item is.
pub struct List<T>(pub Vec<T>);

impl<T> Field<List<T>> {
    /// The items, or none if the list is absent or unreadable.
    pub fn items(self) -> Vec<T> {
        self.ok().map(|List(items)| items).unwrap_or_default()
    }
}

impl<T: Shape> Shape for List<T> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let Some(written) = value.as_list() else {
            return reader.expected_list(value);
        };
        // Reading goes on after an unreadable item, so that every fault is reported.
        let mut items = Vec::with_capacity(written.len());
        for (index, item) in written.iter().enumerate() {
            if let Some(item) = reader.within(index, |reader| T::read(item, reader)) {
                items.push(item);
            }
        }
        let is_complete = items.len() == written.len();
        is_complete.then_some(Self(items))
    }

    fn schema(style: Style) -> Json {
        json!({"type": "array", "items": T::schema(style)})
    }
}

/// A list that must not be empty, where an empty one could be read as nothing or as everything.
impl<T: Shape> Shape for Vec<T> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let List(items) = List::read(value, reader)?;
        if items.is_empty() {
            return reader.fail("the list is empty: add an entry, or remove the field");
        }
        Some(items)
    }

    fn schema(style: Style) -> Json {
        List::<T>::schema(style)
    }
}

/// An object whose keys the author chooses. A key stays even if its value is unreadable.
pub struct Named<T>(pub Vec<(String, Option<T>)>);

impl<T> Named<T> {
    /// The entries whose values are readable.
    pub fn readable(self) -> impl Iterator<Item = (String, T)> {
        self.0
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
    }
}

impl<T> Field<Named<T>> {
    /// The readable entries, or none if the object is absent or unreadable.
    pub fn entries(self) -> impl Iterator<Item = (String, T)> {
        self.ok().into_iter().flat_map(Named::readable)
    }
}

impl<T: Shape> Shape for Named<T> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let Some(map) = value.as_map() else {
            return reader.wrong_type("an object", value);
        };
        let mut entries = Vec::with_capacity(map.len());
        for (key, item) in map.iter() {
            let item = reader.within(key, |reader| T::read(item, reader));
            entries.push((key.to_owned(), item));
        }
        Some(Self(entries))
    }

    fn schema(style: Style) -> Json {
        json!({"type": "object", "additionalProperties": style.nullable(T::schema(style))})
    }
}
