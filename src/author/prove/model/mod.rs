//! The engine as formulas, over a request that the solver chooses.
//!
//! Whatever the engine can do, the model can too, so a formula without a solution is a proof. The reverse does not
//! hold where a part is opaque, so a solution is only a candidate until the engine has run it.

mod cel;
mod clock;
mod comparison;
mod example;
mod kind;
mod list;
mod list_search;
mod numbers;
mod operand;
mod regex;
mod sent;
mod spelling;
mod stored;

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use jiff::tz::TimeZone;

use self::cel::Opaque;
pub use self::clock::Times;
use self::list_search::Lists;
use self::operand::Operand;
use self::stored::Entities;
use super::smt::{Sort, Term};
use super::versions::{Owner, Side, Versions};
use crate::engine::condition::{Condition, Group};
use crate::engine::path::{Party, Path, Root};
use crate::engine::pattern::Patterns;
use crate::engine::policy::{Effect, Policy};
use crate::engine::regexes::Regex;

/// A condition's result. It is unknown where neither holds.
#[derive(Clone)]
pub struct Truth {
    pub is_true: Term,
    pub is_false: Term,
}

pub struct Model<'a> {
    versions: &'a Versions<'a>,
    /// What holds for every check.
    pub facts: Vec<Term>,
    /// Each variable is true if the check is one that the check API cannot send, with the reason.
    pub oddities: BTreeMap<Term, String>,
    /// What makes a solution more likely to be a real example, or a clearer one.
    pub preferences: Vec<Term>,
    pub opaque: Vec<Opaque<'a>>,
    /// The places of the request that are read, each after the object around it.
    places: Vec<Path>,
    operands: HashMap<(Option<Side>, Path), Operand<'a>>,
    entities: Entities<'a>,
    lists: Lists<'a>,
    zones: BTreeMap<&'a str, &'a TimeZone>,
    /// Those that are opaque for some text, by their source.
    pub regexes: BTreeMap<String, Regex>,
    /// Whether any condition has a regex.
    searches_text: bool,
    /// The strings that are read as times or addresses.
    parsed: BTreeSet<Term>,
}

impl Truth {
    /// `result` where `is_known`, and otherwise unknown.
    fn known(is_known: Term, result: Term) -> Self {
        Self {
            is_true: is_known.clone() & result.clone(),
            is_false: is_known & !result,
        }
    }

    /// Two variables. The caller says how they relate.
    fn variable(name: impl std::fmt::Debug) -> Self {
        Self {
            is_true: Term::variable(("is true", &name), Sort::Bool),
            is_false: Term::variable(("is false", &name), Sort::Bool),
        }
    }

    fn negated(self) -> Self {
        Self {
            is_true: self.is_false,
            is_false: self.is_true,
        }
    }

    /// Unknown unless `guard` holds.
    fn only_if(self, guard: Term) -> Self {
        Self {
            is_true: guard.clone() & self.is_true,
            is_false: guard & self.is_false,
        }
    }

    /// Of cases that exclude each other, the one that is known.
    fn of_cases(cases: impl IntoIterator<Item = Self>) -> Self {
        let (trues, falses) = Self::split(cases);
        Self {
            is_true: Term::any(trues),
            is_false: Term::any(falses),
        }
    }

    fn of_group(group: Group, members: impl IntoIterator<Item = Self>) -> Self {
        let (trues, falses) = Self::split(members);
        let (is_true, is_false) = match group {
            Group::All => (Term::all(trues), Term::any(falses)),
            Group::Any => (Term::any(trues), Term::all(falses)),
            Group::None => (Term::all(falses), Term::any(trues)),
        };
        Self { is_true, is_false }
    }

    fn split(truths: impl IntoIterator<Item = Self>) -> (Vec<Term>, Vec<Term>) {
        truths
            .into_iter()
            .map(|truth| (truth.is_true, truth.is_false))
            .unzip()
    }
}

impl<'a> Model<'a> {
    pub fn new(versions: &'a Versions<'a>, times: Times) -> Self {
        let mut model = Self {
            versions,
            facts: vec![times.bounds()],
            oddities: BTreeMap::new(),
            preferences: Vec::new(),
            opaque: Vec::new(),
            places: Vec::new(),
            operands: HashMap::default(),
            entities: Entities::default(),
            lists: Lists::default(),
            zones: BTreeMap::new(),
            regexes: BTreeMap::new(),
            searches_text: false,
            parsed: BTreeSet::new(),
        };
        model.describe_own_fields();
        model
    }

    /// Says that a policy takes effect. A deny that is true makes a clearer example than one that is unknown.
    pub fn require(&mut self, owner: Owner<'a>) {
        let truth = self.condition(&owner.policy.condition, owner);
        if owner.policy.effect == Effect::Deny {
            self.preferences.push(truth.is_true.clone());
        }
        self.facts.push(takes_effect(owner.policy, truth));
    }

    /// Whether a policy takes effect.
    pub fn effect(&mut self, owner: Owner<'a>) -> Term {
        takes_effect(owner.policy, self.condition(&owner.policy.condition, owner))
    }

    fn condition(&mut self, condition: &'a Condition, owner: Owner<'a>) -> Truth {
        match condition {
            Condition::Always | Condition::Broken => Truth::known(Term::TRUE, Term::TRUE),
            Condition::Group(group, members) => Truth::of_group(
                *group,
                members.iter().map(|member| self.condition(member, owner)),
            ),
            Condition::Comparison(comparison) => self.comparison(comparison, owner),
            Condition::Expression(expression) => self.logic(expression.logic(), owner),
        }
    }

    /// Adds the facts that depend on all conditions together. It is false if the lists are too large for that.
    #[must_use]
    pub fn complete(&mut self) -> bool {
        self.describe_entities();
        self.describe_offsets();
        self.describe_lists()
    }

    /// Notes that the check API cannot send a check for which `case` holds.
    fn mark_as_odd(&mut self, case: Term, reason: String) {
        let flag = Term::variable(("is odd", &reason), Sort::Bool);
        self.facts.push(case.implies(flag.clone()));
        self.oddities.insert(flag, reason);
    }
}

fn takes_effect(policy: &Policy, truth: Truth) -> Term {
    let counts = match policy.effect {
        Effect::Allow => truth.is_true,
        Effect::Deny => !truth.is_false,
    };
    Term::all([
        fits(&policy.resources, Root::Type(Party::Resource)),
        fits(&policy.actions, Root::ActionName),
        clock::is_in_force(policy),
        counts,
    ])
}

fn fits(patterns: &Patterns, root: Root) -> Term {
    let name = Operand::variable(Path::at(root)).text;
    match patterns.entries() {
        [] => Term::TRUE,
        entries => Term::any(
            entries
                .iter()
                .map(|pattern| regex::fits_pattern(&name, pattern)),
        ),
    }
}
