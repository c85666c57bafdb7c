//! What an unquoted scalar means.

use crate::engine::number::Number;
use crate::engine::value::Value;

/// How a cluster reads a whole number that is too large for it.
pub const ROUNDED: &str = "a rounded number, since it passes 64 bits";

/// The meaning of an unquoted scalar.
pub enum Unquoted {
    Text,
    /// A null, a boolean or a number.
    Value(Value<'static>),
    /// Parsers disagree about it, or it is probably not what the author meant.
    Ambiguous {
        kubectl_reads: &'static str,
    },
}

pub fn read_unquoted(text: &str) -> Unquoted {
    let may_start_number = |first: char| first.is_ascii_digit() || "+-.".contains(first);
    match text {
        "" | "~" | "null" | "Null" | "NULL" => Unquoted::Value(Value::Null),
        "true" | "True" | "TRUE" => Unquoted::Value(Value::Bool(true)),
        "false" | "False" | "FALSE" => Unquoted::Value(Value::Bool(false)),
        "y" | "Y" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" => ambiguous("true"),
        "n" | "N" | "no" | "No" | "NO" | "off" | "Off" | "OFF" => ambiguous("false"),
        _ if text.starts_with(may_start_number) => read_number(text),
        _ => Unquoted::Text,
    }
}

/// kubectl reads an unquoted key as a value and writes it back, so `1.0` becomes `1`.
pub fn kubectl_changes_key(key: &str) -> bool {
    match read_unquoted(key) {
        Unquoted::Text => false,
        Unquoted::Value(value) => value.to_string() != key,
        Unquoted::Ambiguous { .. } => true,
    }
}

fn ambiguous(kubectl_reads: &'static str) -> Unquoted {
    Unquoted::Ambiguous { kubectl_reads }
}

fn read_number(text: &str) -> Unquoted {
    let compact = text.replace('_', "").to_ascii_lowercase();
    let unsigned = compact.strip_prefix(['+', '-']).unwrap_or(&compact);
    if is_other_notation(unsigned) {
        return ambiguous("a number in another notation");
    }
    let is_decimal = unsigned.starts_with(|first: char| first.is_ascii_digit() || first == '.');
    let float = match compact.parse::<f64>() {
        Ok(float) if is_decimal && float.is_finite() => float,
        _ => return Unquoted::Text,
    };
    if text.contains('_') {
        return ambiguous("a number without its underscores");
    }
    let has_leading_zero = matches!(unsigned.as_bytes(), [b'0', b'0'..=b'9', ..]);
    if has_leading_zero {
        return ambiguous("a number, octal if it can be");
    }
    if let Ok(integer) = compact.parse::<i64>() {
        return Unquoted::Value(Value::Number(Number::Int(integer)));
    }
    if unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        return ambiguous(ROUNDED);
    }
    Unquoted::Value(Value::Number(as_stored(float)))
}

fn is_other_notation(unsigned: &str) -> bool {
    let is_in_base = |prefix: &str, base: u32| {
        let digits = unsigned.strip_prefix(prefix);
        digits.is_some_and(|digits| u64::from_str_radix(digits, base).is_ok())
    };
    is_in_base("0x", 16)
        || is_in_base("0o", 8)
        || is_in_base("0b", 2)
        || matches!(unsigned, ".inf" | ".nan")
}

/// The number as the API server stores it: 3.0 becomes 3.
pub fn as_stored(float: f64) -> Number {
    match Value::Number(Number::Float(float)).as_integer() {
        Some(integer) => Number::Int(integer),
        None => Number::Float(float),
    }
}
