//! The right side of a comparison, and the literals that each operator takes.

use std::mem::discriminant;

use ipnet::IpNet;

use crate::engine::list_search::Scalar;
use crate::engine::network::parse_network;
use crate::engine::operator::{OperandType, Operator};
use crate::engine::path::Path;
use crate::engine::regexes::{Regex, RegexError};
use crate::engine::value::{Operand, TimeError, Value, parse_time};

/// What an attribute is compared with.
#[derive(Clone, Debug)]
pub enum Right {
    Attribute(Path),
    Literal(Value<'static>),
    Regex(Regex),
    Networks {
        /// As it was written, for traces.
        literal: Box<Value<'static>>,
        networks: Box<[IpNet]>,
    },
}

/// Why a literal does not fit its operator.
#[derive(Debug, thiserror::Error)]
pub enum LiteralError {
    #[error("`{}` takes {}, not {}{}", .0.name(), .0.right_type(), .1.type_name(), advice(*.0, .1))]
    WrongType(Operator, Value<'static>),
    #[error("the list is empty")]
    EmptyList,
    #[error("a list holds strings, numbers or booleans, not {}", .0.type_name())]
    NestedList(Value<'static>),
    #[error(
        "the list mixes types: {} is {} and {} is {}; quote what is meant as text",
        .0, .0.type_name(), .1, .1.type_name()
    )]
    MixedList(Value<'static>, Value<'static>),
    #[error("{0} is not a CIDR, such as 10.0.0.0/8, 192.0.2.7/32 or 2001:db8::/32")]
    NotANetwork(Value<'static>),
    #[error("{0} {1}")]
    NotATime(Value<'static>, TimeError),
    #[error(transparent)]
    Regex(#[from] RegexError),
}

fn advice(operator: Operator, value: &Value<'_>) -> &'static str {
    match (operator, value) {
        (Operator::Equals, Value::List(_)) => "; to test for one of several values, use `in`",
        (Operator::Contains, Value::List(_)) => "; use `contains_any` or `contains_all`",
        _ if operator.right_type() == OperandType::List => "; put it in [brackets]",
        (_, Value::Text(text)) if text.parse::<f64>().is_ok() => "; remove the quotes",
        _ => "",
    }
}

impl Right {
    /// The literal value. Absent if it is an attribute.
    #[inline]
    pub fn as_written(&self) -> Operand<'_> {
        match self {
            Self::Attribute(_) => Operand::Absent,
            Self::Literal(value) => value.into(),
            Self::Regex(regex) => Operand::Text(regex.source()),
            Self::Networks { literal, .. } => (&**literal).into(),
        }
    }

    /// Checks a literal against its operator, and prepares it.
    pub fn literal(operator: Operator, value: Value<'static>) -> Result<Self, LiteralError> {
        match (operator.right_type(), &value) {
            (OperandType::Regex, Value::Text(source)) => Ok(Self::Regex(Regex::new(source)?)),
            (OperandType::Networks, Value::Text(_) | Value::List(_)) => {
                check_list(value.one_or_many())?;
                let networks = value
                    .one_or_many()
                    .iter()
                    .map(read_network)
                    .collect::<Result<_, _>>()?;
                Ok(Self::Networks {
                    literal: value.into(),
                    networks,
                })
            }
            (OperandType::Time, Value::Text(text)) => match parse_time(text) {
                Ok(time) => Ok(Self::Literal(Value::Time(time))),
                Err(error) => Err(LiteralError::NotATime(value, error)),
            },
            (OperandType::List, Value::List(list)) => {
                check_list(list)?;
                Ok(Self::Literal(value))
            }
            (OperandType::Scalar, Value::Text(_) | Value::Number(_) | Value::Bool(_))
            | (OperandType::Number, Value::Number(_))
            | (OperandType::Text, Value::Text(_))
            | (OperandType::Boolean, Value::Bool(_)) => Ok(Self::Literal(value)),
            _ => Err(LiteralError::WrongType(operator, value)),
        }
    }

    /// The second attribute, if there is one.
    pub fn path(&self) -> Option<&Path> {
        if let Self::Attribute(path) = self {
            Some(path)
        } else {
            None
        }
    }
}

fn check_list(list: &[Value<'static>]) -> Result<(), LiteralError> {
    let first = list.first().ok_or(LiteralError::EmptyList)?;
    if let Some(nested) = list
        .iter()
        .find(|item| Scalar::of((*item).into()).is_none())
    {
        return Err(LiteralError::NestedList(nested.clone()));
    }
    match list
        .iter()
        .find(|item| discriminant(*item) != discriminant(first))
    {
        Some(other) => Err(LiteralError::MixedList(first.clone(), other.clone())),
        None => Ok(()),
    }
}

fn read_network(entry: &Value<'static>) -> Result<IpNet, LiteralError> {
    let network = entry.as_str().and_then(parse_network);
    network.ok_or_else(|| LiteralError::NotANetwork(entry.clone()))
}
