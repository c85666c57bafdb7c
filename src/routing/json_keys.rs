//! The keys of a JSON body, which the application may read without regard to letter case.

use foldhash::HashSet;

use super::{Refusal, fold};
use crate::engine::value::{Map, Value};

const REPEATED_KEY: &str = "A key that is read stands twice in the body";

/// A key of a body. Go and .NET ignore letter case, so another spelling alone is unknown, not absent.
pub fn field<'v, 'a>(map: &'v Map<'a>, key: &str) -> Result<&'v Value<'a>, Refusal> {
    let wanted = fold(key);
    let mut spellings = map.iter().filter(|(name, _)| fold(name) == wanted);
    match (spellings.next(), spellings.next()) {
        (None, _) => Ok(&Value::Null),
        (Some((name, value)), None) => Ok(if name == key { value } else { &Value::Unknown }),
        _ => Err(Refusal::ambiguous(REPEATED_KEY)),
    }
}

/// For a value that policies may read any part of.
pub fn forbid_repeats(value: &Value<'_>) -> Result<(), Refusal> {
    if value.holds(&has_repeated_key) {
        return Err(Refusal::ambiguous(REPEATED_KEY));
    }
    Ok(())
}

fn has_repeated_key(value: &Value<'_>) -> bool {
    let Some(map) = value.as_map() else {
        return false;
    };
    let distinct: HashSet<_> = map.iter().map(|(key, _)| fold(key)).collect();
    distinct.len() < map.len()
}
