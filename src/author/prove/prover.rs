//! Puts questions to the solver, many at once where it can, and tidies the examples.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use super::model::{Model, Times};
use super::question::{Question, Trial};
use super::search::{Answer, Search};
use super::shrink::shrink;
use super::smt::{Solver, SolverError, Term};
use super::versions::Versions;

const BATCH_GROWTH: usize = 4;
const LARGEST_BATCH: usize = 1024;

/// Which solver to run, and for how long.
pub struct SolverSettings {
    pub z3: PathBuf,
    pub timeout: Duration,
}

/// The solver, and what every question shares.
pub struct Prover {
    solver: Solver,
    times: Times,
}

impl Prover {
    /// Starts the solver.
    pub fn start(settings: &SolverSettings, times: Times) -> Result<Self, SolverError> {
        let solver = Solver::start(&settings.z3, settings.timeout)?;
        Ok(Self { solver, times })
    }

    /// Asks the questions in order, and passes on each answer but "no", until `hear` says to stop.
    ///
    /// After a "no", it tries to rule out several at once, and more each time that this works.
    pub(super) fn ask_each<'q, 'a>(
        &mut self,
        questions: &'q [Question<'a>],
        versions: &'a Versions<'a>,
        progress: &mut dyn FnMut(usize, usize),
        mut hear: impl FnMut(&'q Question<'a>, Answer) -> ControlFlow<()>,
    ) {
        let (mut rest, mut batch_size) = (questions, 1);
        while let Some((first, others)) = rest.split_first() {
            progress(questions.len() - rest.len(), questions.len());
            let (batch, later) = rest.split_at(batch_size.min(rest.len()));
            if batch.len() > 1 {
                (rest, batch_size) = match self.rules_out(batch, versions) {
                    true => (later, LARGEST_BATCH.min(batch.len() * BATCH_GROWTH)),
                    false => (rest, batch.len().div_ceil(BATCH_GROWTH * BATCH_GROWTH)),
                };
                continue;
            }
            rest = others;
            let answer = self.ask(first, versions);
            if matches!(answer, Answer::No) {
                batch_size = BATCH_GROWTH;
            } else if hear(first, answer).is_break() {
                return;
            }
        }
    }

    /// The questions whose answer is not "no".
    pub(super) fn not_ruled_out<'q, 'a>(
        &mut self,
        questions: &'q [Question<'a>],
        versions: &'a Versions<'a>,
        progress: &mut dyn FnMut(usize, usize),
    ) -> Vec<&'q Question<'a>> {
        let mut left = Vec::new();
        self.ask_each(questions, versions, progress, |question, _| {
            left.push(question);
            ControlFlow::Continue(())
        });
        left
    }

    /// Whether the answer to each is "no" for its likely obstacle alone.
    fn rules_out<'a>(&mut self, questions: &[Question<'a>], versions: &'a Versions<'a>) -> bool {
        let mut model = Model::new(versions, self.times);
        let any = Term::any(questions.iter().map(|question| {
            let required = Term::all(question.required.iter().map(|owner| model.effect(*owner)));
            required & !Term::any(question.likely_obstacle.map(|owner| model.effect(owner)))
        }));
        model.complete()
            && matches!(
                self.solver.solve(model.facts.iter().chain([&any])),
                Ok(None)
            )
    }

    pub(super) fn ask<'a>(
        &mut self,
        question: &Question<'a>,
        versions: &'a Versions<'a>,
    ) -> Answer {
        if self.solver.is_late() {
            return Answer::TooLate;
        }
        let mut search = Search::new(question, versions, self.times);
        loop {
            match search.round(&mut self.solver) {
                Ok(None) => {}
                Ok(Some(Answer::Yes(trial))) => {
                    return Answer::Yes(self.tidy(trial, question, versions));
                }
                Ok(Some(answer)) => return answer,
                Err(SolverError::Timeout) => return Answer::TooLate,
                Err(error) => return Answer::Open(error.to_string()),
            }
        }
    }

    fn tidy<'a>(&self, trial: Trial, question: &Question<'a>, versions: &Versions<'a>) -> Trial {
        let is_plain = question.is_plainly_met_by(&trial, versions);
        shrink(trial, self.times.usual, |smaller| {
            !self.solver.is_late()
                && (self.times.covers_past || smaller.now >= self.times.usual)
                && question.is_answered_by(smaller, versions)
                && (!is_plain || question.is_plainly_met_by(smaller, versions))
        })
    }
}
