//! Arithmetic that goes by value: integers and doubles mix, and whole numbers stay exact.

use cel::{
    ExecutionError,
    common::{
        types::{CelDouble, CelInt, CelList, CelUInt},
        value::{CowVal, Val},
    },
};

use super::guards::{Arguments, Evaluated, unpack};

#[derive(Clone, Copy)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// A CEL number.
#[derive(Clone, Copy)]
enum Term {
    Signed(i64),
    Unsigned(u64),
    Double(f64),
}

impl Term {
    fn of(value: &dyn Val) -> Option<Self> {
        let signed = value
            .downcast_ref::<CelInt>()
            .map(|number| Self::Signed(*number.inner()));
        signed
            .or_else(|| {
                value
                    .downcast_ref::<CelUInt>()
                    .map(|number| Self::Unsigned(*number.inner()))
            })
            .or_else(|| {
                value
                    .downcast_ref::<CelDouble>()
                    .map(|number| Self::Double(*number.inner()))
            })
    }

    fn integer(self) -> Option<i128> {
        match self {
            Self::Signed(number) => Some(number.into()),
            Self::Unsigned(number) => Some(number.into()),
            Self::Double(_) => None,
        }
    }

    fn double(self) -> f64 {
        match self {
            Self::Signed(number) => number as f64,
            Self::Unsigned(number) => number as f64,
            Self::Double(number) => number,
        }
    }

    fn into_cel<'b, 'v>(self) -> CowVal<'b, 'v> {
        match self {
            Self::Signed(number) => CowVal::owned(CelInt::from(number)),
            Self::Unsigned(number) => CowVal::owned(CelUInt::from(number)),
            Self::Double(number) => CowVal::owned(CelDouble::from(number)),
        }
    }
}

impl Operation {
    /// `None` on overflow, and for a division by the integer zero.
    fn on_numbers(self, left: Term, right: Term) -> Option<Term> {
        if matches!(self, Self::Divide | Self::Remainder) && right.integer() == Some(0) {
            return None;
        }
        let Some((first, second)) = left.integer().zip(right.integer()) else {
            let result = self.on_doubles(left.double(), right.double());
            // Only CEL's own operations on two doubles may give an infinity or NaN.
            let is_standard = matches!((left, right), (Term::Double(_), Term::Double(_)))
                && !matches!(self, Self::Remainder);
            return (is_standard || result.double().is_finite()).then_some(result);
        };
        let exact = match self {
            Self::Add => first + second,
            Self::Subtract => first - second,
            Self::Multiply => first.checked_mul(second)?,
            Self::Divide if first % second == 0 => first / second,
            Self::Divide => return Some(self.on_doubles(left.double(), right.double())),
            Self::Remainder => first % second,
        };
        let signed = i64::try_from(exact).ok().map(Term::Signed);
        let unsigned = u64::try_from(exact).ok().map(Term::Unsigned);
        match (left, right) {
            (Term::Signed(_), Term::Signed(_)) => signed,
            (Term::Unsigned(_), Term::Unsigned(_)) => unsigned,
            _ => signed.or(unsigned),
        }
    }

    fn on_doubles(self, left: f64, right: f64) -> Term {
        Term::Double(match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Remainder => left % right,
        })
    }

    fn apply<'b, 'v>(self, arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
        let [left, right] = unpack(arguments)?;
        if let Some((left, right)) = Term::of(left.as_ref()).zip(Term::of(right.as_ref())) {
            let result = self.on_numbers(left, right).map(Term::into_cel);
            return result.ok_or_else(|| failure("overflow, or a division by zero"));
        }
        let is_list = |value: &CowVal<'_, '_>| value.downcast_ref::<CelList>().is_some();
        let result = match self {
            // The crate would append a map's keys to a list.
            Self::Add if is_list(&left) == is_list(&right) => {
                left.as_adder().map(|left| left.add(right.as_ref()))
            }
            Self::Subtract => left.as_subtractor().map(|left| left.sub(right.as_ref())),
            _ => None,
        };
        let result = result.ok_or_else(|| failure("the types do not fit"))??;
        Ok(CowVal::Owned(result.into_owned()))
    }
}

fn failure(cause: &str) -> ExecutionError {
    ExecutionError::function_error("arithmetic", cause)
}

pub fn add<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Operation::Add.apply(arguments)
}

pub fn subtract<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Operation::Subtract.apply(arguments)
}

pub fn multiply<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Operation::Multiply.apply(arguments)
}

pub fn divide<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Operation::Divide.apply(arguments)
}

pub fn remainder<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Operation::Remainder.apply(arguments)
}
