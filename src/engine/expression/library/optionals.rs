//! The functions on optionals. `or`, `orValue` and the two `optMap`s are macros.

use super::overload::{
    Answer, Arguments, BOOL, Gives, Overload, Refusal, function, method, one_step,
};
use crate::engine::expression::failure::Reason;
use crate::engine::expression::value::{CelValue, Kind::*};

const EMPTY: Reason = Reason {
    problem: "the optional is empty",
    fix: "test hasValue() first, or give a default with orValue()",
};

#[rustfmt::skip]
pub const OVERLOADS: &[Overload] = &[
    function("optional.none", &[], Gives::Any(Optional), |_| Ok(CelValue::optional(None))),
    function("optional.of", &[Any], Gives::OptionalReceiver, |only| Ok(CelValue::optional(only.values.first().cloned()))),
    function("optional.ofNonZeroValue", &[Any], Gives::OptionalReceiver, of_non_zero),
    function("optional.unwrap", &[List], Gives::Any(List), unwrap),
    method("unwrapOpt", &[List], Gives::Any(List), unwrap),
    method("hasValue", &[Optional], BOOL, |only| Ok(content(only.get(0)?)?.is_some().into())).priced(one_step),
    method("value", &[Optional], Gives::Content, |only| Ok(content(only.get(0)?)?.ok_or(&EMPTY)?.clone())),
];

fn content(value: &CelValue) -> Answer<Option<&CelValue>> {
    match value {
        CelValue::Optional(content) => Ok(content.as_deref()),
        _ => Err(Refusal::Mistyped),
    }
}

fn of_non_zero(only: &Arguments<'_>) -> Answer {
    let value = only.get(0)?;
    let is_zero = match value {
        CelValue::Null => true,
        CelValue::Bool(value) => !value,
        CelValue::Text(text) => text.is_empty(),
        CelValue::Bytes(bytes) => bytes.is_empty(),
        CelValue::List(list) => list.is_empty(),
        CelValue::Map(map) => map.readable()?.is_empty(),
        CelValue::Duration(duration) => duration.is_zero(),
        other => other.double() == Some(0.0),
    };
    Ok(CelValue::optional((!is_zero).then(|| value.clone())))
}

fn unwrap(only: &Arguments<'_>) -> Answer {
    let mut present = Vec::new();
    for element in only.list(0)? {
        present.extend(content(element)?.cloned());
    }
    Ok(CelValue::List(present.into()))
}
