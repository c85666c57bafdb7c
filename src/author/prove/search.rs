//! Answers one question.
//!
//! The solver starts without the excluded policies, and hears of one only once it has stood in a solution's way.
//! Leaving one out only makes more checks count, so "no" is final, and most policies are never looked at.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::model::{Model, Times};
use super::question::{Question, Trial};
use super::smt::{Solution, Solver, SolverError, Term};
use super::versions::{Owner, Side, Versions};
use crate::engine::policy::Policy;
use crate::engine::truth::Truth;

/// How often the solver may try again after the engine has disagreed with it.
const MOST_CORRECTIONS: usize = 8;
const MOST_REASONS: usize = 3;
/// Each policy ran within the budget of a call, but all of them together do not.
pub const TOO_COSTLY: &str = "its example is too costly to decide";

pub enum Answer {
    No,
    /// The real engine has confirmed it.
    Yes(Trial),
    /// With the reason.
    Open(String),
    /// Time has run out, for all later questions too.
    TooLate,
}

/// One question, and what has been learnt about it.
pub struct Search<'q, 'a> {
    question: &'q Question<'a>,
    versions: &'a Versions<'a>,
    times: Times,
    /// The excluded policies that the solver is told of.
    told: Vec<Owner<'a>>,
    told_addresses: HashSet<(Side, *const Policy)>,
    /// True facts, which the model leaves out at first.
    lessons: BTreeSet<Term>,
    /// What opaque parts came to when the engine ran them. They steer the search for an example, but prove nothing.
    guesses: BTreeSet<Term>,
    /// Why the engine disagreed, by the text of the part.
    disagreements: BTreeMap<String, String>,
    corrections: usize,
}

impl<'q, 'a> Search<'q, 'a> {
    pub fn new(question: &'q Question<'a>, versions: &'a Versions<'a>, times: Times) -> Self {
        let mut search = Self {
            question,
            versions,
            times,
            told: Vec::new(),
            told_addresses: HashSet::default(),
            lessons: BTreeSet::new(),
            guesses: BTreeSet::new(),
            disagreements: BTreeMap::new(),
            corrections: 0,
        };
        search.tell(question.likely_obstacle);
        search
    }

    /// `None` if it has learnt something, and another round is due.
    pub fn round(&mut self, solver: &mut Solver) -> Result<Option<Answer>, SolverError> {
        let Some(model) = self.model() else {
            return Ok(Some(Answer::Open(
                "its lists and hierarchies are too large".into(),
            )));
        };
        let Some(any) = solver.solve(model.facts.iter().chain(&self.lessons))? else {
            return Ok(Some(Answer::No));
        };
        let best = self.best_solution(&model, solver)?;
        let solution = best.as_ref().unwrap_or(&any);
        let trial = model.trial(solution);
        if self.question.is_answered_by(&trial, self.versions) {
            return Ok(Some(Answer::Yes(trial)));
        }
        // An opaque policy may be in the way without taking effect on this very check.
        if self.tell(self.question.obstacles(&trial, self.versions))
            || self.tell(self.question.excluded_candidates(&trial, self.versions))
            || self.correct(&model, solution, &trial, best.is_some())
        {
            return Ok(None);
        }
        self.reason(&model, solver)
            .map(|reason| Some(Answer::Open(reason)))
    }

    /// One that the check API can send, with as many of the wishes as can be met.
    fn best_solution(
        &self,
        model: &Model<'a>,
        solver: &mut Solver,
    ) -> Result<Option<Solution>, SolverError> {
        let not_odd = Term::all(model.oddities.keys().map(|flag| !flag.clone()));
        let needs = || {
            model
                .facts
                .iter()
                .chain(&self.lessons)
                .chain(&self.guesses)
                .chain([&not_odd])
        };
        let wishes = [
            Term::all(model.preferences.iter().cloned()),
            self.times.are_near(),
        ];
        for count in (0..=wishes.len()).rev() {
            if let Some(solution) = solver.solve(needs().chain(wishes.iter().take(count)))? {
                return Ok(Some(solution));
            }
        }
        Ok(None)
    }

    fn model(&self) -> Option<Model<'a>> {
        let mut model = Model::new(self.versions, self.times);
        for owner in &self.question.required {
            model.require(*owner);
        }
        for owner in &self.told {
            let effect = model.effect(*owner);
            model.facts.push(!effect);
        }
        model.complete().then_some(model)
    }

    /// Returns whether any of them is new.
    fn tell(&mut self, policies: impl IntoIterator<Item = Owner<'a>>) -> bool {
        let count = self.told.len();
        let is_new = |owner: &Owner<'a>| self.told_addresses.insert((owner.side, owner.policy));
        self.told.extend(policies.into_iter().filter(is_new));
        self.told.len() > count
    }

    /// Learns where the engine disagrees with a solution. Returns whether that is worth another try.
    fn correct(
        &mut self,
        model: &Model<'a>,
        solution: &Solution,
        trial: &Trial,
        is_sendable: bool,
    ) -> bool {
        let count = self.lessons.len() + self.guesses.len();
        self.lessons.extend(model.facts_of_strings(solution));
        for opaque in model.opaque.iter().filter(|_| is_sendable) {
            let Owner { side, policy } = opaque.owner;
            let real = trial.run(self.versions, side, |_, facts| {
                opaque.part.evaluate(facts, &policy.zone)
            });
            for (variable, truth) in [
                (&opaque.truth.is_true, Truth::True),
                (&opaque.truth.is_false, Truth::False),
            ] {
                if solution.is_true(variable) && real != Some(truth) {
                    self.guesses.insert(!variable.clone());
                    self.disagreements
                        .insert(opaque.part.to_string(), policy.name.to_string());
                }
            }
        }
        self.corrections += 1;
        self.corrections <= MOST_CORRECTIONS && self.lessons.len() + self.guesses.len() > count
    }

    fn reason(&self, model: &Model<'a>, solver: &mut Solver) -> Result<String, SolverError> {
        // The oddities that no solution can do without.
        let mut ruled_out = Vec::new();
        let mut needed = Vec::new();
        for (flag, reason) in &model.oddities {
            ruled_out.push(!flag.clone());
            if solver
                .solve(model.facts.iter().chain(&self.lessons).chain(&ruled_out))?
                .is_none()
            {
                ruled_out.pop();
                needed.push(reason.as_str());
            }
        }
        if !needed.is_empty() {
            return Ok(format!(
                "it may where {}, and no example can show that",
                needed.join(" and ")
            ));
        }
        let parts = self
            .disagreements
            .iter()
            .map(|(part, policy)| format!("`{part}` in '{policy}'"));
        let regexes = model
            .regexes
            .keys()
            .map(|source| format!("the regex `{source}`"));
        let opaque: Vec<String> = parts.chain(regexes).take(MOST_REASONS).collect();
        Ok(match opaque.as_slice() {
            [] => "that depends on how a time or an address is spelt".into(),
            _ => format!(
                "that depends on what is not modelled: {}",
                opaque.join(", ")
            ),
        })
    }
}
