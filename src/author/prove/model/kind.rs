//! The kinds of value that a path can lead to.

use super::numbers;
use crate::author::prove::smt::Term;
use crate::engine::value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Absent,
    Unreadable,
    Bool,
    Number,
    Text,
    List,
    Object,
    /// Only `environment.time` and literals.
    Time,
}

pub const SCALARS: [Kind; 3] = [Kind::Bool, Kind::Number, Kind::Text];

impl Kind {
    pub fn term(self) -> Term {
        Term::Int(self as i128)
    }
}

pub fn kind_and_content(value: value::Operand<'_>) -> (Kind, Term) {
    match value {
        value::Operand::Bool(value) => (Kind::Bool, Term::Bool(value)),
        value::Operand::Number(number) => (Kind::Number, Term::Int(numbers::rank(number))),
        value::Operand::Text(text) => (Kind::Text, Term::text(text)),
        value::Operand::Time(time) => (Kind::Time, Term::Int(time.as_nanosecond())),
        value::Operand::Absent => (Kind::Absent, Term::FALSE),
        value::Operand::Unknown => (Kind::Unreadable, Term::FALSE),
        value::Operand::List(_) => (Kind::List, Term::FALSE),
        value::Operand::Map(_) => (Kind::Object, Term::FALSE),
    }
}
