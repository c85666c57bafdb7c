//! Equality and order. Numbers compare exactly, as they do in a comparison.

use std::cmp::Ordering;

use super::CelValue;
use crate::engine::expression::failure::Reason;

/// Fails where the answer depends on an unreadable entry.
type Answer = Result<bool, &'static Reason>;

impl CelValue {
    /// Values of two kinds are not equal.
    pub fn equals(&self, other: &Self) -> Answer {
        use CelValue::*;
        Ok(match (self, other) {
            (Map(one), Map(other)) => {
                let (one, other) = (one.readable()?, other.readable()?);
                let pairs = one.iter().zip(&other);
                let members = pairs.flat_map(|(one, other)| [(one.0, other.0), (one.1, other.1)]);
                one.len() == other.len() && all(members.map(|(one, other)| one.equals(other)))?
            }
            (Map(only), _) | (_, Map(only)) => only.readable().map(|_| false)?,
            (List(one), List(other)) => {
                let pairs = one.iter().zip(other.iter());
                one.len() == other.len() && all(pairs.map(|(one, other)| one.equals(other)))?
            }
            (Optional(Some(one)), Optional(Some(other))) => one.equals(other)?,
            (Optional(None), Optional(None)) | (Null, Null) => true,
            (Type(one), Type(other)) => one == other,
            (Address(one), Address(other)) => one == other,
            (Network(one), Network(other)) => one == other,
            (Url(one), Url(other)) => one == other,
            (Quantity(one), Quantity(other)) => one == other,
            (Version(one), Version(other)) => one.cmp_precedence(other).is_eq(),
            _ => self.order(other) == Some(Ordering::Equal),
        })
    }

    /// `None` for two kinds, for a kind without an order, and for NaN.
    pub fn order(&self, other: &Self) -> Option<Ordering> {
        use CelValue::*;
        match (self, other) {
            (Text(one), Text(other)) => Some(one.cmp(other)),
            (Bool(one), Bool(other)) => Some(one.cmp(other)),
            (Bytes(one), Bytes(other)) => Some(one.cmp(other)),
            (Time(one), Time(other)) => Some(one.inner().cmp(other.inner())),
            (Duration(one), Duration(other)) => Some(one.inner().cmp(other.inner())),
            _ => match self.finite_number().zip(other.finite_number()) {
                Some((one, other)) => Some(one.compare(other)),
                None => self.double()?.partial_cmp(&other.double()?),
            },
        }
    }

    /// CEL's `in` on a list.
    pub fn is_in(&self, list: &[Self]) -> Answer {
        any(list.iter().map(|element| element.equals(self)))
    }
}

/// A true wins over a failure, so order does not matter.
pub fn any<E>(answers: impl Iterator<Item = Result<bool, E>>) -> Result<bool, E> {
    let mut outcome = Ok(false);
    for answer in answers {
        match answer {
            Ok(true) => return answer,
            Ok(false) => {}
            Err(_) => outcome = answer,
        }
    }
    outcome
}

/// A false wins over a failure.
pub fn all<E>(answers: impl Iterator<Item = Result<bool, E>>) -> Result<bool, E> {
    Ok(!any(answers.map(|answer| Ok(!answer?)))?)
}
