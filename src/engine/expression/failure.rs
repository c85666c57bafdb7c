//! Why a part of an expression has no value.

use super::kind::Kind;

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    TooMuchWork,
    /// The attribute that the node reads.
    Missing,
    /// The object in which `has` or `.?` looks.
    ParentMissing,
    Unreadable,
    /// The node's value is not of the kind that its place needs.
    Needs {
        needed: Kind,
        found: Kind,
    },
    /// `in` or a loop met this in place of a list.
    NotAList(Kind),
    /// The kinds of the node's parts do not fit it.
    Operands(Vec<Kind>),
    Refused(&'static Reason),
}

/// A failure that needs no detail. Its words never hold a value of the request.
#[derive(Debug, PartialEq)]
pub struct Reason {
    pub problem: &'static str,
    pub fix: &'static str,
}

pub const UNREADABLE_ENTRY: Reason = Reason {
    problem: "it depends on an entry that is unreadable",
    fix: "read only the keys that you need; a header or parameter that is sent twice is unreadable",
};

pub const OVERFLOW: Reason = Reason {
    problem: "the result is out of range",
    fix: "check the size of the operands first",
};

pub const INTERNAL: Reason = Reason {
    problem: "the CEL library failed",
    fix: "report it as a bug, with the expression",
};

impl From<&'static Reason> for Cause {
    fn from(reason: &'static Reason) -> Self {
        Self::Refused(reason)
    }
}
