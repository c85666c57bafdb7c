//! Searches with a regex, which the resolver has compiled from a literal.

use super::overload::{
    Answer, Arguments, BOOL, Gives, Overload, Refusal, TEXT, function, method, weight,
};
use crate::engine::expression::failure::Reason;
use crate::engine::expression::value::{CelValue, Kind::*};

const TOO_LONG: Reason = Reason {
    problem: "the string is too long for a regex to search",
    fix: "send at most 64 KiB",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("matches", &[Text, Regex], BOOL, is_match),
    method("matches", &[Text, Regex], BOOL, is_match),
    method("find", &[Text, Regex], TEXT, find),
    method("findAll", &[Text, Regex], Gives::Strings, find_all).priced(match_price),
    method("findAll", &[Text, Regex, Number], Gives::Strings, find_all).priced(match_price),
];

/// Each character may be a match of its own.
fn match_price(arguments: &Arguments<'_>) -> usize {
    weight(arguments) + arguments.length(0)
}

fn is_match(arguments: &Arguments<'_>) -> Answer {
    let [CelValue::Text(text), CelValue::Regex(regex)] = arguments.values else {
        return Err(Refusal::Mistyped);
    };
    let found = regex.is_match(text, arguments.budget);
    Ok(found.ok_or(&TOO_LONG)?.into())
}

fn matches<'a>(arguments: &Arguments<'a>, most: usize) -> Answer<Vec<&'a str>> {
    let [CelValue::Text(text), CelValue::Regex(regex), ..] = arguments.values else {
        return Err(Refusal::Mistyped);
    };
    Ok(regex.find(text, most, arguments.budget).ok_or(&TOO_LONG)?)
}

/// Gives the empty string if nothing matches.
fn find(arguments: &Arguments<'_>) -> Answer {
    Ok(matches(arguments, 1)?.concat().into())
}

/// A negative limit means no limit.
fn find_all(arguments: &Arguments<'_>) -> Answer {
    let most = match arguments.values {
        [_, _, _] => usize::try_from(arguments.integer(2)?).unwrap_or(usize::MAX),
        _ => usize::MAX,
    };
    let found = matches(arguments, most)?;
    Ok(found.into_iter().map(CelValue::from).collect())
}
