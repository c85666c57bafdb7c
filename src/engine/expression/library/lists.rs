//! The lists libraries of Kubernetes and of CEL.
//!
//! The crate's versions cannot serve: they take `[1, 1.5]` for a list of two types, and pass over an element
//! that was sent with the wrong type.

use std::cmp::Ordering;

use super::arithmetic::Operation;
use super::overload::{
    Answer, Arguments, BOOL, Gives, Overload, Refusal, each_pair, function, method, weight,
};
use super::sets::{equals_alike, holds};
use crate::engine::expression::failure::{OVERFLOW, Reason};
use crate::engine::expression::value::{CelValue, Kind::*};

const NO_ORDER: Reason = Reason {
    problem: "the elements have no order among them",
    fix: "use only numbers, only strings or only times",
};

const NO_SUM: Reason = Reason {
    problem: "the elements cannot be added",
    fix: "use only numbers or only durations",
};

const EMPTY: Reason = Reason {
    problem: "the list is empty",
    fix: "check size() first",
};

const OUTSIDE: Reason = Reason {
    problem: "the range lies outside the list",
    fix: "keep 0 <= start <= end <= size()",
};

const NEGATIVE: Reason = Reason {
    problem: "the number is negative",
    fix: "give zero or more",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    method("isSorted", &[List], BOOL, is_sorted),
    method("sum", &[List], Gives::Element, sum),
    method("min", &[List], Gives::Element, |only| extreme(only.list(0)?, Ordering::Less)),
    method("max", &[List], Gives::Element, |only| extreme(only.list(0)?, Ordering::Greater)),
    method("indexOf", &[List, Any], Gives::Integer, |both| position(both.list(0)?.iter().enumerate(), both.get(1)?)),
    method("lastIndexOf", &[List, Any], Gives::Integer, |both| position(both.list(0)?.iter().enumerate().rev(), both.get(1)?)),
    method("first", &[List], Gives::OptionalElement, |only| Ok(CelValue::optional(only.list(0)?.first().cloned()))),
    method("last", &[List], Gives::OptionalElement, |only| Ok(CelValue::optional(only.list(0)?.last().cloned()))),
    method("slice", &[List, Number, Number], Gives::Receiver, slice),
    method("reverse", &[List], Gives::Receiver, |only| Ok(only.list(0)?.iter().rev().cloned().collect())),
    method("flatten", &[List], Gives::Any(List), flatten),
    method("flatten", &[List, Number], Gives::Any(List), flatten),
    method("distinct", &[List], Gives::Receiver, distinct).priced(each_pair),
    method("sort", &[List], Gives::Receiver, sort).priced(|only| 2 * weight(only)),
    function("lists.range", &[Number], Gives::Integers, range).priced(|only| count(only, 0).unwrap_or(0)),
];

fn count(arguments: &Arguments<'_>, position: usize) -> Answer<usize> {
    Ok(usize::try_from(arguments.integer(position)?).map_err(|_| &NEGATIVE)?)
}

/// After this, any two of the values have an order.
fn require_order<'v>(values: impl Iterator<Item = &'v CelValue>) -> Result<(), &'static Reason> {
    let mut first = None;
    for value in values {
        first.get_or_insert(value).order(value).ok_or(&NO_ORDER)?;
    }
    Ok(())
}

fn order(one: &CelValue, other: &CelValue) -> Ordering {
    one.order(other).unwrap_or(Ordering::Equal)
}

fn is_sorted(only: &Arguments<'_>) -> Answer {
    let list = only.list(0)?;
    require_order(list.iter())?;
    Ok(list
        .is_sorted_by(|one, next| order(one, next).is_le())
        .into())
}

/// The least element for `Less`, and the greatest for `Greater`.
pub fn extreme(list: &[CelValue], wanted: Ordering) -> Answer {
    require_order(list.iter())?;
    let better = |best, next| match order(next, best) == wanted {
        true => next,
        false => best,
    };
    Ok(list.iter().reduce(better).ok_or(&EMPTY)?.clone())
}

/// The elements in the order of their keys, which come first in each pair.
pub fn sort_by_keys(mut keyed: Vec<(CelValue, CelValue)>) -> Result<CelValue, &'static Reason> {
    require_order(keyed.iter().map(|(key, _)| key))?;
    keyed.sort_by(|(one, _), (other, _)| order(one, other));
    Ok(keyed.into_iter().map(|(_, element)| element).collect())
}

fn sort(only: &Arguments<'_>) -> Answer {
    let elements = only.list(0)?.iter();
    let keyed = elements.map(|element| (element.clone(), element.clone()));
    Ok(sort_by_keys(keyed.collect())?)
}

fn sum(only: &Arguments<'_>) -> Answer {
    let list = only.list(0)?;
    let mut total = match list.first() {
        Some(CelValue::Duration(_)) => CelValue::Duration(Default::default()),
        _ => CelValue::Int(0),
    };
    for element in list {
        total = match (&total, element) {
            (CelValue::Duration(total), CelValue::Duration(more)) => {
                CelValue::Duration(total.checked_add(more).ok_or(&OVERFLOW)?.into())
            }
            _ if total.kind() == Number && element.kind() == Number => {
                Operation::Add.apply(&total, element)?
            }
            _ => return Err(Refusal::Because(&NO_SUM)),
        };
    }
    Ok(total)
}

fn position<'v>(
    elements: impl Iterator<Item = (usize, &'v CelValue)>,
    sought: &CelValue,
) -> Answer {
    for (index, element) in elements {
        if equals_alike(element, sought)? {
            return Ok(CelValue::count(index));
        }
    }
    Ok(CelValue::Int(-1))
}

fn slice(arguments: &Arguments<'_>) -> Answer {
    let range = count(arguments, 1)?..count(arguments, 2)?;
    let part = arguments.list(0)?.get(range).ok_or(&OUTSIDE)?;
    Ok(CelValue::List(part.into()))
}

fn flatten(arguments: &Arguments<'_>) -> Answer {
    fn pour(list: &[CelValue], levels: usize, flat: &mut Vec<CelValue>) {
        for element in list {
            match element {
                CelValue::List(inner) if levels > 0 => pour(inner, levels - 1, flat),
                other => flat.push(other.clone()),
            }
        }
    }
    let levels = match arguments.values {
        [_] => 1,
        _ => count(arguments, 1)?,
    };
    let mut flat = Vec::new();
    pour(arguments.list(0)?, levels, &mut flat);
    Ok(CelValue::List(flat.into()))
}

fn distinct(only: &Arguments<'_>) -> Answer {
    let mut kept = Vec::new();
    for element in only.list(0)? {
        if !holds(&kept, element)? {
            kept.push(element.clone());
        }
    }
    Ok(CelValue::List(kept.into()))
}

fn range(only: &Arguments<'_>) -> Answer {
    Ok((0..count(only, 0)?).map(CelValue::count).collect())
}
