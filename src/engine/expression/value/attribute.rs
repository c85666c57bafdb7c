//! Attribute values as CEL values.

use cel::common::value::Val;
use jiff::Timestamp;

use super::{BYTES_PER_STEP, CelMap, CelValue};
use crate::engine::expression::failure::Cause;
use crate::engine::expression::meter::Meter;
use crate::engine::number::Number;
use crate::engine::value::{Map, Operand, Value};

impl CelValue {
    /// A list with an unreadable element is unreadable. A map keeps track of its unreadable entries.
    pub fn of_attribute(operand: Operand<'_>, meter: &mut Meter<'_>) -> Result<Self, Cause> {
        meter.spend(1)?;
        match operand {
            Operand::Unknown => Err(Cause::Unreadable),
            Operand::Absent => Ok(Self::Null),
            Operand::Bool(value) => Ok(value.into()),
            // A whole number is always an integer, so `50` and `50.0` cannot be told apart.
            Operand::Number(number) => Ok(match number.normalized() {
                Number::Int(number) => Self::Int(number),
                Number::Large(number) => Self::Uint(number),
                Number::Float(number) => Self::Double(number),
            }),
            Operand::Text(text) => {
                meter.spend(text.len() / BYTES_PER_STEP)?;
                Ok(text.into())
            }
            Operand::Time(time) => Self::of_time(time).ok_or(Cause::Unreadable),
            Operand::List(list) => list
                .iter()
                .map(|element| Self::of_attribute(element.into(), meter))
                .collect(),
            Operand::Map(map) => of_map(map, meter),
        }
    }

    /// `None` outside the years that CEL has.
    pub fn of_time(time: Timestamp) -> Option<Self> {
        let time = cel::Value::Timestamp(time.to_string().parse().ok()?);
        let time: Box<dyn Val> = time.try_into().ok()?;
        time.downcast_ref().cloned().map(Self::Time)
    }
}

fn of_map(map: &Map<'_>, meter: &mut Meter<'_>) -> Result<CelValue, Cause> {
    let mut entries = Vec::new();
    for (key, value) in map.iter().filter(|(_, value)| **value != Value::Null) {
        let key = CelValue::of_attribute(Operand::Text(key), meter)?;
        match CelValue::of_attribute(value.into(), meter) {
            Ok(value) => entries.push((key, Some(value))),
            Err(Cause::Unreadable) => entries.push((key, None)),
            Err(other) => return Err(other),
        }
    }
    Ok(CelValue::Map(CelMap::new(entries)?))
}
