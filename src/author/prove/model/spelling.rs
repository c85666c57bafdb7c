//! Strings that are read as times or addresses.
//!
//! The solver does not parse. It chooses what each string stands for, and the example then spells that.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use jiff::Timestamp;
use jiff::tz::Offset;

use super::kind::Kind;
use super::operand::Operand;
use super::{Model, Truth, clock, regex};
use crate::author::prove::smt::{Solution, Sort, Term};
use crate::engine::budget::Budget;
use crate::engine::limits::REGEX_INPUT_BYTES;
use crate::engine::network::parse_address;

/// What a string stands for.
struct Meaning {
    is_time: Term,
    time: Term,
    is_address: Term,
    address: Term,
}

impl Meaning {
    fn of(text: &Term) -> Self {
        Self {
            is_time: text.property("is a time", Sort::Bool),
            time: text.property("as a time", Sort::Int),
            is_address: text.property("is an address", Sort::Bool),
            address: text.property("as an address", Sort::Int),
        }
    }
}

/// IPv4 takes its mapped place in IPv6, and the whole is shifted to fit a signed integer.
fn address_number(address: IpAddr) -> i128 {
    let wide = match address {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    i128::MIN.wrapping_add_unsigned(wide.to_bits())
}

fn is_between(address: &Term, first: impl Into<IpAddr>, last: impl Into<IpAddr>) -> Term {
    address.is_between(address_number(first.into()), address_number(last.into()))
}

impl Model<'_> {
    fn meaning(&mut self, text: &Term) -> Meaning {
        let meaning = Meaning::of(text);
        if self.parsed.insert(text.clone()) {
            self.facts.push(clock::is_in_range(&meaning.time));
            self.facts
                .push(meaning.address.is_between(i128::MIN, i128::MAX));
            self.facts
                .push(!(meaning.is_time.clone() & meaning.is_address.clone()));
        }
        meaning
    }

    /// Whether the value is a time, and which.
    fn as_time(&mut self, value: &Operand<'_>) -> (Term, Term) {
        if value.is(Kind::Time) == Term::TRUE {
            return (Term::TRUE, value.number.clone());
        }
        let meaning = self.meaning(&value.text);
        (value.is(Kind::Text) & meaning.is_time, meaning.time)
    }

    pub(super) fn is_earlier(&mut self, first: &Operand<'_>, second: &Operand<'_>) -> Truth {
        let (first_is_time, first) = self.as_time(first);
        let (second_is_time, second) = self.as_time(second);
        Truth::known(first_is_time & second_is_time, first.is_below(&second))
    }

    pub(super) fn is_in_networks(&mut self, value: &Operand<'_>, networks: &[IpNet]) -> Truth {
        let Meaning {
            is_address,
            address,
            ..
        } = self.meaning(&value.text);
        let is_v4 = is_between(&address, Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST);
        let is_inside = networks.iter().map(|network| {
            let is_of_family = is_v4.equals(&Term::Bool(matches!(network, IpNet::V4(_))));
            is_of_family & is_between(&address, network.network(), network.broadcast())
        });
        Truth::known(value.is(Kind::Text) & is_address, Term::any(is_inside))
    }

    /// Facts about strings that would slow every question down. They are added once a solution has gone against them.
    pub fn facts_of_strings(&self, solution: &Solution) -> BTreeSet<Term> {
        let mut facts = BTreeSet::new();
        for (variable, bytes) in solution.strings() {
            match str::from_utf8(bytes) {
                Ok(text) => facts.insert(self.facts_of_string(text)),
                Err(_) => facts
                    .insert(variable.is_in(&regex::repeated(regex::one_of(['\0'..=char::MAX])))),
            };
        }
        let literals = solution
            .literals
            .iter()
            .filter_map(|bytes| str::from_utf8(bytes).ok());
        facts.extend(literals.map(|text| self.facts_of_string(text)));
        facts.extend(self.parsed.iter().map(has_fitting_letters));
        facts.remove(&Term::TRUE);
        facts
    }

    fn facts_of_string(&self, text: &str) -> Term {
        let (constant, mut facts) = (Term::text(text), Vec::new());
        if !self.parsed.is_empty() {
            let meaning = Meaning::of(&constant);
            let stands_for = |is_one: Term, value: Term, real: Option<i128>| match real {
                Some(real) => is_one & value.equals(&Term::Int(real)),
                None => !is_one,
            };
            let time = text.parse().ok().map(Timestamp::as_nanosecond);
            facts.push(stands_for(meaning.is_time, meaning.time, time));
            facts.push(stands_for(
                meaning.is_address,
                meaning.address,
                parse_address(text).map(address_number),
            ));
        }
        if self.searches_text && text.len() <= REGEX_INPUT_BYTES {
            facts.push(!regex::is_too_long(&constant));
        }
        for own in self.regexes.values() {
            let real = own.is_match(text, &Budget::default());
            facts.extend(
                real.map(|real| regex::opaque_match(&constant, own).equals(&Term::Bool(real))),
            );
        }
        Term::all(facts)
    }
}

fn has_fitting_letters(text: &Term) -> Term {
    let Meaning {
        is_time,
        is_address,
        ..
    } = Meaning::of(text);
    let digit = || regex::one_of(['0'..='9']);
    let year = [
        regex::one_of(['0'..='9', '+'..='+', '-'..='-']),
        digit(),
        digit(),
        digit(),
    ];
    let time = regex::sequence(year.into_iter().chain([regex::anything()]));
    let letters = || regex::repeated(regex::one_of(['0'..=':', 'a'..='f', 'A'..='F', '.'..='.']));
    let address = regex::sequence([letters(), regex::one_of([':'..=':', '.'..='.']), letters()]);
    is_time.implies(text.is_in(&time)) & is_address.implies(text.is_in(&address))
}

/// Ways to write the time or the address that a string stands for in a solution. Empty if it stands for neither.
pub fn spellings(text: &Term, solution: &Solution) -> Vec<String> {
    let meaning = Meaning::of(text);
    if solution.is_true(&meaning.is_time) {
        let time = Timestamp::from_nanosecond(solution.int(&meaning.time)).unwrap_or_default();
        let offsets = (0..9).map(|hours| {
            time.display_with_offset(Offset::constant(hours))
                .to_string()
        });
        return [time.to_string()].into_iter().chain(offsets).collect();
    }
    if !solution.is_true(&meaning.is_address) {
        return Vec::new();
    }
    let address = Ipv6Addr::from_bits(solution.int(&meaning.address).abs_diff(i128::MIN));
    let in_full = address
        .segments()
        .map(|segment| format!("{segment:04x}"))
        .join(":");
    vec![
        address.to_canonical().to_string(),
        address.to_string(),
        in_full.to_uppercase(),
        in_full,
    ]
}
