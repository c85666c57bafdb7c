//! Types that are read strictly from a document and that describe themselves as a schema.
//!
//! serde stops at the first fault and keeps nothing. Here every fault is reported, and what was
//! readable is kept, because an invalid deny must still know its target.

mod basic;
mod reader;

use serde_json::{Value as Json, json};

pub use self::{
    basic::{Bounded, List, Named, Prose},
    reader::{Reader, Rejected},
};
use crate::engine::suggest;
use crate::engine::value::Value;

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
    pub const KUBERNETES: Self = Self {
        kubernetes: true,
        levels: 2,
    };
    pub const EDITOR: Self = Self {
        kubernetes: false,
        levels: 4,
    };

    pub fn anything(self) -> Json {
        if self.kubernetes {
            json!({"x-kubernetes-preserve-unknown-fields": true})
        } else {
            json!({})
        }
    }

    pub fn object(self, fields: Vec<(&str, bool, &str, Json)>) -> Json {
        let required: Vec<&str> = fields
            .iter()
            .filter(|field| field.1)
            .map(|field| field.0)
            .collect();
        let properties = fields.into_iter().map(|(key, _, description, schema)| {
            (
                key.to_owned(),
                merge(
                    self.nullable(schema),
                    json!({"description": description.trim()}),
                ),
            )
        });
        let mut schema =
            json!({"type": "object", "properties": properties.collect::<serde_json::Map<_, _>>()});
        if !required.is_empty() {
            schema = merge(schema, json!({"required": required}));
        }
        merge(
            schema,
            if self.kubernetes {
                self.anything()
            } else {
                json!({"additionalProperties": false})
            },
        )
    }

    fn nullable(self, schema: Json) -> Json {
        if self.kubernetes {
            merge(schema, json!({"nullable": true}))
        } else {
            schema
        }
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
        if let Self::Is(value) = self {
            Some(value)
        } else {
            None
        }
    }

    pub fn is_present(&self) -> bool {
        !matches!(self, Self::Absent)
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
                value: &$crate::engine::value::Value<'_>,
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
                value: &$crate::engine::value::Value<'_>,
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
                value: &$crate::engine::value::Value<'_>,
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

pub fn read_word<T: Copy>(
    value: &Value<'_>,
    reader: &mut Reader,
    table: &[(&str, T)],
) -> Option<T> {
    let word = value
        .as_str()
        .or_else(|| reader.mistyped("a string", value))?;
    table
        .iter()
        .find(|(name, _)| *name == word)
        .map(|(_, meaning)| *meaning)
        .or_else(|| {
            let names: Vec<&str> = table.iter().map(|(name, _)| *name).collect();
            reader.fault(format!(
                "`{word}` is not known; {}",
                suggest::advice(word, &names)
            ))
        })
}
