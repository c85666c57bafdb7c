//! Attribute values as CEL values.
//!
//! A whole number is always an integer here, so `50` and `50.0` cannot be told apart.

use std::{any::Any, collections::HashMap};

use cel::{
    ExecutionError,
    common::{
        traits::{Container, Indexer},
        types::{
            self, CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelString, CelUInt, Type,
        },
        value::{CowVal, StaticVal, Val},
    },
};
use jiff::Timestamp;

use super::meter;
use crate::engine::number::Number;
use crate::engine::value::{Map, Operand, Value};

/// `None` if the value is unreadable, or if copying it would pass the budget.
pub fn to_cel(operand: Operand<'_>) -> Option<Box<dyn Val>> {
    meter::spend(1)?;
    match operand {
        Operand::Unknown => None,
        Operand::Absent => Some(Box::new(types::CelNull)),
        Operand::Bool(value) => Some(Box::new(CelBool::from(value))),
        Operand::Number(number) => Some(from_number(number.normalized())),
        Operand::Text(text) => Some(Box::new(CelString::from(text.to_owned()))),
        Operand::Time(time) => from_time(time),
        Operand::List(list) => {
            let items: Option<Vec<_>> = list.iter().map(|item| to_cel(item.into())).collect();
            Some(Box::new(CelList::from(items?)))
        }
        Operand::Map(map) => from_map(map),
    }
}

pub fn from_number(number: Number) -> Box<dyn Val> {
    match number {
        Number::Int(number) => Box::new(CelInt::from(number)),
        Number::Large(number) => Box::new(CelUInt::from(number)),
        Number::Float(number) => Box::new(CelDouble::from(number)),
    }
}

/// Always in UTC.
pub fn from_time(time: Timestamp) -> Option<Box<dyn Val>> {
    cel::Value::Timestamp(time.to_string().parse().ok()?)
        .try_into()
        .ok()
}

fn from_map(map: &Map<'_>) -> Option<Box<dyn Val>> {
    let mut readable = HashMap::new();
    let mut unreadable_keys = Vec::new();
    for (key, value) in map.iter().filter(|(_, value)| **value != Value::Null) {
        match to_cel(value.into()) {
            Some(value) => {
                readable.insert(CelMapKey::from(key.to_owned()), value);
            }
            None if meter::is_spent() => return None,
            None => unreadable_keys.push(key.to_owned()),
        }
    }
    let readable = CelMap::from(readable);
    if unreadable_keys.is_empty() {
        return Some(Box::new(readable));
    }
    Some(Box::new(PartialMap {
        readable,
        unreadable_keys,
    }))
}

/// A map with some unreadable entries. Whatever depends on one of them fails, and the rest works.
#[derive(Clone, Debug)]
pub struct PartialMap {
    pub readable: CelMap<'static>,
    pub unreadable_keys: Vec<String>,
}

impl PartialMap {
    fn require_readable(&self, key: &dyn Val) -> Result<(), ExecutionError> {
        let text = key.downcast_ref::<CelString>().map(CelString::inner);
        if self
            .unreadable_keys
            .iter()
            .any(|own| Some(own.as_str()) == text)
        {
            return Err(unreadable());
        }
        Ok(())
    }
}

pub fn unreadable() -> ExecutionError {
    ExecutionError::function_error("read", "the value is unreadable")
}

impl StaticVal for PartialMap {}

impl Val for PartialMap {
    fn get_type(&self) -> &Type {
        Self::cel_type()
    }

    fn cel_type() -> &'static Type {
        CelMap::cel_type()
    }

    fn as_container(&self) -> Option<&dyn Container> {
        Some(self)
    }

    fn as_indexer<'b, 'v>(&'b self) -> Option<&'b (dyn Indexer + 'v)> {
        Some(self)
    }

    fn clone_as_boxed<'v>(&self) -> Box<dyn Val + 'v> {
        Box::new(self.clone())
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }
}

impl Container for PartialMap {
    fn contains(&self, key: &dyn Val) -> Result<bool, ExecutionError> {
        self.require_readable(key)?;
        self.readable.contains(key)
    }
}

impl Indexer for PartialMap {
    fn get<'b, 'v>(&'b self, key: &dyn Val) -> Result<CowVal<'b, 'v>, ExecutionError> {
        self.require_readable(key)?;
        Indexer::get(&self.readable, key)
    }

    fn steal<'v>(self: Box<Self>, key: &dyn Val) -> Result<Box<dyn Val + 'v>, ExecutionError> {
        Indexer::get(&*self, key).map(CowVal::into_owned)
    }
}

/// What a loop over a [`PartialMap`] gets for an unreadable entry, which the client may not have sent at all.
#[derive(Clone, Debug)]
pub struct UncertainKey(pub String);

impl StaticVal for UncertainKey {}

impl Val for UncertainKey {
    fn get_type(&self) -> &Type {
        Self::cel_type()
    }

    fn cel_type() -> &'static Type {
        CelString::cel_type()
    }

    fn clone_as_boxed<'v>(&self) -> Box<dyn Val + 'v> {
        Box::new(self.clone())
    }

    fn as_any(&self) -> Option<&dyn Any> {
        Some(self)
    }
}
