//! The math library.

use std::cmp::Ordering;

use super::cel_crate::by_crate;
use super::lists::extreme;
use super::overload::{Answer, Arguments, BOOL, Gives, NUMBER, Overload, Refusal, function};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::{CelValue, Kind::*};

/// The resolver packs several arguments of these into one list.
pub const VARIADIC: [&str; 2] = ["math.greatest", "math.least"];

const NOT_NUMBERS: Reason = Reason {
    problem: "a value is not a number",
    fix: "convert a string with double()",
};

const NEGATIVE_SHIFT: Reason = Reason {
    problem: "the shift is negative",
    fix: "shift by zero or more bits",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("math.greatest", &[List], NUMBER, |only| extreme_number(only.list(0)?, Ordering::Greater)),
    function("math.greatest", &[Number], NUMBER, |only| only.get(0).cloned()),
    function("math.least", &[List], NUMBER, |only| extreme_number(only.list(0)?, Ordering::Less)),
    function("math.least", &[Number], NUMBER, |only| only.get(0).cloned()),
    function("math.ceil", &[Number], NUMBER, rounded),
    function("math.floor", &[Number], NUMBER, rounded),
    function("math.round", &[Number], NUMBER, rounded),
    function("math.trunc", &[Number], NUMBER, rounded),
    function("math.isInf", &[Number], BOOL, |only| test(only, f64::is_infinite)),
    function("math.isNaN", &[Number], BOOL, |only| test(only, f64::is_nan)),
    function("math.isFinite", &[Number], BOOL, |only| test(only, f64::is_finite)),
    function("math.abs", &[Number], Gives::Like(Number), by_crate).failing(&OVERFLOW),
    function("math.sign", &[Number], Gives::Like(Number), by_crate),
    function("math.sqrt", &[Number], NUMBER, by_crate),
    function("math.bitAnd", &[Number, Number], Gives::Integer, by_crate),
    function("math.bitOr", &[Number, Number], Gives::Integer, by_crate),
    function("math.bitXor", &[Number, Number], Gives::Integer, by_crate),
    function("math.bitNot", &[Number], Gives::Integer, by_crate),
    function("math.bitShiftLeft", &[Number, Number], Gives::Integer, by_crate).failing(&NEGATIVE_SHIFT),
    function("math.bitShiftRight", &[Number, Number], Gives::Integer, by_crate).failing(&NEGATIVE_SHIFT),
];

fn extreme_number(list: &[CelValue], wanted: Ordering) -> Answer {
    if list.iter().any(|element| element.kind() != Number) {
        return Err(Refusal::Because(&NOT_NUMBERS));
    }
    extreme(list, wanted)
}

/// CEL rounds only doubles, but an attribute that is sent as `50.0` is an integer here.
fn rounded(only: &Arguments<'_>) -> Answer {
    match only.get(0)? {
        CelValue::Double(_) => by_crate(only),
        integer => Ok(integer.clone()),
    }
}

fn test(only: &Arguments<'_>, holds: fn(f64) -> bool) -> Answer {
    Ok(holds(only.get(0)?.double().ok_or(Refusal::Mistyped)?).into())
}
