//! One row of a library's table, and what its code is given.

use crate::engine::budget::Budget;
use crate::engine::expression::failure::{INTERNAL, Reason};
use crate::engine::expression::value::{CelValue, Kind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// `f(x)`, and the operators.
    Function,
    /// `x.f()`.
    Method,
}

/// The type of an overload's result.
#[derive(Clone, Copy)]
pub enum Gives {
    /// Any value of this kind.
    Any(Kind),
    Integer,
    Dynamic,
    /// A list of strings.
    Strings,
    /// A list of integers.
    Integers,
    /// A map of lists of strings.
    Parameters,
    /// This kind, with all that the arguments have in common: integers give an integer.
    Like(Kind),
    /// The type of the first argument.
    Receiver,
    /// That of the first argument's elements.
    Element,
    /// That of what the first argument, an optional, holds.
    Content,
    OptionalReceiver,
    OptionalElement,
}

pub const BOOL: Gives = Gives::Any(Kind::Bool);
pub const TEXT: Gives = Gives::Any(Kind::Text);
pub const NUMBER: Gives = Gives::Any(Kind::Number);

/// Why a function has no result.
pub enum Refusal {
    Mistyped,
    Because(&'static Reason),
}

pub type Answer<T = CelValue> = Result<T, Refusal>;
pub type Code = fn(&Arguments<'_>) -> Answer;
/// In steps.
pub type Price = fn(&Arguments<'_>) -> usize;

pub struct Overload {
    pub name: &'static str,
    pub style: Style,
    /// A method's receiver is the first.
    pub takes: &'static [Kind],
    pub gives: Gives,
    pub code: Code,
    pub price: Price,
    /// What it means if the cel crate's code for it fails.
    pub failure: &'static Reason,
}

/// Its price is the weight of its arguments.
pub const fn function(
    name: &'static str,
    takes: &'static [Kind],
    gives: Gives,
    code: Code,
) -> Overload {
    Overload {
        name,
        style: Style::Function,
        takes,
        gives,
        code,
        price: weight,
        failure: &INTERNAL,
    }
}

pub const fn method(
    name: &'static str,
    takes: &'static [Kind],
    gives: Gives,
    code: Code,
) -> Overload {
    Overload {
        style: Style::Method,
        ..function(name, takes, gives, code)
    }
}

impl Overload {
    pub const fn priced(self, price: Price) -> Self {
        Self { price, ..self }
    }

    pub const fn failing(self, failure: &'static Reason) -> Self {
        Self { failure, ..self }
    }

    pub fn fits(&self, style: Style, kinds: impl ExactSizeIterator<Item = Kind>) -> bool {
        self.style == style
            && self.takes.len() == kinds.len()
            && kinds
                .zip(self.takes)
                .all(|(kind, taken)| kind == Kind::Any || taken.admits(kind))
    }
}

/// The usual price.
pub fn weight(arguments: &Arguments<'_>) -> usize {
    arguments.values.iter().map(CelValue::weight).sum()
}

/// The price of work that does not grow with the arguments.
pub fn one_step(_: &Arguments<'_>) -> usize {
    1
}

/// The price of comparing each part of the first argument with each of the last.
pub fn each_pair(arguments: &Arguments<'_>) -> usize {
    const COMPARISONS_PER_STEP: usize = 4;
    let ends = [arguments.values.first(), arguments.values.last()];
    let [first, last] = ends.map(|value| value.map_or(0, CelValue::weight));
    weight(arguments) + first.saturating_mul(last) / COMPARISONS_PER_STEP
}

pub struct Arguments<'a> {
    pub values: &'a [CelValue],
    pub overload: &'static Overload,
    pub budget: &'a Budget,
}

impl<'a> Arguments<'a> {
    pub fn get(&self, position: usize) -> Answer<&'a CelValue> {
        self.values.get(position).ok_or(Refusal::Mistyped)
    }

    pub fn text(&self, position: usize) -> Answer<&'a str> {
        match self.get(position)? {
            CelValue::Text(text) => Ok(text),
            _ => Err(Refusal::Mistyped),
        }
    }

    pub fn list(&self, position: usize) -> Answer<&'a [CelValue]> {
        match self.get(position)? {
            CelValue::List(list) => Ok(list),
            _ => Err(Refusal::Mistyped),
        }
    }

    pub fn integer(&self, position: usize) -> Answer<i128> {
        let number = self.get(position)?.finite_number();
        let whole = number.and_then(|number| number.whole());
        whole.ok_or(Refusal::Because(&NOT_WHOLE))
    }

    /// The length of a string in bytes, for a price.
    pub fn length(&self, position: usize) -> usize {
        self.text(position).map_or(0, str::len)
    }
}

pub const NOT_WHOLE: Reason = Reason {
    problem: "a number is not the integer that it takes",
    fix: "convert the number with int()",
};

impl From<&'static Reason> for Refusal {
    fn from(reason: &'static Reason) -> Self {
        Self::Because(reason)
    }
}
