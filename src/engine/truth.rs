//! Kleene's three-valued logic, which is also SQL's.

use std::ops::Not;

use serde::Serialize;

/// The result of a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Truth {
    False,
    Unknown,
    True,
}

impl Truth {
    /// False if any is false, else unknown if any is unknown.
    pub fn all(truths: impl IntoIterator<Item = Self>) -> Self {
        !Self::any(truths.into_iter().map(Not::not))
    }

    /// True if any is true, else unknown if any is unknown.
    pub fn any(truths: impl IntoIterator<Item = Self>) -> Self {
        let mut result = Self::False;
        for truth in truths {
            if truth == Self::True {
                return truth;
            }
            result = result.max(truth);
        }
        result
    }

    /// The word that traces show.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::False => "false",
            Self::Unknown => "unknown",
            Self::True => "true",
        }
    }
}

impl Not for Truth {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::False => Self::True,
            Self::Unknown => Self::Unknown,
            Self::True => Self::False,
        }
    }
}

impl From<bool> for Truth {
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

impl From<Option<bool>> for Truth {
    fn from(value: Option<bool>) -> Self {
        value.map_or(Self::Unknown, Self::from)
    }
}

/// How the truth of a part bears on the truth of the whole.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Polarity {
    /// A part that turns true can only turn the whole true.
    Positive,
    Negative,
    Mixed,
}

impl Polarity {
    /// The polarity of a part of a part.
    pub fn within(self, outer: Self) -> Self {
        match outer {
            Self::Positive => self,
            Self::Negative => !self,
            Self::Mixed => Self::Mixed,
        }
    }
}

impl Not for Polarity {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Positive => Self::Negative,
            Self::Negative => Self::Positive,
            Self::Mixed => Self::Mixed,
        }
    }
}
