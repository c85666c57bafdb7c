//! The work meter for CEL. It counts against the expression's own limit, and against the call's budget.
//!
//! The cel crate calls our functions with no state of ours, so the meter lives in the thread while it runs.

use std::cell::{Cell, RefCell};

use crate::engine::budget::{Budget, cost};
use crate::engine::limits;

thread_local! {
    /// `None` once the expression's own limit is reached.
    static STEPS_LEFT: Cell<Option<usize>> = const { Cell::new(None) };
    static CALL_BUDGET: RefCell<Budget> = RefCell::default();
}

/// Runs one expression. `None` if it reached either limit, whatever it returned.
pub fn run<T>(budget: &Budget, evaluate: impl FnOnce() -> T) -> Option<T> {
    budget.spend(cost::EXPRESSION).ok()?;
    STEPS_LEFT.set(Some(limits::EXPRESSION_WORK));
    let start = budget.clone();
    CALL_BUDGET.set(start.clone());
    let result = evaluate();
    CALL_BUDGET.with_borrow(|clone| budget.catch_up(&start, clone));
    budget.check().ok()?;
    if is_spent() { None } else { Some(result) }
}

pub fn is_spent() -> bool {
    STEPS_LEFT.get().is_none() || with_budget(Budget::check).is_err()
}

pub fn spend(steps: usize) -> Option<()> {
    let left = STEPS_LEFT.get()?.checked_sub(steps);
    STEPS_LEFT.set(left);
    left?;
    with_budget(|budget| budget.spend_on(steps, cost::EXPRESSION_STEP)).ok()
}

/// The call's budget, for work that does not count as steps.
pub fn with_budget<T>(work: impl FnOnce(&Budget) -> T) -> T {
    CALL_BUDGET.with_borrow(work)
}
