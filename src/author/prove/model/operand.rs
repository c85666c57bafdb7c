//! A value whose type is open, and the value that a path leads to.

use std::fmt::Debug;

use super::lists::List;
use super::{Model, Owner, clock, numbers};
use crate::author::prove::smt::{Sort, Term};
use crate::engine::path::{Path, Root};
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

impl Kind {
    pub fn term(self) -> Term {
        Term::Int(self as i128)
    }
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

impl<'a> Model<'a> {
    /// The value that a condition reads at a path.
    pub(super) fn read(&mut self, path: &Path, owner: Owner<'a>) -> Operand<'a> {
        match path.root {
            Root::Time => Operand::of_kind(Kind::Time, clock::request_time()),
            Root::Clock(part) => self.clock(part, &owner.policy.zone),
            Root::Attributes(party) => {
                // Where both versions store the same, they share their terms.
                let side = self.versions.side_for([path], owner.side);
                let key = (Some(side), path.clone());
                if let Some(operand) = self.operands.get(&key) {
                    return operand.clone();
                }
                let operand = self.with_stored(path, party, side);
                self.operands.insert(key, operand.clone());
                operand
            }
            Root::Id(party) => {
                self.entities.with_read_ids.insert(party);
                self.sent(path)
            }
            _ => self.sent(path),
        }
    }
}
