//! The strings library, and base64.

use super::cel_crate::by_crate;
use super::overload::{
    Answer, Arguments, Gives, Overload, Refusal, TEXT, function, method, weight,
};
use crate::engine::expression::failure::Reason;
use crate::engine::expression::value::{BYTES_PER_STEP, CelValue, Kind::*};

const OUTSIDE: Reason = Reason {
    problem: "an index lies outside the string",
    fix: "check size() first; indexOf() gives -1 for what it does not find",
};

const BAD_FORMAT: Reason = Reason {
    problem: "the clauses do not fit the list",
    fix: "give one element for each clause, of a type that it takes: %s takes any",
};

const NOT_STRINGS: Reason = Reason {
    problem: "an element is not a string",
    fix: "convert the elements first, with `.map(x, string(x))`",
};

const NOT_BASE64: Reason = Reason {
    problem: "the string is not base64",
    fix: "send the standard alphabet, or replace `-` with `+` and `_` with `/` first",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    method("charAt", &[Text, Number], TEXT, by_crate).failing(&OUTSIDE),
    method("indexOf", &[Text, Text], Gives::Integer, by_crate).priced(search_price),
    method("indexOf", &[Text, Text, Number], Gives::Integer, by_crate).priced(search_price).failing(&OUTSIDE),
    method("lastIndexOf", &[Text, Text], Gives::Integer, by_crate).priced(search_price),
    method("lastIndexOf", &[Text, Text, Number], Gives::Integer, by_crate).priced(search_price).failing(&OUTSIDE),
    method("substring", &[Text, Number], TEXT, by_crate).failing(&OUTSIDE),
    method("substring", &[Text, Number, Number], TEXT, by_crate).failing(&OUTSIDE),
    method("lowerAscii", &[Text], TEXT, by_crate),
    method("upperAscii", &[Text], TEXT, by_crate),
    method("trim", &[Text], TEXT, by_crate),
    method("reverse", &[Text], TEXT, by_crate),
    method("replace", &[Text, Text, Text], TEXT, by_crate).priced(replace_price),
    method("replace", &[Text, Text, Text, Number], TEXT, by_crate).priced(replace_price),
    method("split", &[Text, Text], Gives::Strings, by_crate).priced(split_price),
    method("split", &[Text, Text, Number], Gives::Strings, by_crate).priced(split_price),
    method("join", &[List], TEXT, join).priced(join_price),
    method("join", &[List, Text], TEXT, join).priced(join_price),
    method("format", &[Text, List], TEXT, by_crate).priced(format_price).failing(&BAD_FORMAT),
    function("strings.quote", &[Text], TEXT, by_crate),
    function("base64.encode", &[Bytes], TEXT, by_crate),
    function("base64.decode", &[Text], Gives::Any(Bytes), by_crate).failing(&NOT_BASE64),
];

/// The crate tries the part at every position.
fn search_price(arguments: &Arguments<'_>) -> usize {
    const CHARACTERS_PER_STEP: usize = 256;
    let tries = arguments.length(0).saturating_mul(arguments.length(1));
    weight(arguments) + tries / CHARACTERS_PER_STEP
}

/// How often the second argument is in the first.
fn occurrences(arguments: &Arguments<'_>) -> usize {
    match (arguments.text(0), arguments.text(1)) {
        (Ok(text), Ok(part)) => text.matches(part).count(),
        _ => 0,
    }
}

fn replace_price(arguments: &Arguments<'_>) -> usize {
    let inserted = occurrences(arguments).saturating_mul(1 + arguments.length(2));
    weight(arguments) + inserted / BYTES_PER_STEP
}

/// Each part is made twice: by the crate, and as our value.
fn split_price(arguments: &Arguments<'_>) -> usize {
    weight(arguments) + 2 * occurrences(arguments)
}

fn join_price(arguments: &Arguments<'_>) -> usize {
    let elements = arguments.list(0).map_or(0, <[CelValue]>::len);
    weight(arguments) + elements.saturating_mul(arguments.length(1)) / BYTES_PER_STEP
}

/// One double may print as some 400 characters.
fn format_price(arguments: &Arguments<'_>) -> usize {
    weight(arguments).saturating_mul(8)
}

fn join(arguments: &Arguments<'_>) -> Answer {
    let mut parts = Vec::new();
    for element in arguments.list(0)? {
        let CelValue::Text(text) = element else {
            return Err(Refusal::Because(&NOT_STRINGS));
        };
        parts.push(&**text);
    }
    Ok(parts.join(arguments.text(1).unwrap_or_default()).into())
}
