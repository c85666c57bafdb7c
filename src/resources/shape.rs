//! Types that are read strictly from a document and that describe themselves as a schema.
//!
//! serde stops at the first fault and keeps nothing. Here every fault is reported, and what was
//! readable is kept, because an invalid deny must still know its target.

use jiff::{Timestamp, tz::TimeZone};
use serde_json::{Value as Json, json};

use super::fault::{Fault, Step};
use crate::core::{
    json::Pointer,
    path::Path,
    suggest,
    value::{Map, Value, parse_time},
};

pub trait Shape: Sized {
    /// `None` only after a fault has been reported.
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self>;
    fn schema(style: Style) -> Json;
}

#[derive(Clone, Copy)]
pub struct Style {
    /// For the API server, which must keep unknown fields and nulls so that they can be refused.
    pub kubernetes: bool,
    /// Schemas cannot recurse, so conditions are spelt out to this many more levels.
    pub levels: usize,
}

impl Style {
    pub const KUBERNETES: Self = Self { kubernetes: true, levels: 2 };
    pub const EDITOR: Self = Self { kubernetes: false, levels: 4 };

    pub fn anything(self) -> Json {
        if self.kubernetes { json!({"x-kubernetes-preserve-unknown-fields": true}) } else { json!({}) }
    }

    pub fn object(self, fields: Vec<(&str, bool, &str, Json)>) -> Json {
        let required: Vec<&str> = fields.iter().filter(|field| field.1).map(|field| field.0).collect();
        let properties = fields.into_iter().map(|(key, _, description, schema)| {
            (key.to_owned(), merge(self.nullable(schema), json!({"description": description.trim()})))
        });
        let mut schema =
            json!({"type": "object", "properties": properties.collect::<serde_json::Map<_, _>>()});
        if !required.is_empty() {
            schema = merge(schema, json!({"required": required}));
        }
        merge(schema, if self.kubernetes { self.anything() } else { json!({"additionalProperties": false}) })
    }

    fn nullable(self, schema: Json) -> Json {
        if self.kubernetes { merge(schema, json!({"nullable": true})) } else { schema }
    }
}

pub fn merge(mut base: Json, more: Json) -> Json {
    if let (Json::Object(base), Json::Object(more)) = (&mut base, more) {
        base.extend(more);
    }
    base
}

#[derive(Debug, Default)]
pub enum Field<T> {
    #[default]
    Absent,
    Unreadable,
    Is(T),
}

impl<T> Field<T> {
    pub fn ok(self) -> Option<T> {
        if let Self::Is(value) = self { Some(value) } else { None }
    }

    pub fn is_present(&self) -> bool {
        !matches!(self, Self::Absent)
    }
}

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

/// Declares a struct of `Field`s with its reader and its schema. Doc comments become descriptions.
macro_rules! shape {
    ($(#[doc = $about:literal])* $visibility:vis struct $name:ident {
        $($(#[doc = $doc:literal])+ $field:ident $key:literal $($required:ident)?: $kind:ty,)*
    }) => {
        $(#[doc = $about])*
        #[derive(Default)]
        $visibility struct $name {
            $($(#[doc = $doc])+ pub $field: $crate::resources::shape::Field<$kind>,)*
        }

        impl $crate::resources::shape::Shape for $name {
            fn read(
                value: &$crate::core::value::Value<'_>,
                reader: &mut $crate::resources::shape::Reader,
            ) -> Option<Self> {
                let _map = reader.object(value, &[$($key),*])?;
                Some(Self { $($field: reader.field(_map, $key, $crate::resources::shape::shape!(@$($required)?)),)* })
            }

            fn schema(style: $crate::resources::shape::Style) -> serde_json::Value {
                style.object(vec![$((
                    $key,
                    $crate::resources::shape::shape!(@$($required)?),
                    concat!($($doc),+),
                    <$kind as $crate::resources::shape::Shape>::schema(style),
                )),*])
            }
        }
    };
    (@required) => { true };
    (@) => { false };
}

/// Reads a type from one of a fixed set of words.
macro_rules! words {
    ($kind:ty, $table:expr) => {
        impl $crate::resources::shape::Shape for $kind {
            fn read(
                value: &$crate::core::value::Value<'_>,
                reader: &mut $crate::resources::shape::Reader,
            ) -> Option<Self> {
                $crate::resources::shape::read_word(value, reader, &$table)
            }

            fn schema(_: $crate::resources::shape::Style) -> serde_json::Value {
                serde_json::json!({"type": "string", "enum": $table.iter().map(|(word, _)| *word).collect::<Vec<_>>()})
            }
        }
    };
}

/// Reads a type from a string, by a function that returns `Result<Self, String>`.
macro_rules! parsed {
    ($kind:ty, $parse:expr) => {
        impl $crate::resources::shape::Shape for $kind {
            fn read(
                value: &$crate::core::value::Value<'_>,
                reader: &mut $crate::resources::shape::Reader,
            ) -> Option<Self> {
                let text = value.as_str().or_else(|| reader.mistyped("a string", value))?;
                reader.check($parse(text))
            }

            fn schema(_: $crate::resources::shape::Style) -> serde_json::Value {
                serde_json::json!({"type": "string"})
            }
        }
    };
}

pub(crate) use {parsed, shape, words};

pub fn read_word<T: Copy>(value: &Value<'_>, reader: &mut Reader, table: &[(&str, T)]) -> Option<T> {
    let word = value.as_str().or_else(|| reader.mistyped("a string", value))?;
    table.iter().find(|(name, _)| *name == word).map(|(_, meaning)| *meaning).or_else(|| {
        let names: Vec<&str> = table.iter().map(|(name, _)| *name).collect();
        reader.fault(format!("`{word}` is not known; {}", suggest::advice(word, &names)))
    })
}

parsed!(String, |text: &str| if text.is_empty() {
    Err("must not be empty".into())
} else {
    Ok(text.to_owned())
});
parsed!(Path, Path::parse);
parsed!(Pointer, Pointer::parse);
parsed!(Timestamp, |text| parse_time(text).map_err(|fault| format!("`{text}` {fault}")));
parsed!(TimeZone, |text| {
    TimeZone::get(text).ok().filter(|zone| !zone.is_unknown()).ok_or_else(|| {
        let names: Vec<String> = jiff::tz::db().available().map(|name| name.to_string()).collect();
        match suggest::nearest(text, names.iter().map(String::as_str)) {
            Some(name) => format!("`{text}` is not a time zone; did you mean `{name}`?"),
            None => format!("`{text}` is not an IANA time zone, such as Europe/Berlin"),
        }
    })
});

/// Text that decides nothing, so it may be empty or null.
pub struct Prose(pub Option<String>);

impl Shape for Prose {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value {
            Value::Null => Some(Self(None)),
            Value::Text(text) => Some(Self((!text.is_empty()).then(|| text.to_string()))),
            other => reader.mistyped("a string", other),
        }
    }

    fn schema(style: Style) -> Json {
        String::schema(style)
    }
}

impl Shape for bool {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        if let Value::Bool(value) = value { Some(*value) } else { reader.mistyped("true or false", value) }
    }

    fn schema(_: Style) -> Json {
        json!({"type": "boolean"})
    }
}

pub struct Bounded<const LEAST: u32, const MOST: u32>(pub u32);

impl<const LEAST: u32, const MOST: u32> Shape for Bounded<LEAST, MOST> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let number = value.as_integer().and_then(|number| u32::try_from(number).ok());
        let number = number.filter(|number| (LEAST..=MOST).contains(number));
        number
            .map(Self)
            .or_else(|| reader.fault(format!("must be a whole number from {LEAST} to {MOST}, not {value}")))
    }

    fn schema(_: Style) -> Json {
        json!({"type": "integer", "minimum": LEAST, "maximum": MOST})
    }
}

impl Shape for Value<'static> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value.holds(&|part| matches!(part, Value::Unknown)) {
            true => reader.mistyped("a value", &Value::Unknown),
            false => Some(value.clone().into_owned()),
        }
    }

    fn schema(style: Style) -> Json {
        style.anything()
    }
}

impl Shape for Map<'static> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match Value::read(value, reader)? {
            Value::Map(map) => Some(map),
            other => reader.mistyped("an object", &other),
        }
    }

    fn schema(style: Style) -> Json {
        merge(json!({"type": "object"}), style.anything())
    }
}

/// A list that may be empty. It is unreadable if any item is.
pub struct List<T>(pub Vec<T>);

impl<T: Shape> Shape for List<T> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let items = value.as_list().or_else(|| reader.mistyped("a list", value))?;
        let each = items
            .iter()
            .enumerate()
            .map(|(index, item)| reader.within(index, |reader| T::read(item, reader)));
        each.collect::<Vec<_>>().into_iter().collect::<Option<_>>().map(Self)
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
            reader.fault("the list is empty: add an entry, or remove the field")
        } else {
            Some(items)
        }
    }

    fn schema(style: Style) -> Json {
        List::<T>::schema(style)
    }
}

/// An object whose keys the author chooses. A key stays even if its value is unreadable.
pub struct Named<T>(pub Vec<(String, Option<T>)>);

impl<T> Named<T> {
    pub fn readable(self) -> impl Iterator<Item = (String, T)> {
        self.0.into_iter().filter_map(|(key, value)| Some((key, value?)))
    }
}

impl<T: Shape> Shape for Named<T> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let map = value.as_map().or_else(|| reader.mistyped("an object", value))?;
        let each = map
            .iter()
            .map(|(key, item)| (key.to_owned(), reader.within(key, |reader| T::read(item, reader))));
        Some(Self(each.collect()))
    }

    fn schema(style: Style) -> Json {
        json!({"type": "object", "additionalProperties": style.nullable(T::schema(style))})
    }
}
