//! Numbers that compare by value, and exactly.

use std::cmp::Ordering;
use std::fmt;

use serde::{Serialize, Serializer};

/// A finite number. Comparisons are exact across the three forms.
#[derive(Clone, Copy, Debug)]
pub enum Number {
    Int(i64),
    /// An integer above `i64::MAX`.
    Large(u64),
    Float(f64),
}

impl Number {
    /// The number as an integer, if it is one.
    pub fn whole(self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(number.into()),
            Self::Large(number) => Some(number.into()),
            Self::Float(number) if number.fract() == 0.0 && number.abs() < 1e30 => {
                Some(number as i128)
            }
            Self::Float(_) => None,
        }
    }

    /// The one form of this number: an integer if it is whole and fits 64 bits.
    pub fn normalized(self) -> Self {
        let Some(whole) = self.whole() else {
            return self;
        };
        match (i64::try_from(whole), u64::try_from(whole)) {
            (Ok(signed), _) => Self::Int(signed),
            (_, Ok(large)) => Self::Large(large),
            _ => self,
        }
    }

    /// The nearest double.
    pub fn rounded(self) -> f64 {
        match self {
            Self::Int(number) => number as f64,
            Self::Large(number) => number as f64,
            Self::Float(number) => number,
        }
    }

    /// The order of the two values.
    pub fn compare(self, other: Self) -> Ordering {
        match (self.whole(), other.whole()) {
            (Some(left), Some(right)) => left.cmp(&right),
            // One side has a fraction (so is below 2^52) or is vast; rounding the other cannot cross it.
            _ => self.rounded().total_cmp(&other.rounded()),
        }
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.compare(*other).is_eq()
    }
}

impl From<u64> for Number {
    fn from(number: u64) -> Self {
        i64::try_from(number).map_or(Self::Large(number), Self::Int)
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Int(number) => out.serialize_i64(number),
            Self::Large(number) => out.serialize_u64(number),
            Self::Float(number) => out.serialize_f64(number),
        }
    }
}

/// As in JSON.
impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

#[cfg(test)]
mod tests {
    use super::{Number::*, Ordering::*};

    #[test]
    fn numbers_compare_exactly() {
        for (left, right, expected) in [
            (Int(3), Float(3.0), Equal),
            (Float(-0.0), Int(0), Equal),
            (Int((1 << 53) + 1), Float((1u64 << 53) as f64), Greater),
            (Int(i64::MAX), Float(i64::MAX as f64), Less),
            (Large(u64::MAX), Large(u64::MAX - 1), Greater),
            (Large(u64::MAX), Float(1e300), Less),
            (Int(0), Float(-0.5), Greater),
        ] {
            assert_eq!(left.compare(right), expected, "{left} against {right}");
            assert_eq!(right.compare(left), expected.reverse());
        }
    }
}
