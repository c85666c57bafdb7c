//! Arithmetic that goes by value: integers and doubles mix, and whole numbers stay exact.

use super::overload::{Answer, Refusal};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::CelValue::{self, Double, Int, Uint};

const BY_ZERO: Reason = Reason {
    problem: "it divides by zero",
    fix: "test the divisor first, as in `x != 0 && y / x > 1`",
};

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Divides two integers, and drops the fraction.
    Truncate,
    Remainder,
}

impl Operation {
    pub fn apply(self, left: &CelValue, right: &CelValue) -> Answer {
        let divides = matches!(self, Self::Divide | Self::Truncate | Self::Remainder);
        if divides && integer(right) == Some(0) {
            return Err(Refusal::Because(&BY_ZERO));
        }
        let Some((first, second)) = integer(left).zip(integer(right)) else {
            return self.on_doubles(left, right);
        };
        let exact = match self {
            Self::Add => first + second,
            Self::Subtract => first - second,
            Self::Multiply => first.checked_mul(second).ok_or(&OVERFLOW)?,
            Self::Divide if first % second != 0 => return self.on_doubles(left, right),
            Self::Divide | Self::Truncate => first / second,
            Self::Remainder => first % second,
        };
        let signed = i64::try_from(exact).ok().map(Int);
        let unsigned = u64::try_from(exact).ok().map(Uint);
        let result = match (left, right) {
            (Int(_), Int(_)) => signed,
            (Uint(_), Uint(_)) => unsigned,
            _ => signed.or(unsigned),
        };
        result.ok_or(Refusal::Because(&OVERFLOW))
    }

    fn on_doubles(self, left: &CelValue, right: &CelValue) -> Answer {
        let (first, second) = left.double().zip(right.double()).ok_or(Refusal::Mistyped)?;
        let result = match self {
            Self::Add => first + second,
            Self::Subtract => first - second,
            Self::Multiply => first * second,
            Self::Divide | Self::Truncate => first / second,
            Self::Remainder => first % second,
        };
        // Only CEL's own operations on two doubles may give an infinity or NaN.
        let is_standard =
            matches!((left, right), (Double(_), Double(_))) && self != Self::Remainder;
        if !is_standard && !result.is_finite() {
            return Err(Refusal::Because(&OVERFLOW));
        }
        Ok(Double(result))
    }
}

fn integer(value: &CelValue) -> Option<i128> {
    match *value {
        Int(number) => Some(number.into()),
        Uint(number) => Some(number.into()),
        _ => None,
    }
}
