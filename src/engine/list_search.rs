//! Equality, and searches in lists. Values of different types are neither equal nor unequal, but unknown.

use std::mem::{Discriminant, discriminant};

use foldhash::HashSet;

use super::truth::Truth;
use super::value::{Operand, Value};

/// If both lists are longer than this, one goes into a set, so that they do not cost their product.
const SHORT_LIST: usize = 16;

/// A string, number or boolean, in a form that equal values share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scalar<'a> {
    Bool(bool),
    Text(&'a str),
    Number(NumberKey),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum NumberKey {
    Whole(i128),
    /// The bits of any other double.
    Bits(u64),
}

impl<'a> Scalar<'a> {
    pub fn of(operand: Operand<'a>) -> Option<Self> {
        match operand {
            Operand::Bool(value) => Some(Self::Bool(value)),
            Operand::Text(text) => Some(Self::Text(text)),
            Operand::Number(number) => Some(Self::Number(match number.whole() {
                Some(whole) => NumberKey::Whole(whole),
                None => NumberKey::Bits(number.rounded().to_bits()),
            })),
            _ => None,
        }
    }
}

pub fn equals(left: Operand<'_>, right: Operand<'_>) -> Truth {
    match (left, right) {
        (Operand::Text(left), Operand::Text(right)) => (left == right).into(),
        (Operand::Number(left), Operand::Number(right)) => (left == right).into(),
        (Operand::Bool(left), Operand::Bool(right)) => (left == right).into(),
        _ => Truth::Unknown,
    }
}

pub fn search(list: &[Value<'_>], item: Operand<'_>) -> Truth {
    if Scalar::of(item).is_none() {
        return Truth::Unknown;
    }
    Truth::any(list.iter().map(|element| equals(element.into(), item)))
}

/// The result of `search` for each item.
pub fn search_each<'a>(
    list: &'a [Value<'a>],
    items: &'a [Value<'a>],
) -> impl Iterator<Item = Truth> {
    let is_long = list.len().min(items.len()) > SHORT_LIST;
    let set = is_long.then(|| ElementSet::new(list));
    items.iter().map(move |item| match &set {
        Some(set) => set.search(item.into()),
        None => search(list, item.into()),
    })
}

struct ElementSet<'a> {
    scalars: HashSet<Scalar<'a>>,
    /// The type of the elements, if all are scalars of one type.
    common_type: Option<Discriminant<Scalar<'a>>>,
}

impl<'a> ElementSet<'a> {
    fn new(list: &'a [Value<'a>]) -> Self {
        let scalars = || list.iter().map(|element| Scalar::of(element.into()));
        let mut types = scalars().map(|scalar| scalar.as_ref().map(discriminant));
        let first_type = types.next().flatten();
        let is_uniform = types.all(|other| other == first_type);
        Self {
            scalars: scalars().flatten().collect(),
            common_type: first_type.filter(|_| is_uniform),
        }
    }

    fn search(&self, item: Operand<'a>) -> Truth {
        match Scalar::of(item) {
            Some(scalar) if self.scalars.contains(&scalar) => Truth::True,
            Some(scalar) if self.common_type == Some(discriminant(&scalar)) => Truth::False,
            _ => Truth::Unknown,
        }
    }
}
