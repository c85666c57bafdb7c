//! Semantic versions.

use std::cmp::Ordering;
use std::sync::Arc;

use super::overload::{Answer, Arguments, BOOL, Gives, Overload, Refusal, function, method};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::{CelValue, Kind::*};

const NOT_A_VERSION: Reason = Reason {
    problem: "the string is not a semantic version",
    fix: "write it like 1.2.3; semver(text, true) also takes v1.2",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("semver", &[Text], Gives::Any(Version), to_version),
    function("semver", &[Text, Bool], Gives::Any(Version), to_version),
    function("isSemver", &[Text], BOOL, |arguments| Ok(to_version(arguments).is_ok().into())),
    function("isSemver", &[Text, Bool], BOOL, |arguments| Ok(to_version(arguments).is_ok().into())),
    method("major", &[Version], Gives::Integer, |only| integer(version(only, 0)?.major)),
    method("minor", &[Version], Gives::Integer, |only| integer(version(only, 0)?.minor)),
    method("patch", &[Version], Gives::Integer, |only| integer(version(only, 0)?.patch)),
    method("isLessThan", &[Version, Version], BOOL, |both| Ok(order(both)?.is_lt().into())),
    method("isGreaterThan", &[Version, Version], BOOL, |both| Ok(order(both)?.is_gt().into())),
    method("compareTo", &[Version, Version], Gives::Integer, |both| Ok(CelValue::Int(order(both)? as i64))),
];

fn to_version(arguments: &Arguments<'_>) -> Answer {
    let text = arguments.text(0)?;
    let parsed = match arguments.values {
        [_, CelValue::Bool(true)] => normalized(text).parse(),
        _ => text.parse(),
    };
    Ok(CelValue::Version(Arc::new(
        parsed.map_err(|_| &NOT_A_VERSION)?,
    )))
}

/// Drops a `v` and leading zeros, and adds a minor and a patch number where they are missing.
fn normalized(text: &str) -> String {
    let text = text.strip_prefix('v').unwrap_or(text);
    let (core, tail) = text.split_at(text.find(['-', '+']).unwrap_or(text.len()));
    let mut numbers: Vec<&str> = core.splitn(3, '.').collect();
    for number in &mut numbers {
        while number.len() > 1
            && let Some(rest) = number.strip_prefix('0')
        {
            *number = rest;
        }
    }
    // A short version with a pre-release stays invalid, as in Kubernetes.
    if tail.is_empty() {
        numbers.resize(3, "0");
    }
    numbers.join(".") + tail
}

fn version<'a>(arguments: &Arguments<'a>, position: usize) -> Answer<&'a semver::Version> {
    match arguments.get(position)? {
        CelValue::Version(version) => Ok(version),
        _ => Err(Refusal::Mistyped),
    }
}

fn integer(number: u64) -> Answer {
    Ok(CelValue::Int(number.try_into().map_err(|_| &OVERFLOW)?))
}

/// Build metadata has no say.
fn order(both: &Arguments<'_>) -> Answer<Ordering> {
    Ok(version(both, 0)?.cmp_precedence(version(both, 1)?))
}
