//! The work meter for CEL. It counts against the expression's own limit, and against the call's budget.
//!
//! Every value is paid for by its weight when it is made. So the limit on steps also bounds the memory.

use super::failure::Cause;
use crate::engine::budget::{Budget, cost};
use crate::engine::limits;

pub struct Meter<'b> {
    /// `None` once the expression's own limit is reached.
    steps_left: Option<usize>,
    pub budget: &'b Budget,
}

impl<'b> Meter<'b> {
    pub fn start(budget: &'b Budget) -> Self {
        let is_paid = budget.spend(cost::EXPRESSION).is_ok();
        Self {
            steps_left: is_paid.then_some(limits::EXPRESSION_WORK),
            budget,
        }
    }

    /// Once this has failed, it always does.
    pub fn spend(&mut self, steps: usize) -> Result<(), Cause> {
        self.steps_left = self.steps_left.and_then(|left| left.checked_sub(steps));
        self.steps_left.ok_or(Cause::TooMuchWork)?;
        let paid = self.budget.spend_on(steps, cost::EXPRESSION_STEP);
        paid.map_err(|_| Cause::TooMuchWork)
    }
}
