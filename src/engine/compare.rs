//! Comparisons: the operators, the literals that each takes, and their three-valued results.

use std::{mem::discriminant, net::IpAddr};

use foldhash::HashSet;
use ipnet::{IpNet, Ipv4Net};
use jiff::{Timestamp, tz::TimeZone};

use super::facts::{Facts, Operand};
use super::path::Path;
use super::pattern::BoundedRegex;
use super::truth::Truth;
use super::value::{Value, parse_time};

macro_rules! operators {
    ($($variant:ident $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Operator { $($variant),* }

        impl Operator {
            pub const ALL: &[(&str, Self)] = &[$(($name, Self::$variant)),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }
    };
}

operators! {
    Equals "equals", NotEquals "not_equals", In "in", NotIn "not_in",
    Contains "contains", NotContains "not_contains", ContainsAny "contains_any", ContainsAll "contains_all",
    GreaterThan "greater_than", GreaterOrEqual "greater_or_equal",
    LessThan "less_than", LessOrEqual "less_or_equal",
    StartsWith "starts_with", EndsWith "ends_with", Matches "matches", InCidr "in_cidr",
    Before "before", After "after", Exists "exists",
}

impl Operator {
    /// What the attribute and the value must be, worded for a message.
    pub fn takes(self) -> (&'static str, &'static str) {
        const SCALAR: &str = "a string, number or boolean";
        match self {
            Self::Equals | Self::NotEquals => (SCALAR, SCALAR),
            Self::In | Self::NotIn => (SCALAR, "a list"),
            Self::Contains | Self::NotContains => ("a list", SCALAR),
            Self::ContainsAny | Self::ContainsAll => ("a list", "a list"),
            Self::GreaterThan | Self::GreaterOrEqual | Self::LessThan | Self::LessOrEqual => {
                ("a number", "a number")
            }
            Self::StartsWith | Self::EndsWith => ("a string", "a string"),
            Self::Matches => ("a string of at most 64 KiB", "a regex"),
            Self::InCidr => ("an IP address", "a CIDR or a list of them"),
            Self::Before | Self::After => {
                ("a timestamp with an offset", "a timestamp with an offset")
            }
            Self::Exists => ("readable", "true or false"),
        }
    }

    pub fn is_literal_only(self) -> bool {
        matches!(self, Self::Matches | Self::InCidr | Self::Exists)
    }
}

#[derive(Clone, Debug)]
pub enum Right {
    Attribute(Path),
    Literal(Value<'static>),
    /// These two keep the literal beside its compiled form, for traces.
    Regex(Box<Value<'static>>, Box<BoundedRegex>),
    Networks(Box<Value<'static>>, Box<[IpNet]>),
}

impl Right {
    /// Checks a literal against its operator, and compiles it.
    pub fn literal(operator: Operator, value: Value<'static>) -> Result<Self, String> {
        use Operator::*;
        match (operator, &value) {
            (Matches, Value::Text(pattern)) => BoundedRegex::new(pattern)
                .map(|regex| Self::Regex(value.clone().into(), regex.into())),
            (InCidr, Value::Text(_) | Value::List(_)) => {
                let entries = value.as_list().unwrap_or(std::slice::from_ref(&value));
                check_list(entries)?;
                let networks = entries
                    .iter()
                    .map(parse_network)
                    .collect::<Result<_, _>>()?;
                Ok(Self::Networks(value.into(), networks))
            }
            (Before | After, Value::Text(text)) => match parse_time(text) {
                Ok(time) => Ok(Self::Literal(Value::Time(time))),
                Err(fault) => Err(format!("{value} {fault}")),
            },
            (In | NotIn | ContainsAny | ContainsAll, Value::List(list)) => {
                check_list(list).map(|()| Self::Literal(value.clone()))
            }
            (
                Equals | NotEquals | Contains | NotContains,
                Value::Text(_) | Value::Number(_) | Value::Bool(_),
            )
            | (GreaterThan | GreaterOrEqual | LessThan | LessOrEqual, Value::Number(_))
            | (StartsWith | EndsWith, Value::Text(_))
            | (Exists, Value::Bool(_)) => Ok(Self::Literal(value)),
            _ => {
                let advice = match (operator, &value) {
                    (Equals, Value::List(_)) => "; to test for one of several values, use `in`",
                    (Contains, Value::List(_)) => "; use `contains_any` or `contains_all`",
                    (In | NotIn | ContainsAny | ContainsAll, _) => "; put it in [brackets]",
                    (_, Value::Text(text)) if text.parse::<f64>().is_ok() => "; remove the quotes",
                    _ => "",
                };
                Err(format!(
                    "`{}` takes {}, not {}{advice}",
                    operator.name(),
                    operator.takes().1,
                    value.type_name()
                ))
            }
        }
    }

    pub fn path(&self) -> Option<&Path> {
        if let Self::Attribute(path) = self {
            Some(path)
        } else {
            None
        }
    }
}

fn check_list(list: &[Value<'_>]) -> Result<(), String> {
    let first = list.first().ok_or("the list is empty")?;
    if let Some(other) = list.iter().find(|item| scalar((*item).into()).is_none()) {
        return Err(format!(
            "a list holds strings, numbers or booleans, not {}",
            other.type_name()
        ));
    }
    match list
        .iter()
        .find(|item| discriminant(*item) != discriminant(first))
    {
        Some(other) => Err(format!(
            "the list mixes types: {first} is {} and {other} is {}; quote what is meant as text",
            first.type_name(),
            other.type_name()
        )),
        None => Ok(()),
    }
}

fn parse_network(entry: &Value<'_>) -> Result<IpNet, String> {
    let network: IpNet = entry
        .as_str()
        .and_then(|text| text.parse().ok())
        .ok_or_else(|| {
            format!("{entry} is not a CIDR, such as 10.0.0.0/8, 192.0.2.7/32 or 2001:db8::/32")
        })?;
    // Mapped addresses count as v4, so a mapped network must too.
    let mapped = match (network.addr().to_canonical(), network) {
        (IpAddr::V4(address), IpNet::V6(wide)) => wide
            .prefix_len()
            .checked_sub(96)
            .and_then(|length| Ipv4Net::new(address, length).ok()),
        _ => None,
    };
    Ok(mapped.map_or(network, IpNet::V4))
}

#[derive(Clone, Debug)]
pub struct Comparison {
    pub attribute: Path,
    pub operator: Operator,
    pub right: Right,
    pub if_missing: Option<bool>,
}

impl Comparison {
    #[inline]
    pub fn operands<'a>(
        &'a self,
        facts: &Facts<'a>,
        zone: &TimeZone,
    ) -> (Operand<'a>, Operand<'a>) {
        let right = match &self.right {
            Right::Attribute(path) => facts.get(path, zone),
            Right::Literal(value) => value.into(),
            Right::Regex(value, _) | Right::Networks(value, _) => (&**value).into(),
        };
        (facts.get(&self.attribute, zone), right)
    }

    pub fn evaluate(&self, facts: &Facts<'_>, zone: &TimeZone) -> Truth {
        let (left, right) = self.operands(facts, zone);
        match (left, right) {
            (Operand::Unknown, _) | (_, Operand::Unknown) => Truth::Unknown,
            (_, Operand::Bool(wanted)) if self.operator == Operator::Exists => {
                (matches!(left, Operand::Absent) != wanted).into()
            }
            (Operand::Absent, _) | (_, Operand::Absent) => self.if_missing.into(),
            _ => self.apply(left, right),
        }
    }

    fn apply(&self, left: Operand<'_>, right: Operand<'_>) -> Truth {
        use Operand::{List, Number, Text};
        use Operator::*;
        match (self.operator, left, right) {
            (Equals, ..) => equals(left, right),
            (NotEquals, ..) => !equals(left, right),
            (In, item, List(list)) | (Contains, List(list), item) => search(list, item),
            (NotIn, item, List(list)) | (NotContains, List(list), item) => !search(list, item),
            (ContainsAny, List(list), List(items)) => Truth::any(search_each(list, items)),
            (ContainsAll, List(list), List(items)) => Truth::all(search_each(list, items)),
            (GreaterThan, Number(left), Number(right)) => left.compare(right).is_gt().into(),
            (GreaterOrEqual, Number(left), Number(right)) => left.compare(right).is_ge().into(),
            (LessThan, Number(left), Number(right)) => left.compare(right).is_lt().into(),
            (LessOrEqual, Number(left), Number(right)) => left.compare(right).is_le().into(),
            (StartsWith, Text(text), Text(prefix)) => text.starts_with(prefix).into(),
            (EndsWith, Text(text), Text(suffix)) => text.ends_with(suffix).into(),
            (Before, ..) => time(left)
                .zip(time(right))
                .map(|(left, right)| left < right)
                .into(),
            (After, ..) => time(left)
                .zip(time(right))
                .map(|(left, right)| left > right)
                .into(),
            (Matches | InCidr, Text(text), _) => match &self.right {
                Right::Regex(_, regex) => regex.is_match(text).into(),
                Right::Networks(_, networks) => {
                    let address = text
                        .parse::<IpAddr>()
                        .ok()
                        .map(|address| address.to_canonical());
                    address
                        .map(|address| networks.iter().any(|network| network.contains(&address)))
                        .into()
                }
                _ => Truth::Unknown,
            },
            _ => Truth::Unknown,
        }
    }
}

pub fn time(operand: Operand<'_>) -> Option<Timestamp> {
    match operand {
        Operand::Time(time) => Some(time),
        Operand::Text(text) => text.parse().ok(),
        _ => None,
    }
}

fn equals(left: Operand<'_>, right: Operand<'_>) -> Truth {
    match (left, right) {
        (Operand::Text(left), Operand::Text(right)) => (left == right).into(),
        (Operand::Number(left), Operand::Number(right)) => (left == right).into(),
        (Operand::Bool(left), Operand::Bool(right)) => (left == right).into(),
        _ => Truth::Unknown,
    }
}

fn search(list: &[Value<'_>], item: Operand<'_>) -> Truth {
    match scalar(item) {
        Some(_) => Truth::any(list.iter().map(|element| equals(element.into(), item))),
        None => Truth::Unknown,
    }
}

/// `search` for each item. Long lists go through a set, so that two of them do not cost their product.
fn search_each<'a>(list: &'a [Value<'a>], items: &'a [Value<'a>]) -> impl Iterator<Item = Truth> {
    let indexed = (list.len().min(items.len()) > 16).then(|| {
        let set: HashSet<_> = list.iter().map(|element| scalar(element.into())).collect();
        let types: HashSet<_> = set
            .iter()
            .map(|element| element.as_ref().map(discriminant))
            .collect();
        (set, types)
    });
    items
        .iter()
        .map(move |item| match (&indexed, scalar(item.into())) {
            (None, _) | (_, None) => search(list, item.into()),
            (Some((set, _)), key) if set.contains(&key) => Truth::True,
            (Some((_, types)), Some(key))
                if types.len() == 1 && types.contains(&Some(discriminant(&key))) =>
            {
                Truth::False
            }
            _ => Truth::Unknown,
        })
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Scalar<'a> {
    Bool(bool),
    Text(&'a str),
    /// An integer, or the bits of any other double.
    Number(Result<i128, u64>),
}

fn scalar(operand: Operand<'_>) -> Option<Scalar<'_>> {
    match operand {
        Operand::Bool(value) => Some(Scalar::Bool(value)),
        Operand::Text(text) => Some(Scalar::Text(text)),
        Operand::Number(number) => Some(Scalar::Number(
            number.whole().ok_or(number.rounded().to_bits()),
        )),
        _ => None,
    }
}
