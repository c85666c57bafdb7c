//! `==`, `<`, `in` and their relatives. Numbers compare exactly, as they do in a comparison.

use std::cmp::Ordering;

use cel::{
    ExecutionError,
    common::{
        traits::Indexer,
        types::{CelDouble, CelInt, CelList, CelMap, CelUInt},
        value::Val,
    },
};

use super::guards::{Arguments, Evaluated, boolean, unpack};
use super::values::{PartialMap, unreadable};
use crate::engine::number::Number;

fn finite_number(value: &dyn Val) -> Option<Number> {
    if let Some(number) = value.downcast_ref::<CelInt>() {
        return Some(Number::Int(*number.inner()));
    }
    if let Some(number) = value.downcast_ref::<CelUInt>() {
        return Some(Number::from(*number.inner()));
    }
    let number = *value.downcast_ref::<CelDouble>()?.inner();
    number.is_finite().then_some(Number::Float(number))
}

/// Fails where the answer depends on a map with an unreadable entry.
fn are_equal(left: &dyn Val, right: &dyn Val) -> Result<bool, ExecutionError> {
    if let Some((left, right)) = finite_number(left).zip(finite_number(right)) {
        return Ok(left == right);
    }
    if left.downcast_ref::<PartialMap>().is_some() || right.downcast_ref::<PartialMap>().is_some() {
        return Err(unreadable());
    }
    if let Some((left, right)) = left
        .downcast_ref::<CelList>()
        .zip(right.downcast_ref::<CelList>())
    {
        let pairs = left.iter().zip(right.iter());
        return Ok(left.len() == right.len()
            && all(pairs.map(|(one, other)| are_equal(&**one, &**other)))?);
    }
    if let Some((left, right)) = left
        .downcast_ref::<CelMap>()
        .zip(right.downcast_ref::<CelMap>())
    {
        let entries = left
            .iter()
            .map(|(key, one)| match Indexer::get(right, key.inner()) {
                Ok(other) => are_equal(&**one, other.as_ref()),
                Err(_) => Ok(false),
            });
        return Ok(left.len() == right.len() && all(entries)?);
    }
    Ok(left.equals(right))
}

/// A false wins over a failure, so the order of a map's entries does not matter.
fn all(
    results: impl Iterator<Item = Result<bool, ExecutionError>>,
) -> Result<bool, ExecutionError> {
    let mut outcome = Ok(true);
    for result in results {
        match result {
            Ok(true) => {}
            Ok(false) => return result,
            Err(_) => outcome = result,
        }
    }
    outcome
}

fn order(arguments: Arguments<'_, '_>) -> Result<Ordering, ExecutionError> {
    let [left, right] = unpack(arguments)?;
    if let Some((left, right)) = finite_number(left.as_ref()).zip(finite_number(right.as_ref())) {
        return Ok(left.compare(right));
    }
    let comparer = left.as_comparer();
    comparer
        .ok_or_else(|| ExecutionError::function_error("<", "the value has no order"))?
        .compare(right.as_ref())
}

pub fn equal<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [left, right] = unpack(arguments)?;
    Ok(boolean(are_equal(left.as_ref(), right.as_ref())?))
}

pub fn not_equal<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [left, right] = unpack(arguments)?;
    Ok(boolean(!are_equal(left.as_ref(), right.as_ref())?))
}

pub fn less<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Ok(boolean(order(arguments)?.is_lt()))
}

pub fn less_or_equal<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Ok(boolean(order(arguments)?.is_le()))
}

pub fn greater<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Ok(boolean(order(arguments)?.is_gt()))
}

pub fn greater_or_equal<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    Ok(boolean(order(arguments)?.is_ge()))
}

pub fn is_in<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [item, container] = unpack(arguments)?;
    if let Some(list) = container.downcast_ref::<CelList>() {
        let differences = list
            .iter()
            .map(|element| Ok(!are_equal(&**element, item.as_ref())?));
        return Ok(boolean(!all(differences)?));
    }
    let map = container.as_container();
    let map =
        map.ok_or_else(|| ExecutionError::function_error("in", "the value is no list or map"))?;
    Ok(boolean(map.contains(item.as_ref())?))
}
