//! SQL's three truth values, and its AND and OR.

pub const UNKNOWN: &str = "CAST(NULL AS BOOLEAN)";

/// Longer chains are split in halves, because SQLite bounds the depth of an expression.
const LONGEST_CHAIN: usize = 32;

pub fn boolean(value: bool) -> &'static str {
    if value { "TRUE" } else { "FALSE" }
}

/// How many members of a group must be true.
#[derive(Clone, Copy)]
pub enum Quantifier {
    All,
    Any,
}

impl Quantifier {
    /// The value of a group without members.
    pub fn if_empty(self) -> &'static str {
        match self {
            Self::All => "TRUE",
            Self::Any => "FALSE",
        }
    }

    /// The value with which one member decides the whole group.
    pub fn decisive(self) -> &'static str {
        match self {
            Self::All => "FALSE",
            Self::Any => "TRUE",
        }
    }

    /// Joins the members with AND or OR.
    pub fn join(self, members: &[String]) -> String {
        let word = match self {
            Self::All => " AND ",
            Self::Any => " OR ",
        };
        match members {
            [] => self.if_empty().into(),
            [only] => only.clone(),
            _ if members.len() <= LONGEST_CHAIN => format!("({})", members.join(word)),
            _ => {
                let (front, back) = members.split_at(members.len() / 2);
                format!("({}{word}{})", self.join(front), self.join(back))
            }
        }
    }
}
