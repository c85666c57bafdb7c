//! The kinds of value. CEL's three types of number are one kind, because they mix here.

/// What a value is, or what a function takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Only in a function's parameters.
    Any,
    Null,
    Bool,
    Number,
    Text,
    Bytes,
    Time,
    Duration,
    List,
    Map,
    Optional,
    Type,
    Regex,
    Address,
    Network,
    Url,
    Quantity,
    Version,
}

impl Kind {
    /// Whether a parameter of this kind takes a value of the other.
    pub fn admits(self, other: Self) -> bool {
        self == Self::Any || self == other
    }

    /// Whether `<` works on it.
    pub fn is_ordered(self) -> bool {
        use Kind::*;
        matches!(self, Bool | Number | Text | Bytes | Time | Duration)
    }

    /// The kind, worded for a message.
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Any => "any value",
            Self::Null => "null",
            Self::Bool => "a boolean",
            Self::Number => "a number",
            Self::Text => "a string",
            Self::Bytes => "bytes",
            Self::Time => "a timestamp",
            Self::Duration => "a duration",
            Self::List => "a list",
            Self::Map => "an object",
            Self::Optional => "an optional",
            Self::Type => "a type",
            Self::Regex => "a regex",
            Self::Address => "an IP address",
            Self::Network => "a CIDR",
            Self::Url => "a URL",
            Self::Quantity => "a quantity",
            Self::Version => "a version",
        }
    }
}
