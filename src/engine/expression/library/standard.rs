//! CEL's standard functions: sizes, conversions and times.

use super::cel_crate::by_crate;
use super::overload::{
    Answer, Arguments, BOOL, Gives, NUMBER, Overload, Refusal, TEXT, function, method, one_step,
};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::{CelValue, Kind::*};
use crate::engine::value::parse_time;

const NOT_A_NUMBER: Reason = Reason {
    problem: "the string is not a number of that type",
    fix: "send only digits for int(), or use double() for a fraction",
};

const NOT_A_BOOLEAN: Reason = Reason {
    problem: "the string is not a boolean",
    fix: "send `true` or `false`",
};

const NOT_UTF8: Reason = Reason {
    problem: "the bytes are not UTF-8",
    fix: "compare them as bytes, as in `x == b'text'`",
};

const NOT_A_TIME: Reason = Reason {
    problem: "the value is not a time with an offset",
    fix: "write it like 2026-01-31T09:00:00Z",
};

const NOT_A_DURATION: Reason = Reason {
    problem: "the string is not a duration",
    fix: "write it like 90s or 1h30m; there is no unit for days, so a day is 24h",
};

const NOT_A_ZONE: Reason = Reason {
    problem: "the string is not a time zone",
    fix: "write an IANA name such as Europe/Berlin, or an offset such as +02:00",
};

const fn accessor(name: &'static str) -> Overload {
    method(name, &[Time], Gives::Integer, by_crate)
}

const fn zoned_accessor(name: &'static str) -> Overload {
    method(name, &[Time, Text], Gives::Integer, by_crate).failing(&NOT_A_ZONE)
}

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("size", &[Text], Gives::Integer, size),
    function("size", &[List], Gives::Integer, size).priced(one_step),
    function("size", &[Map], Gives::Integer, size),
    function("size", &[Bytes], Gives::Integer, size).priced(one_step),
    method("size", &[Text], Gives::Integer, size),
    method("size", &[List], Gives::Integer, size).priced(one_step),
    method("size", &[Map], Gives::Integer, size),
    method("size", &[Bytes], Gives::Integer, size).priced(one_step),
    // These three are in most expressions, so they do without the copies of a call to the crate.
    method("contains", &[Text, Text], BOOL, |both| Ok(both.text(0)?.contains(both.text(1)?).into())),
    method("startsWith", &[Text, Text], BOOL, |both| Ok(both.text(0)?.starts_with(both.text(1)?).into())),
    method("endsWith", &[Text, Text], BOOL, |both| Ok(both.text(0)?.ends_with(both.text(1)?).into())),

    function("dyn", &[Any], Gives::Dynamic, |only| only.get(0).cloned()),
    function("type", &[Any], Gives::Any(Type), |only| Ok(CelValue::Type(only.get(0)?.type_name()))).priced(one_step),
    function("bool", &[Bool], BOOL, by_crate),
    function("bool", &[Text], BOOL, by_crate).failing(&NOT_A_BOOLEAN),
    function("bytes", &[Text], Gives::Any(Bytes), by_crate),
    function("bytes", &[Bytes], Gives::Any(Bytes), by_crate),
    function("double", &[Number], NUMBER, by_crate),
    function("double", &[Text], NUMBER, by_crate).failing(&NOT_A_NUMBER),
    function("int", &[Number], Gives::Integer, by_crate).failing(&OVERFLOW),
    function("int", &[Text], Gives::Integer, by_crate).failing(&NOT_A_NUMBER),
    function("int", &[Time], Gives::Integer, by_crate),
    function("uint", &[Number], Gives::Integer, by_crate).failing(&OVERFLOW),
    function("uint", &[Text], Gives::Integer, by_crate).failing(&NOT_A_NUMBER),
    function("string", &[Number], TEXT, by_crate),
    function("string", &[Text], TEXT, by_crate),
    function("string", &[Bool], TEXT, by_crate),
    function("string", &[Bytes], TEXT, by_crate).failing(&NOT_UTF8),
    function("string", &[Time], TEXT, by_crate),
    function("string", &[Duration], TEXT, by_crate),

    function("duration", &[Text], Gives::Any(Duration), by_crate).failing(&NOT_A_DURATION),
    function("duration", &[Duration], Gives::Any(Duration), by_crate),
    function("timestamp", &[Text], Gives::Any(Time), timestamp).failing(&NOT_A_TIME),
    function("timestamp", &[Number], Gives::Any(Time), by_crate).failing(&OVERFLOW),
    function("timestamp", &[Time], Gives::Any(Time), by_crate),
    accessor("getFullYear"), zoned_accessor("getFullYear"),
    accessor("getMonth"), zoned_accessor("getMonth"),
    accessor("getDate"), zoned_accessor("getDate"),
    accessor("getDayOfMonth"), zoned_accessor("getDayOfMonth"),
    accessor("getDayOfWeek"), zoned_accessor("getDayOfWeek"),
    accessor("getDayOfYear"), zoned_accessor("getDayOfYear"),
    accessor("getHours"), zoned_accessor("getHours"),
    accessor("getMinutes"), zoned_accessor("getMinutes"),
    accessor("getSeconds"), zoned_accessor("getSeconds"),
    accessor("getMilliseconds"), zoned_accessor("getMilliseconds"),
    method("getHours", &[Duration], Gives::Integer, by_crate),
    method("getMinutes", &[Duration], Gives::Integer, by_crate),
    method("getSeconds", &[Duration], Gives::Integer, by_crate),
    method("getMilliseconds", &[Duration], Gives::Integer, by_crate),
];

fn size(only: &Arguments<'_>) -> Answer {
    Ok(CelValue::count(match only.get(0)? {
        CelValue::Text(text) => text.chars().count(),
        CelValue::Bytes(bytes) => bytes.len(),
        CelValue::List(list) => list.len(),
        CelValue::Map(map) => map.readable()?.len(),
        _ => return Err(Refusal::Mistyped),
    }))
}

/// Reads every time that `before` and `after` read. CEL's own function adds the last day of the year 9999.
fn timestamp(only: &Arguments<'_>) -> Answer {
    match parse_time(only.text(0)?) {
        Ok(time) => CelValue::of_time(time).ok_or(Refusal::Because(&NOT_A_TIME)),
        Err(_) => by_crate(only),
    }
}
