//! Writes answers, within the budget of their call.

use std::io;

use serde::Serialize;

use crate::engine::budget::{Budget, Exhausted, cost};
use crate::engine::limits;
use crate::engine::trace::PolicyTrace;
use crate::pipeline::session::Answer;

const USUAL_BYTES: usize = 512;

/// JSON that stops growing at the limit for one answer.
pub struct AnswerWriter<'a> {
    bytes: Vec<u8>,
    budget: &'a Budget,
}

impl<'a> AnswerWriter<'a> {
    /// An empty answer.
    pub fn new(budget: &'a Budget) -> Self {
        Self {
            bytes: Vec::with_capacity(USUAL_BYTES),
            budget,
        }
    }

    /// All that was written.
    pub fn finish(self) -> Vec<u8> {
        self.bytes
    }

    /// Adds text that is JSON already, or a piece of it.
    pub fn raw(&mut self, json: impl AsRef<[u8]>) -> Result<(), Exhausted> {
        let json = json.as_ref();
        if self.bytes.len() + json.len() > limits::ANSWER_BYTES {
            return Err(self.budget.exhaust(Exhausted::Answer));
        }
        self.budget.spend_on(json.len(), cost::BYTE)?;
        self.bytes.extend_from_slice(json);
        Ok(())
    }

    /// Adds a value.
    pub fn json(&mut self, value: &impl Serialize) -> Result<(), Exhausted> {
        // Every key in an answer is a string, so only the budget can make this fail.
        serde_json::to_writer(&mut *self, value).map_err(|_| self.budget.exhaust(Exhausted::Answer))
    }

    /// Adds the check API's answer to one check. Its policies were rendered when they were compiled.
    pub fn check_answer(
        &mut self,
        answer: &Answer<'_>,
        revision: &str,
        trace: Option<&[PolicyTrace<'_>]>,
    ) -> Result<(), Exhausted> {
        let Answer {
            id,
            decision,
            elapsed,
        } = answer;
        self.raw(r#"{"decision":""#)?;
        self.raw(decision.effect().as_str())?;
        self.raw(r#"","reason":"#)?;
        self.json(&decision.reason())?;
        self.raw(r#","policies":["#)?;
        for (position, policy) in decision.policies.iter().enumerate() {
            if position > 0 {
                self.raw(",")?;
            }
            self.raw(&*policy.label_json)?;
        }
        self.raw(r#"],"evaluationTime":"#)?;
        let milliseconds = elapsed.as_nanos() as u64 as f64 / 1e6;
        self.json(&milliseconds)?;
        for piece in [
            r#","decisionId":""#,
            id.as_str(),
            r#"","revision":""#,
            revision,
            "\"",
        ] {
            self.raw(piece)?;
        }
        if let Some(trace) = trace {
            self.raw(r#","trace":"#)?;
            self.json(&trace)?;
        }
        self.raw("}")
    }
}

impl io::Write for AnswerWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.raw(bytes).map_err(io::Error::other)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
