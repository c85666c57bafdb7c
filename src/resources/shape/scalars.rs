//! The shapes of text, booleans and numbers.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};

use super::Shape;
use super::field::Field;
use super::macros::parsed;
use super::reader::Reader;
use super::schema::Style;
use crate::engine::json::Pointer;
use crate::engine::path::Path;
use crate::engine::suggest;
use crate::engine::value::{Value, parse_time};

parsed!(String, parse_non_empty);
parsed!(Path, |text| Path::parse(text).map(Path::interned));
parsed!(Pointer, Pointer::parse);
parsed!(Timestamp, parse_timestamp);
parsed!(TimeZone, parse_time_zone);

fn parse_non_empty(text: &str) -> Result<String, &'static str> {
    if text.is_empty() {
        return Err("must not be empty");
    }
    Ok(text.to_owned())
}

fn parse_timestamp(text: &str) -> Result<Timestamp, String> {
    parse_time(text).map_err(|error| format!("`{text}` {error}"))
}

fn parse_time_zone(text: &str) -> Result<TimeZone, String> {
    if let Ok(zone) = TimeZone::get(text)
        && !zone.is_unknown()
    {
        return Ok(zone);
    }
    let available = jiff::tz::db().available();
    let names: Vec<String> = available.map(|name| name.to_string()).collect();
    let message = match suggest::nearest(text, names.iter().map(String::as_str)) {
        Some(name) => format!("`{text}` is not a time zone; did you mean `{name}`?"),
        None => format!("`{text}` is not an IANA time zone, such as Europe/Berlin"),
    };
    Err(message)
}

/// Reads a string that must be one of the words in `table`. The `words!` macro calls this.
pub fn read_word<T: Copy>(
    value: &Value<'_>,
    reader: &mut Reader,
    table: &[(&str, T)],
) -> Option<T> {
    let Some(written) = value.as_str() else {
        return reader.expected_string(value);
    };
    if let Some((_, meaning)) = table.iter().find(|(word, _)| *word == written) {
        return Some(*meaning);
    }
    let words: Vec<&str> = table.iter().map(|(word, _)| *word).collect();
    let advice = suggest::advice(written, &words);
    reader.fail(format!("`{written}` is not known; {advice}"))
}

/// Text that may be empty or null, both of which read as `None`.
pub struct OptionalText(pub Option<String>);

impl Shape for OptionalText {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value {
            Value::Null => Some(Self(None)),
            Value::Text(text) if text.is_empty() => Some(Self(None)),
            Value::Text(text) => Some(Self(Some(text.to_string()))),
            other => reader.expected_string(other),
        }
    }

    fn schema(style: Style) -> Json {
        String::schema(style)
    }
}

impl Shape for bool {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value {
            Value::Bool(value) => Some(*value),
            other => reader.wrong_type("true or false", other),
        }
    }

    fn schema(_: Style) -> Json {
        json!({"type": "boolean"})
    }
}

/// A whole number from `MIN` to `MAX`, both included.
pub struct Bounded<const MIN: u32, const MAX: u32>(pub u32);

impl<const MIN: u32, const MAX: u32> Field<Bounded<MIN, MAX>> {
    /// The number, or `default` if it is absent or unreadable.
    pub fn number_or(self, default: u32) -> u32 {
        self.ok().map_or(default, |Bounded(number)| number)
    }
}

impl<const MIN: u32, const MAX: u32> Shape for Bounded<MIN, MAX> {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value.as_integer().map(u32::try_from) {
            Some(Ok(number)) if (MIN..=MAX).contains(&number) => Some(Self(number)),
            _ => reader.fail(format!(
                "must be a whole number from {MIN} to {MAX}, not {value}"
            )),
        }
    }

    fn schema(_: Style) -> Json {
        json!({"type": "integer", "minimum": MIN, "maximum": MAX})
    }
}
