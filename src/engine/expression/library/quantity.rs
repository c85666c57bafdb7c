//! The functions on Kubernetes quantities.

use std::cmp::Ordering;
use std::sync::Arc;

use super::overload::{
    Answer, Arguments, BOOL, Gives, NUMBER, Overload, Refusal, function, method,
};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::{CelValue, Kind::*};
use crate::engine::quantity::{self, ONE, QuantityError};

const NOT_A_QUANTITY: Reason = Reason {
    problem: "the string is not a quantity",
    fix: "write it like 500m, 2k or 1.5Gi",
};

const NOT_AN_INTEGER: Reason = Reason {
    problem: "the quantity is not a 64-bit integer",
    fix: "test isInteger() first, or use asApproximateFloat()",
};

const QUANTITY: Gives = Gives::Any(Quantity);

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("quantity", &[Text], QUANTITY, |only| Ok(value(parse(only)?.ok_or(&NOT_A_QUANTITY)?))),
    function("isQuantity", &[Text], BOOL, |only| Ok(parse(only)?.is_some().into())),
    function("sign", &[Quantity], Gives::Integer, sign),
    method("sign", &[Quantity], Gives::Integer, sign),
    method("isInteger", &[Quantity], BOOL, |only| Ok(integer(only)?.is_some().into())),
    method("asInteger", &[Quantity], Gives::Integer, |only| Ok(CelValue::Int(integer(only)?.ok_or(&NOT_AN_INTEGER)?))),
    method("asApproximateFloat", &[Quantity], NUMBER, |only| Ok(CelValue::Double(amount(only, 0)? as f64 / ONE as f64))),
    method("add", &[Quantity, Quantity], QUANTITY, |both| combine(both, i128::checked_add)),
    method("add", &[Quantity, Number], QUANTITY, |both| combine(both, i128::checked_add)),
    method("sub", &[Quantity, Quantity], QUANTITY, |both| combine(both, i128::checked_sub)),
    method("sub", &[Quantity, Number], QUANTITY, |both| combine(both, i128::checked_sub)),
    method("isLessThan", &[Quantity, Quantity], BOOL, |both| Ok(order(both)?.is_lt().into())),
    method("isGreaterThan", &[Quantity, Quantity], BOOL, |both| Ok(order(both)?.is_gt().into())),
    method("compareTo", &[Quantity, Quantity], Gives::Integer, |both| Ok(CelValue::Int(order(both)? as i64))),
];

/// A vast amount fails. If it were no quantity, it would get past `isQuantity(x) && quantity(x).isGreaterThan(…)`.
fn parse(only: &Arguments<'_>) -> Answer<Option<i128>> {
    match quantity::parse(only.text(0)?) {
        Ok(amount) => Ok(Some(amount)),
        Err(QuantityError::Malformed) => Ok(None),
        Err(QuantityError::OutOfRange) => Err(Refusal::Because(&OVERFLOW)),
    }
}

fn value(amount: i128) -> CelValue {
    CelValue::Quantity(Arc::new(amount))
}

fn amount(arguments: &Arguments<'_>, position: usize) -> Answer<i128> {
    match arguments.get(position)? {
        CelValue::Quantity(amount) => Ok(**amount),
        _ => Ok(arguments
            .integer(position)?
            .checked_mul(ONE)
            .ok_or(&OVERFLOW)?),
    }
}

fn sign(only: &Arguments<'_>) -> Answer {
    Ok(CelValue::Int(amount(only, 0)?.signum() as i64))
}

fn integer(only: &Arguments<'_>) -> Answer<Option<i64>> {
    let amount = amount(only, 0)?;
    Ok(i64::try_from(amount / ONE)
        .ok()
        .filter(|_| amount % ONE == 0))
}

fn combine(both: &Arguments<'_>, operation: fn(i128, i128) -> Option<i128>) -> Answer {
    let result = operation(amount(both, 0)?, amount(both, 1)?);
    Ok(value(result.ok_or(&OVERFLOW)?))
}

fn order(both: &Arguments<'_>) -> Answer<Ordering> {
    Ok(amount(both, 0)?.cmp(&amount(both, 1)?))
}
