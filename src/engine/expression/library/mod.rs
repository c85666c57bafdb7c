//! The functions that an expression can call. Each file is one library, and starts with a table of its overloads.
//!
//! A row says what an overload takes and gives, which the lints read too, and what it costs before it runs.

mod arithmetic;
mod cel_crate;
mod lists;
mod math;
mod network;
mod operators;
mod optionals;
mod overload;
mod quantity;
mod regexes;
mod sets;
mod standard;
mod strings;
mod urls;
mod versions;

use std::collections::BTreeMap;
use std::sync::LazyLock;

pub use self::lists::sort_by_keys;
pub use self::math::VARIADIC;
pub use self::operators::TRUNCATING_DIVIDE;
pub use self::overload::{Gives, Overload, Style};

use self::overload::{Arguments, Refusal};
use super::failure::Cause;
use super::meter::Meter;
use super::value::{CelValue, Kind};

const LIBRARIES: [&[Overload]; 12] = [
    operators::OVERLOADS,
    standard::OVERLOADS,
    strings::OVERLOADS,
    regexes::OVERLOADS,
    lists::OVERLOADS,
    sets::OVERLOADS,
    math::OVERLOADS,
    optionals::OVERLOADS,
    network::OVERLOADS,
    urls::OVERLOADS,
    quantity::OVERLOADS,
    versions::OVERLOADS,
];

static FUNCTIONS: LazyLock<BTreeMap<&str, Function>> = LazyLock::new(|| {
    let mut functions = BTreeMap::new();
    for overload in LIBRARIES.into_iter().flatten() {
        let function = functions.entry(overload.name).or_insert_with(|| Function {
            name: overload.name,
            overloads: Vec::new(),
        });
        function.overloads.push(overload);
    }
    functions
});

/// All the overloads of one name.
pub struct Function {
    pub name: &'static str,
    pub overloads: Vec<&'static Overload>,
}

pub fn find(name: &str) -> Option<&'static Function> {
    FUNCTIONS.get(name)
}

/// The names that an author can call, which excludes operators.
pub fn names() -> impl Iterator<Item = &'static str> {
    let names = FUNCTIONS.keys().copied();
    names.filter(|name| name.starts_with(char::is_alphabetic))
}

/// Whether some function's name starts with this word and a dot.
pub fn is_namespace(word: &str) -> bool {
    names().any(|name| name.split_once('.').is_some_and(|(own, _)| own == word))
}

impl Function {
    pub fn takes(&self, kind: Kind) -> bool {
        self.overloads.iter().any(|own| own.takes.contains(&kind))
    }

    pub fn has_arity(&self, count: usize) -> bool {
        self.overloads.iter().any(|own| own.takes.len() == count)
    }

    /// The overloads that may take arguments of these kinds, where `Any` is a kind that is not known.
    pub fn possible(&self, style: Style, kinds: &[Kind]) -> impl Iterator<Item = &Overload> {
        let overloads = self.overloads.iter().copied();
        overloads.filter(move |overload| overload.fits(style, kinds.iter().copied()))
    }

    /// Pays before the call, so that nothing is built that cannot be paid for. A result that is heavier than
    /// that price, which it is by a small factor at most, pays the rest afterwards.
    pub fn call(
        &self,
        style: Style,
        values: &[CelValue],
        meter: &mut Meter<'_>,
    ) -> Result<CelValue, Cause> {
        let kinds = || values.iter().map(CelValue::kind);
        let mistyped = || Cause::Operands(kinds().collect());
        let mut overloads = self.overloads.iter();
        let overload = overloads.find(|overload| overload.fits(style, kinds()));
        let overload = overload.ok_or_else(mistyped)?;
        let arguments = Arguments {
            values,
            overload,
            budget: meter.budget,
        };
        let price = (overload.price)(&arguments);
        meter.spend(price)?;
        let result = (overload.code)(&arguments).map_err(|refusal| match refusal {
            Refusal::Mistyped => mistyped(),
            Refusal::Because(reason) => Cause::Refused(reason),
        })?;
        meter.spend(result.weight().saturating_sub(price))?;
        Ok(result)
    }
}

#[cfg(test)]
mod tests;
