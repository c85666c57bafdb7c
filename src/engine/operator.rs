//! The operators of comparisons, and the operands that each takes.

use std::fmt;

use serde::{Serialize, Serializer};

/// How a comparison relates its attribute to its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equals,
    NotEquals,
    In,
    NotIn,
    Contains,
    NotContains,
    ContainsAny,
    ContainsAll,
    GreaterThan,
    GreaterOrEqual,
    LessThan,
    LessOrEqual,
    StartsWith,
    EndsWith,
    Matches,
    InCidr,
    Before,
    After,
    Exists,
}

/// What one side of a comparison must be. It displays as words for a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OperandType {
    Scalar,
    List,
    Number,
    Text,
    SearchableText,
    Regex,
    Address,
    Networks,
    Time,
    Anything,
    Boolean,
}

impl Operator {
    /// Each operator with the name that authors write.
    pub const ALL: &[(&str, Self)] = &[
        ("equals", Self::Equals),
        ("not_equals", Self::NotEquals),
        ("in", Self::In),
        ("not_in", Self::NotIn),
        ("contains", Self::Contains),
        ("not_contains", Self::NotContains),
        ("contains_any", Self::ContainsAny),
        ("contains_all", Self::ContainsAll),
        ("greater_than", Self::GreaterThan),
        ("greater_or_equal", Self::GreaterOrEqual),
        ("less_than", Self::LessThan),
        ("less_or_equal", Self::LessOrEqual),
        ("starts_with", Self::StartsWith),
        ("ends_with", Self::EndsWith),
        ("matches", Self::Matches),
        ("in_cidr", Self::InCidr),
        ("before", Self::Before),
        ("after", Self::After),
        ("exists", Self::Exists),
    ];

    /// The name that authors write.
    pub fn name(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|(_, operator)| *operator == self)
            .map_or("", |(name, _)| name)
    }

    /// What the attribute must be.
    pub fn left_type(self) -> OperandType {
        match self {
            Self::Equals | Self::NotEquals | Self::In | Self::NotIn => OperandType::Scalar,
            Self::Contains | Self::NotContains | Self::ContainsAny | Self::ContainsAll => {
                OperandType::List
            }
            Self::GreaterThan | Self::GreaterOrEqual | Self::LessThan | Self::LessOrEqual => {
                OperandType::Number
            }
            Self::StartsWith | Self::EndsWith => OperandType::Text,
            Self::Matches => OperandType::SearchableText,
            Self::InCidr => OperandType::Address,
            Self::Before | Self::After => OperandType::Time,
            Self::Exists => OperandType::Anything,
        }
    }

    /// What the value must be.
    pub fn right_type(self) -> OperandType {
        match self {
            Self::Equals | Self::NotEquals | Self::Contains | Self::NotContains => {
                OperandType::Scalar
            }
            Self::In | Self::NotIn | Self::ContainsAny | Self::ContainsAll => OperandType::List,
            Self::GreaterThan | Self::GreaterOrEqual | Self::LessThan | Self::LessOrEqual => {
                OperandType::Number
            }
            Self::StartsWith | Self::EndsWith => OperandType::Text,
            Self::Matches => OperandType::Regex,
            Self::InCidr => OperandType::Networks,
            Self::Before | Self::After => OperandType::Time,
            Self::Exists => OperandType::Boolean,
        }
    }

    /// Whether either side is a list.
    pub fn searches_list(self) -> bool {
        self.left_type() == OperandType::List || self.right_type() == OperandType::List
    }

    /// Whether the value cannot come from a second attribute.
    pub fn is_literal_only(self) -> bool {
        matches!(self, Self::Matches | Self::InCidr | Self::Exists)
    }
}

impl Serialize for Operator {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(self.name())
    }
}

impl fmt::Display for OperandType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Scalar => "a string, number or boolean",
            Self::List => "a list",
            Self::Number => "a number",
            Self::Text => "a string",
            Self::SearchableText => "a string of at most 64 KiB",
            Self::Regex => "a regex",
            Self::Address => "an IP address",
            Self::Networks => "a CIDR or a list of them",
            Self::Time => "a timestamp with an offset",
            Self::Anything => "readable",
            Self::Boolean => "true or false",
        })
    }
}
