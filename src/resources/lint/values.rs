//! Finds a literal that an attribute can never have, and tests of one attribute that exclude each other.

use std::ops::RangeInclusive;

use super::advice::Level;
use crate::engine::budget::Budget;
use crate::engine::compare::{Comparison, Right};
use crate::engine::number::Number;
use crate::engine::operator::{OperandType, Operator};
use crate::engine::path::{ClockPart, Party, Path, Root};
use crate::engine::policy::Policy;
use crate::engine::request::SUBJECT_TYPES;
use crate::engine::suggest;
use crate::engine::trace::describe_comparison;
use crate::engine::truth::Truth;
use crate::engine::value::Value;

/// More tests or literals than this on one attribute are not tried against each other.
const MOST_LITERALS: usize = 100;

/// `earlier` must hold together with `test`.
pub fn check(test: &Comparison, earlier: &[&Comparison]) -> Option<(Level, String)> {
    let Right::Literal(literal) = &test.right else {
        return None;
    };
    let mut texts = literal.one_or_many().iter().filter_map(Value::as_str);
    let misspelt = texts.find_map(|text| impossible_text(test, text));
    misspelt
        .or_else(|| contradiction(test, earlier).map(|message| (Level::Warning, message)))
        .or_else(|| outside_the_clock(test, literal))
}

fn impossible_text(test: &Comparison, text: &str) -> Option<(Level, String)> {
    let attribute = &test.attribute;
    let keys: Vec<&str> = attribute.keys.iter().map(|key| &**key).collect();
    let is_whole = matches!(test.operator.left_type(), OperandType::Scalar);
    let never = |cause: &str, right: String| {
        let message =
            format!("{attribute} {cause}, so it never matches \"{text}\"; write \"{right}\"");
        let is_listed_too =
            literals(test).is_some_and(|all| all.contains(&Value::text(right.clone())));
        (right != text && !is_listed_too).then_some((Level::Warning, message))
    };
    match (attribute.root, keys.as_slice()) {
        (Root::Context, ["http", "method"]) => never("is in capitals", text.to_ascii_uppercase()),
        (Root::Context, ["http", "host"]) if !text.contains('[') => {
            let name = text.split("://").last().unwrap_or(text);
            let name = name.split([':', '/']).next().unwrap_or(name);
            never(
                "is a name in lower case with no port",
                name.to_ascii_lowercase(),
            )
        }
        (Root::Context, ["http", "path"])
            if test.operator != Operator::EndsWith
                && !text.is_empty()
                && !text.starts_with('/') =>
        {
            never("starts with a slash", format!("/{text}"))
        }
        (Root::Environment, ["ip"]) if is_whole && text.contains('/') => {
            let message = format!(
                "{attribute} is one address, so it never equals \"{text}\"; use `in_cidr`, or containsIP() in CEL"
            );
            Some((Level::Warning, message))
        }
        (Root::Type(Party::Subject), _) if text.contains(char::is_uppercase) => {
            never("is in lower case", text.to_lowercase())
        }
        (Root::Type(Party::Subject), _) if is_whole && !SUBJECT_TYPES.contains(&text) => {
            let nearest = suggest::nearest(text, SUBJECT_TYPES)?;
            let message = format!(
                "\"{text}\" is none of the usual types of subject; did you mean `{nearest}`?"
            );
            Some((Level::Note, message))
        }
        _ if is_whole && text.len() > 1 && text.ends_with('*') => {
            let message = format!(
                "`*` is plain text in \"{text}\"; for a prefix, use `starts_with` or startsWith()"
            );
            Some((Level::Note, message))
        }
        _ => None,
    }
}

/// A test of the action or the resource type for a name that the policy's own target rules out.
pub fn outside_the_target(test: &Comparison, policy: &Policy) -> Option<(Level, String)> {
    let target = match test.attribute.root {
        Root::ActionName => &policy.actions,
        Root::Type(Party::Resource) => &policy.resources,
        _ => return None,
    };
    let mut names = literals(test)?.iter().filter_map(Value::as_str);
    let outside = names.find(|name| !target.matches(name))?;
    let message = format!(
        "\"{outside}\" is not in the policy's target, so {} never has it",
        test.attribute
    );
    Some((Level::Note, message))
}

fn clock_range(attribute: &Path) -> Option<(RangeInclusive<i64>, &'static str)> {
    match attribute.root {
        Root::Clock(ClockPart::Hour) => Some((0..=23, "the hour runs from 0 to 23")),
        Root::Clock(ClockPart::Minute) => Some((0..=59, "the minute runs from 0 to 59")),
        Root::Clock(ClockPart::DayOfWeek) => Some((1..=7, "Monday is 1, and Sunday is 7")),
        _ => None,
    }
}

/// Such as `in [0, 6]` for the weekend.
fn outside_the_clock(test: &Comparison, literal: &Value<'_>) -> Option<(Level, String)> {
    let (range, words) = clock_range(&test.attribute)?;
    let mut numbers = literal.one_or_many().iter().filter_map(Value::as_integer);
    let outside = numbers.find(|number| !range.contains(number))?;
    let message = format!("{} is never {outside}: {words}", test.attribute);
    (test.operator.left_type() == OperandType::Scalar).then_some((Level::Note, message))
}

fn literals(test: &Comparison) -> Option<&[Value<'static>]> {
    let is_simple = matches!(
        test.operator.left_type(),
        OperandType::Scalar | OperandType::Number
    );
    match &test.right {
        Right::Literal(value) if is_simple && test.if_missing != Some(true) => {
            Some(value.one_or_many())
        }
        _ => None,
    }
}

/// Reports only the test that first leaves no value.
fn contradiction(test: &Comparison, earlier: &[&Comparison]) -> Option<String> {
    let attribute = &test.attribute;
    let is_alike = |other: &&Comparison| other.attribute == *attribute && literals(other).is_some();
    let others: Vec<&Comparison> = earlier.iter().copied().filter(is_alike).collect();
    let mut written = literals(test)?.to_vec();
    written.extend(
        others
            .iter()
            .filter_map(|other| literals(other))
            .flatten()
            .cloned(),
    );
    if written.len() > MOST_LITERALS {
        return None;
    }
    let range = clock_range(attribute);
    let candidates = match &range {
        Some((range, _)) => range.clone().map(Value::integer).collect(),
        None => around(&written),
    };
    let budget = Budget::default();
    let holds = |test: &Comparison, value: &Value<'_>| {
        test.apply(value.into(), test.right.as_written(), &budget) == Truth::True
    };
    let mut left = candidates
        .iter()
        .filter(|value| others.iter().all(|other| holds(other, value)))
        .peekable();
    if left.peek().is_none() || left.any(|value| holds(test, value)) {
        return None;
    }
    let own = describe_comparison(test);
    if let Some((_, words)) = range.filter(|_| !candidates.iter().any(|value| holds(test, value))) {
        return Some(format!("`{own}` never holds: {words}"));
    }
    let others: Vec<String> = others.into_iter().map(describe_comparison).collect();
    Some(format!(
        "`{own}` never holds together with `{}`; if either is enough, use `any`, or `||` in CEL",
        others.join("` and `")
    ))
}

/// A value from each of the ranges that the literals cut out.
fn around(literals: &[Value<'static>]) -> Vec<Value<'static>> {
    let unlike_all = literals
        .iter()
        .filter_map(Value::as_str)
        .collect::<String>()
        + "x";
    let mut values = vec![
        Value::Bool(true),
        Value::Bool(false),
        Value::text(unlike_all),
    ];
    for literal in literals {
        values.push(literal.clone());
        if let Value::Number(number) = literal {
            let doubles = [number.rounded().next_down(), number.rounded().next_up()];
            values.extend(doubles.map(|near| Value::Number(Number::Float(near))));
            let whole = literal.as_integer().unwrap_or_default();
            values.extend([whole.saturating_sub(1), whole.saturating_add(1)].map(Value::integer));
        }
    }
    values
}
