//! A value whose type is open.

use std::fmt::Debug;

use super::kind::{Kind, SCALARS, kind_and_content};
use super::list::List;
use crate::author::prove::smt::{Sort, Term};
use crate::engine::value;

/// `kind` says which of the other fields counts.
#[derive(Clone)]
pub struct Operand<'a> {
    pub kind: Term,
    pub boolean: Term,
    /// A number's rank, or a time's nanoseconds.
    pub number: Term,
    pub text: Term,
    pub list: List<'a>,
}

impl Operand<'_> {
    pub fn variable(name: impl Debug) -> Self {
        Self {
            kind: Term::variable(("kind", &name), Sort::Int),
            boolean: Term::variable(("boolean", &name), Sort::Bool),
            number: Term::variable(("number", &name), Sort::Int),
            text: Term::variable(("text", &name), Sort::String),
            list: List::default(),
        }
    }

    /// `content` is the value of a scalar or a time.
    pub fn of_kind(kind: Kind, content: Term) -> Self {
        let pick = |other: Term| {
            if content.sort() == other.sort() {
                content.clone()
            } else {
                other
            }
        };
        Self {
            kind: kind.term(),
            boolean: pick(Term::FALSE),
            number: pick(Term::Int(0)),
            text: pick(Term::text("")),
            list: List::default(),
        }
    }

    pub fn constant(value: value::Operand<'_>) -> Self {
        let (kind, content) = kind_and_content(value);
        let mut operand = Self::of_kind(kind, content);
        if let value::Operand::List(elements) = value {
            operand.list.add_fixed(Term::TRUE, elements);
        }
        operand
    }

    pub fn is(&self, kind: Kind) -> Term {
        self.kind.equals(&kind.term())
    }

    pub fn is_scalar(&self) -> Term {
        Term::any(SCALARS.map(|kind| self.is(kind)))
    }

    /// Neither absent nor unreadable.
    pub fn is_there(&self) -> Term {
        !self.is(Kind::Absent) & !self.is(Kind::Unreadable)
    }

    /// The value, if it is of this kind of scalar.
    pub fn content(&self, kind: Kind) -> &Term {
        match kind {
            Kind::Bool => &self.boolean,
            Kind::Text => &self.text,
            _ => &self.number,
        }
    }

    /// That both have the same kind and, if they are scalars, the same value.
    pub fn is_copy_of(&self, other: &Self) -> Term {
        let same_content = |kind| {
            other
                .is(kind)
                .implies(self.content(kind).equals(other.content(kind)))
        };
        self.kind.equals(&other.kind) & Term::all(SCALARS.map(same_content))
    }
}
