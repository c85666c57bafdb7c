//! The functions that the rewriter puts around values. Their names start with `@`, so no author can call them.

use cel::{
    ExecutionError,
    common::{
        types::{CelBool, CelBytes, CelInt, CelList, CelMap, CelString},
        value::{CowVal, Val},
    },
};

use super::meter::spend;
use super::values::{PartialMap, UncertainKey, unreadable};

/// `@spend(value, steps)` charges for the value's size, and `steps` for each element. It returns the value.
pub const SPEND: &str = "@spend";
/// `@list(value)` returns a list, and fails on anything else.
pub const LIST: &str = "@list";
/// `@keys(container)` returns what a loop runs over.
pub const KEYS: &str = "@keys";
/// `@key(element)` turns one of those into a plain value.
pub const KEY: &str = "@key";
/// `@certain(element)` is true, or fails if the element is the key of an unreadable entry.
pub const CERTAIN: &str = "@certain";

pub type Arguments<'b, 'v> = Vec<CowVal<'b, 'v>>;
pub type Evaluated<'b, 'v> = Result<CowVal<'b, 'v>, ExecutionError>;

pub fn unpack<'b, 'v, const N: usize>(
    arguments: Arguments<'b, 'v>,
) -> Result<[CowVal<'b, 'v>; N], ExecutionError> {
    arguments
        .try_into()
        .map_err(|_| ExecutionError::MissingArgumentOrTarget)
}

pub fn boolean<'b, 'v>(value: bool) -> CowVal<'b, 'v> {
    CowVal::Borrowed(if value {
        &CelBool::TRUE
    } else {
        &CelBool::FALSE
    })
}

pub fn charge<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [value, steps] = unpack(arguments)?;
    let steps = steps
        .downcast_ref::<CelInt>()
        .and_then(|steps| usize::try_from(*steps.inner()).ok());
    match steps.and_then(|steps| spend_on(value.as_ref(), steps)) {
        Some(()) => Ok(value),
        None => Err(ExecutionError::function_error(
            SPEND,
            "the work limit is reached",
        )),
    }
}

/// CEL's `in` and loops take a map's keys too, so `{}` sent for a list of roles would get past a deny.
pub fn require_list<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [value] = unpack(arguments)?;
    match value.downcast_ref::<CelList>() {
        Some(_) => Ok(value),
        None => Err(ExecutionError::function_error(
            LIST,
            "the value is not a list",
        )),
    }
}

pub fn keys<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [container] = unpack(arguments)?;
    let Some(map) = container.downcast_ref::<PartialMap>() else {
        return Ok(container);
    };
    let mut keys: Vec<Box<dyn Val>> = map
        .readable
        .keys()
        .map(|key| key.inner().clone_as_boxed())
        .collect();
    for key in &map.unreadable_keys {
        keys.push(Box::new(UncertainKey(key.clone())));
    }
    Ok(CowVal::owned(CelList::from(keys)))
}

pub fn key<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [element] = unpack(arguments)?;
    match element.downcast_ref::<UncertainKey>() {
        Some(key) => Ok(CowVal::owned(CelString::from(key.0.clone()))),
        None => Ok(element),
    }
}

pub fn certain<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let [element] = unpack(arguments)?;
    match element.downcast_ref::<UncertainKey>() {
        Some(_) => Err(unreadable()),
        None => Ok(boolean(true)),
    }
}

/// Charges for the value's size, and `steps_each` for each of its own elements.
fn spend_on(value: &dyn Val, steps_each: usize) -> Option<()> {
    if let Some(text) = value.downcast_ref::<CelString>() {
        spend(1 + text.inner().len() / 16)
    } else if let Some(list) = value.downcast_ref::<CelList>() {
        spend(1 + list.inner().len().saturating_mul(steps_each))?;
        list.inner()
            .iter()
            .try_for_each(|item| spend_on(item.as_ref(), 0))
    } else if let Some(map) = value.downcast_ref::<CelMap>() {
        spend(1 + map.inner().len().saturating_mul(steps_each))?;
        map.inner()
            .iter()
            .try_for_each(|(key, item)| spend_on(key.inner(), 0).and(spend_on(item.as_ref(), 0)))
    } else if let Some(map) = value.downcast_ref::<PartialMap>() {
        spend(
            map.unreadable_keys
                .iter()
                .map(|key| 1 + steps_each + key.len() / 16)
                .sum(),
        )?;
        spend_on(&map.readable, steps_each)
    } else {
        spend(
            1 + value
                .downcast_ref::<CelBytes>()
                .map_or(0, |bytes| bytes.inner().len() / 16),
        )
    }
}
