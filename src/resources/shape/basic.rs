//! The shapes of text, numbers, lists and objects.

use jiff::{Timestamp, tz::TimeZone};
use serde_json::{Value as Json, json};

use super::{Reader, Shape, Style, merge, parsed};
use crate::engine::json::Pointer;
use crate::engine::path::Path;
use crate::engine::suggest;
use crate::engine::value::{Map, Value, parse_time};

parsed!(String, |text: &str| if text.is_empty() {
    Err("must not be empty")
} else {
    Ok(text.to_owned())
});
parsed!(Path, |text| Path::parse(text).map(Path::interned));
parsed!(Pointer, Pointer::parse);
parsed!(Timestamp, |text| parse_time(text)
    .map_err(|fault| format!("`{text}` {fault}")));
parsed!(TimeZone, |text| {
    TimeZone::get(text)
        .ok()
        .filter(|zone| !zone.is_unknown())
        .ok_or_else(|| {
            let names: Vec<String> = jiff::tz::db()
                .available()
                .map(|name| name.to_string())
                .collect();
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
        if let Value::Bool(value) = value {
            Some(*value)
        } else {
            reader.mistyped("true or false", value)
        }
    }

    fn schema(_: Style) -> Json {
        json!({"type": "boolean"})
    }
}

pub struct Bounded<const LEAST: u32, const MOST: u32>(pub u32);

impl<const LEAST: u32, const MOST: u32> Shape for Bounded<LEAST, MOST> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let number = value
            .as_integer()
            .and_then(|number| u32::try_from(number).ok());
        let number = number.filter(|number| (LEAST..=MOST).contains(number));
        number.map(Self).or_else(|| {
            reader.fault(format!(
                "must be a whole number from {LEAST} to {MOST}, not {value}"
            ))
        })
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
        let items = value
            .as_list()
            .or_else(|| reader.mistyped("a list", value))?;
        let each = items
            .iter()
            .enumerate()
            .map(|(index, item)| reader.within(index, |reader| T::read(item, reader)));
        each.collect::<Vec<_>>()
            .into_iter()
            .collect::<Option<_>>()
            .map(Self)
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
        self.0
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
    }
}

impl<T: Shape> Shape for Named<T> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let map = value
            .as_map()
            .or_else(|| reader.mistyped("an object", value))?;
        let each = map.iter().map(|(key, item)| {
            (
                key.to_owned(),
                reader.within(key, |reader| T::read(item, reader)),
            )
        });
        Some(Self(each.collect()))
    }

    fn schema(style: Style) -> Json {
        json!({"type": "object", "additionalProperties": style.nullable(T::schema(style))})
    }
}
