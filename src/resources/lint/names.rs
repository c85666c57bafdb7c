//! Finds the attributes that a policy reads and that never come: misspelt ones, and those that nothing supplies.

use std::collections::BTreeSet;

use super::advice::Level;
use super::supply::Supply;
use super::types::of_request;
use crate::engine::expression::types::Kind;
use crate::engine::path::{ClockPart, Party, Path, Root};
use crate::engine::suggest;
use crate::routing::message::is_credential;

const IN_CONTEXT: [&str; 3] = ["http", "source", "extensions"];
const IN_HTTP: [&str; 6] = ["method", "host", "port", "path", "query", "headers"];

/// What a condition does if the attribute is absent.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// It is unknown.
    Required,
    /// It has an answer, which counts against the request.
    Guarded,
    /// It has an answer, which helps the request.
    AbsenceHelps,
}

/// `names_read` holds the attributes that any policy reads.
pub fn check(
    path: &Path,
    reading: Reading,
    supply: &Supply<'_>,
    names_read: &BTreeSet<&str>,
) -> Option<(Level, String)> {
    let keys: Vec<&str> = path.keys.iter().map(|key| &**key).collect();
    let wrong = |cause: String| {
        let message = format!("`{path}` never has a value behind a proxy: {cause}");
        Some((Level::Warning, message))
    };
    match (path.root, keys.as_slice()) {
        (Root::Context, ["http", "headers" | "query", name, ..]) if is_credential(name) => {
            wrong("credentials are hidden from policies".into())
        }
        (Root::Context, ["http", "headers", name, ..]) if name.contains(char::is_uppercase) => {
            wrong("header names are in lower case".into())
        }
        (Root::Context, ["http", part, ..]) if !IN_HTTP.contains(part) => {
            match suggest::nearest(part, IN_HTTP) {
                Some(_) => wrong(suggest::advice(part, &IN_HTTP)),
                None => unsupplied(path, reading, supply, &suggest::advice(part, &IN_HTTP)),
            }
        }
        (Root::Context, [part, ..]) if !IN_CONTEXT.contains(part) => {
            let advice = match suggest::nearest(part, IN_HTTP) {
                Some(nearest) => format!("did you mean `context.http.{nearest}`?"),
                None => suggest::advice(part, &IN_CONTEXT),
            };
            unsupplied(path, reading, supply, &advice)
        }
        (Root::Environment, [name, ..]) if *name != "ip" => {
            near_the_clock(path, name).or_else(|| {
                unsupplied(
                    path,
                    reading,
                    supply,
                    "a proxy gives only `environment.ip` and the time",
                )
            })
        }
        (Root::Attributes(_), [_, .., "length"]) => {
            let message = format!(
                "{path} reads a field called `length`; for the length of a list or a string, use size() in CEL"
            );
            Some((Level::Note, message))
        }
        (Root::Attributes(party), [name, ..]) if supply.get(path).is_none() => {
            near_miss(path, party, name, supply, names_read).or_else(|| {
                let is_known = party == Party::Resource || supply.knows_all_of_subject;
                unsupplied(path, reading, supply, sources_of(party)).filter(|_| is_known)
            })
        }
        _ => inside_a_plain_value(path, supply),
    }
}

fn sources_of(party: Party) -> &'static str {
    match party {
        Party::Subject => {
            "give it to the providers' subjects, or store it or look it up in an AttributeSet"
        }
        Party::Resource => {
            "add it to the route's `attributes`, or store it or look it up in an AttributeSet"
        }
    }
}

/// A note, because callers of the check API may send it.
fn unsupplied(
    path: &Path,
    reading: Reading,
    supply: &Supply<'_>,
    advice: &str,
) -> Option<(Level, String)> {
    let result = match reading {
        Reading::Required => "this is always unknown there",
        Reading::AbsenceHelps => "this never stops a request there",
        Reading::Guarded => return None,
    };
    let message = format!("nothing supplies {path} on this policy's routes, so {result}; {advice}");
    supply.is_routed.then_some((Level::Note, message))
}

fn near_the_clock(path: &Path, name: &str) -> Option<(Level, String)> {
    let known = ClockPart::ALL
        .map(ClockPart::name)
        .into_iter()
        .chain(["time"]);
    let nearest = match name.to_ascii_lowercase().as_str() {
        "day" | "weekday" => ClockPart::DayOfWeek.name(),
        "weekend" => ClockPart::IsWeekend.name(),
        "now" => "time",
        "isweekday" => {
            return Some((
                Level::Note,
                format!(
                    "{path} is not part of the clock; test that `environment.isWeekend` is false"
                ),
            ));
        }
        _ => suggest::nearest(name, known)?,
    };
    let message = format!("{path} is not part of the clock; did you mean `environment.{nearest}`?");
    Some((Level::Note, message))
}

fn near_miss(
    path: &Path,
    party: Party,
    name: &str,
    supply: &Supply<'_>,
    names_read: &BTreeSet<&str>,
) -> Option<(Level, String)> {
    let own_field = ["id", "type"]
        .into_iter()
        .find(|own| *own != name && own.eq_ignore_ascii_case(name));
    let nearest = own_field.or_else(|| suggest::nearest(name, supply.names(party)))?;
    let supplied = supply.get(&Path::of_attribute(party, nearest));
    // Nobody declares an attribute that no policy is to read.
    let is_typo = supplied.is_some_and(|own| own.is_sure) && !names_read.contains(nearest);
    let level = if is_typo && party == Party::Resource {
        Level::Warning
    } else {
        Level::Note
    };
    let party = party.name();
    let message =
        format!("no route, provider or set names {path}; did you mean `{party}.{nearest}`?");
    Some((level, message))
}

fn inside_a_plain_value(path: &Path, supply: &Supply<'_>) -> Option<(Level, String)> {
    path.ancestors().find_map(|outer| {
        let (value, level) = match supply.get(&outer).filter(|_| outer.keys.len() == 1) {
            Some(supplied) if supplied.is_sure => (supplied.value.clone(), Level::Warning),
            Some(supplied) => (supplied.value.clone(), Level::Note),
            None => (of_request(&outer), Level::Warning),
        };
        let kind = value.kind().filter(|kind| *kind != Kind::Map)?;
        let words = kind.in_words();
        Some((
            level,
            format!("{path} is always unknown: {outer} is {words}, which has no fields"),
        ))
    })
}
