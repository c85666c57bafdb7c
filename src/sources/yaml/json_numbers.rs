//! Gives the numbers of a JSON document the values that they would have in a cluster.

use super::scalar::{ROUNDED, as_stored};
use crate::engine::number::Number;
use crate::engine::value::Value;
use crate::resources::fault::{Fault, Step};

/// Turns 3.0 into 3 everywhere, and returns a fault for each number that a cluster would round.
pub fn normalize(document: &mut Value<'_>) -> Vec<Fault> {
    let mut ambiguities = Vec::new();
    visit(document, &mut Vec::new(), &mut ambiguities);
    ambiguities
}

fn visit(value: &mut Value<'_>, path: &mut Vec<Step>, ambiguities: &mut Vec<Fault>) {
    match value {
        Value::List(list) => {
            for (index, item) in list.iter_mut().enumerate() {
                path.push(index.into());
                visit(item, path, ambiguities);
                path.pop();
            }
        }
        Value::Map(map) => {
            for (key, item) in map.iter_mut() {
                path.push(key.into());
                visit(item, path, ambiguities);
                path.pop();
            }
        }
        Value::Number(number @ Number::Float(_)) => *number = as_stored(number.rounded()),
        Value::Number(Number::Large(number)) => {
            let message = format!("a cluster stores {number} as {ROUNDED}");
            ambiguities.push(Fault::new(path.clone(), message));
        }
        _ => {}
    }
}
