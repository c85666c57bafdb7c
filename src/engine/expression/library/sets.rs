//! Lists as sets. As in a comparison, a search that finds nothing fails if some element has another type.

use super::overload::{Answer, BOOL, Overload, Refusal, each_pair, function};
use crate::engine::expression::failure::Reason;
use crate::engine::expression::value::{CelValue, Kind::*, all, any};

const OTHER_TYPE: Reason = Reason {
    problem: "an element is not of the type that is sought",
    fix: "send elements of one type",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("sets.contains", &[List, List], BOOL, |both| Ok(contains(both.list(0)?, both.list(1)?)?.into())).priced(each_pair),
    function("sets.intersects", &[List, List], BOOL, |both| Ok(intersects(both.list(0)?, both.list(1)?)?.into())).priced(each_pair),
    function("sets.equivalent", &[List, List], BOOL, |both| Ok(equivalent(both.list(0)?, both.list(1)?)?.into())).priced(|both| 2 * each_pair(both)),
];

/// Fails for values of two kinds, where `==` would be false.
pub fn equals_alike(one: &CelValue, other: &CelValue) -> Answer<bool> {
    if one.kind() != other.kind() {
        return Err(Refusal::Because(&OTHER_TYPE));
    }
    Ok(one.equals(other)?)
}

pub fn holds(list: &[CelValue], sought: &CelValue) -> Answer<bool> {
    any(list.iter().map(|element| equals_alike(element, sought)))
}

fn intersects(one: &[CelValue], other: &[CelValue]) -> Answer<bool> {
    any(other.iter().map(|sought| holds(one, sought)))
}

fn contains(whole: &[CelValue], part: &[CelValue]) -> Answer<bool> {
    all(part.iter().map(|sought| holds(whole, sought)))
}

fn equivalent(one: &[CelValue], other: &[CelValue]) -> Answer<bool> {
    all([contains(one, other), contains(other, one)].into_iter())
}
