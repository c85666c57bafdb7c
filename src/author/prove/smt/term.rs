//! Formulas. What is constant is worked out at once, so that the solver sees only what is open.

use std::borrow::Cow;
use std::fmt::Debug;
use std::ops::{BitAnd, BitOr, Not};
use std::rc::Rc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Sort {
    Bool,
    Int,
    String,
    RegLan,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Term {
    Bool(bool),
    Int(i128),
    /// One letter for each byte of UTF-8, because the solver's alphabet ends before Unicode does.
    Text(Rc<[u8]>),
    Call(Rc<Call>),
}

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Call {
    pub function: Function,
    pub sort: Sort,
    pub arguments: Vec<Term>,
}

#[derive(Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Function {
    BuiltIn(Cow<'static, str>),
    /// One that the solver may choose. The name only tells it from the others, and is never sent.
    Free(String),
}

impl Term {
    pub const TRUE: Self = Self::Bool(true);
    pub const FALSE: Self = Self::Bool(false);

    pub fn text(text: impl AsRef<[u8]>) -> Self {
        Self::Text(text.as_ref().into())
    }

    /// Equal names give the same variable.
    pub fn variable(name: impl Debug, sort: Sort) -> Self {
        Self::call(Function::Free(format!("{name:?}")), sort, Vec::new())
    }

    /// The result of a function of which nothing is known, but that equal arguments give equal results.
    pub fn property(&self, name: impl Debug, sort: Sort) -> Self {
        Self::call(
            Function::Free(format!("{name:?}")),
            sort,
            vec![self.clone()],
        )
    }

    pub fn built_in(
        name: impl Into<Cow<'static, str>>,
        sort: Sort,
        arguments: impl IntoIterator<Item = Self>,
    ) -> Self {
        Self::call(
            Function::BuiltIn(name.into()),
            sort,
            Vec::from_iter(arguments),
        )
    }

    fn call(function: Function, sort: Sort, arguments: Vec<Self>) -> Self {
        Self::Call(Rc::new(Call {
            function,
            sort,
            arguments,
        }))
    }

    pub fn sort(&self) -> Sort {
        match self {
            Self::Bool(_) => Sort::Bool,
            Self::Int(_) => Sort::Int,
            Self::Text(_) => Sort::String,
            Self::Call(call) => call.sort,
        }
    }

    pub fn all(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::join("and", false, terms)
    }

    pub fn any(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::join("or", true, terms)
    }

    fn join(name: &'static str, settling: bool, terms: impl IntoIterator<Item = Self>) -> Self {
        let mut open = Vec::new();
        for term in terms {
            match term {
                Self::Bool(value) if value == settling => return term,
                Self::Bool(_) => {}
                _ => open.push(term),
            }
        }
        match open.as_slice() {
            [] => Self::Bool(!settling),
            [only] => only.clone(),
            _ => Self::built_in(name, Sort::Bool, open),
        }
    }

    pub fn implies(&self, other: Self) -> Self {
        !self.clone() | other
    }

    pub fn equals(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Call(_), _) | (_, Self::Call(_)) => self.relation("=", other),
            _ => Self::Bool(self == other),
        }
    }

    pub fn is_below(&self, other: &Self) -> Self {
        self.relation("<", other)
    }

    /// Both ends count.
    pub fn is_between(&self, least: i128, most: i128) -> Self {
        !self.is_below(&Self::Int(least)) & !Self::Int(most).is_below(self)
    }

    pub fn starts_with(&self, prefix: &Self) -> Self {
        prefix.relation("str.prefixof", self)
    }

    pub fn ends_with(&self, suffix: &Self) -> Self {
        suffix.relation("str.suffixof", self)
    }

    /// `language` is a regular expression, which must match the whole text.
    pub fn is_in(&self, language: &Self) -> Self {
        self.relation("str.in_re", language)
    }

    fn relation(&self, name: &'static str, other: &Self) -> Self {
        Self::built_in(name, Sort::Bool, [self.clone(), other.clone()])
    }

    /// The sum of each term times its factor.
    pub fn weighted_sum(terms: impl IntoIterator<Item = (i128, Self)>) -> Self {
        let product = |(factor, term)| Self::built_in("*", Sort::Int, [Self::Int(factor), term]);
        Self::built_in("+", Sort::Int, terms.into_iter().map(product))
    }
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Bool(value) => Self::Bool(!value),
            _ => Self::built_in("not", Sort::Bool, [self]),
        }
    }
}

impl BitAnd for Term {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::all([self, other])
    }
}

impl BitOr for Term {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::any([self, other])
    }
}
