//! `+`, `==`, `<`, `in` and their relatives.

use std::cmp::Ordering;

use cel::common::ast::operators::{
    ADD, DIVIDE, EQUALS, GREATER, GREATER_EQUALS, IN, LESS, LESS_EQUALS, MODULO, MULTIPLY, NEGATE,
    NOT_EQUALS, SUBSTRACT as SUBTRACT,
};

use super::arithmetic::Operation;
use super::cel_crate::by_crate;
use super::overload::{Answer, Arguments, BOOL, Gives, NUMBER, Overload, Refusal, TEXT, function};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::{CelValue, Kind::*};

/// The resolver puts it in place of `/` between proved integers.
pub const TRUNCATING_DIVIDE: &str = "_//_";

const NOT_A_NUMBER: Reason = Reason {
    problem: "NaN has no order",
    fix: "test for it with math.isNaN()",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function(ADD, &[Number, Number], Gives::Like(Number), |both| numbers(Operation::Add, both)),
    function(ADD, &[Text, Text], TEXT, |both| Ok([both.text(0)?, both.text(1)?].concat().into())),
    function(ADD, &[List, List], Gives::Like(List), join_lists),
    function(ADD, &[Bytes, Bytes], Gives::Any(Bytes), by_crate),
    function(ADD, &[Time, Duration], Gives::Any(Time), by_crate).failing(&OVERFLOW),
    function(ADD, &[Duration, Time], Gives::Any(Time), by_crate).failing(&OVERFLOW),
    function(ADD, &[Duration, Duration], Gives::Any(Duration), by_crate).failing(&OVERFLOW),
    function(SUBTRACT, &[Number, Number], Gives::Like(Number), |both| numbers(Operation::Subtract, both)),
    function(SUBTRACT, &[Time, Time], Gives::Any(Duration), by_crate).failing(&OVERFLOW),
    function(SUBTRACT, &[Time, Duration], Gives::Any(Time), by_crate).failing(&OVERFLOW),
    function(SUBTRACT, &[Duration, Duration], Gives::Any(Duration), by_crate).failing(&OVERFLOW),
    function(MULTIPLY, &[Number, Number], Gives::Like(Number), |both| numbers(Operation::Multiply, both)),
    function(DIVIDE, &[Number, Number], NUMBER, |both| numbers(Operation::Divide, both)),
    function(TRUNCATING_DIVIDE, &[Number, Number], Gives::Integer, |both| numbers(Operation::Truncate, both)),
    function(MODULO, &[Number, Number], Gives::Like(Number), |both| numbers(Operation::Remainder, both)),
    function(NEGATE, &[Number], Gives::Like(Number), negate),
    function(EQUALS, &[Any, Any], BOOL, |both| Ok(are_equal(both)?.into())),
    function(NOT_EQUALS, &[Any, Any], BOOL, |both| Ok((!are_equal(both)?).into())),
    function(LESS, &[Any, Any], BOOL, |both| Ok(order(both)?.is_lt().into())),
    function(LESS_EQUALS, &[Any, Any], BOOL, |both| Ok(order(both)?.is_le().into())),
    function(GREATER, &[Any, Any], BOOL, |both| Ok(order(both)?.is_gt().into())),
    function(GREATER_EQUALS, &[Any, Any], BOOL, |both| Ok(order(both)?.is_ge().into())),
    function(IN, &[Any, List], BOOL, |both| Ok(both.get(0)?.is_in(both.list(1)?)?.into())),
    function(IN, &[Any, Map], BOOL, is_key).priced(|both| both.get(0).map_or(0, CelValue::weight)),
];

fn numbers(operation: Operation, both: &Arguments<'_>) -> Answer {
    operation.apply(both.get(0)?, both.get(1)?)
}

fn negate(only: &Arguments<'_>) -> Answer {
    match only.get(0)? {
        CelValue::Double(number) => Ok(CelValue::Double(-number)),
        CelValue::Uint(_) => Err(Refusal::Because(&OVERFLOW)),
        integer => Operation::Subtract.apply(&CelValue::Int(0), integer),
    }
}

fn join_lists(both: &Arguments<'_>) -> Answer {
    Ok(both.list(0)?.iter().chain(both.list(1)?).cloned().collect())
}

fn are_equal(both: &Arguments<'_>) -> Answer<bool> {
    Ok(both.get(0)?.equals(both.get(1)?)?)
}

fn order(both: &Arguments<'_>) -> Answer<Ordering> {
    let (left, right) = (both.get(0)?, both.get(1)?);
    left.order(right).ok_or(match (left.kind(), right.kind()) {
        (Number, Number) => Refusal::Because(&NOT_A_NUMBER),
        _ => Refusal::Mistyped,
    })
}

fn is_key(both: &Arguments<'_>) -> Answer {
    let [key, CelValue::Map(map)] = both.values else {
        return Err(Refusal::Mistyped);
    };
    Ok(map.get(key)?.is_some().into())
}
