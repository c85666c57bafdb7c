//! The three ways to declare a `Shape`: a struct, a fixed set of words, and a parsed string.

/// Declares a struct of `Field`s with its reader and its schema. Doc comments become descriptions.
///
/// A field is written `rust_name "keyInDocument": Type`, or with `required` before the colon.
macro_rules! shape {
    (
        $(#[doc = $about:literal])*
        $visibility:vis struct $name:ident {
            $(
                $(#[doc = $doc:literal])+
                $field:ident $key:literal $($required:ident)?: $kind:ty,
            )*
        }
    ) => {
        $(#[doc = $about])*
        #[derive(Default)]
        $visibility struct $name {
            $(
                $(#[doc = $doc])+
                pub $field: $crate::resources::shape::Field<$kind>,
            )*
        }

        impl $crate::resources::shape::Shape for $name {
            fn read(
                value: &$crate::engine::value::Value<'_>,
                reader: &mut $crate::resources::shape::Reader,
            ) -> Option<Self> {
                let map = reader.object(value, &[$($key),*])?;
                Some(Self {
                    $(
                        $field: reader.field(
                            map,
                            $key,
                            $crate::resources::shape::shape!(@presence $($required)?),
                        ),
                    )*
                })
            }

            fn schema(style: $crate::resources::shape::Style) -> serde_json::Value {
                style.object(vec![
                    $(
                        $crate::resources::shape::Property {
                            key: $key,
                            presence: $crate::resources::shape::shape!(@presence $($required)?),
                            description: concat!($($doc),+),
                            schema: <$kind as $crate::resources::shape::Shape>::schema(style),
                        },
                    )*
                ])
            }
        }
    };
    (@presence required) => {
        $crate::resources::shape::Presence::Required
    };
    (@presence) => {
        $crate::resources::shape::Presence::Optional
    };
}

/// Reads a type from one of a fixed set of words, given as an array of `(word, value)`.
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
                let words: Vec<&str> = $table.iter().map(|(word, _)| *word).collect();
                serde_json::json!({"type": "string", "enum": words})
            }
        }
    };
}

/// Reads a type from a string with a function. The function's error becomes the fault's message.
macro_rules! parsed {
    ($kind:ty, $parse:expr) => {
        impl $crate::resources::shape::Shape for $kind {
            fn read(
                value: &$crate::engine::value::Value<'_>,
                reader: &mut $crate::resources::shape::Reader,
            ) -> Option<Self> {
                match value.as_str() {
                    Some(text) => reader.check($parse(text)),
                    None => reader.expected_string(value),
                }
            }

            fn schema(_: $crate::resources::shape::Style) -> serde_json::Value {
                serde_json::json!({"type": "string"})
            }
        }
    };
}

pub(crate) use {parsed, shape, words};
