//! The work meter for CEL.

use std::cell::Cell;

use crate::engine::limits;

thread_local! {
    /// `None` once the budget has run out.
    static REMAINING: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Runs `work` on a fresh budget, and says whether that was enough.
pub fn metered<T>(work: impl FnOnce() -> T) -> (T, bool) {
    REMAINING.set(Some(limits::EXPRESSION_WORK));
    let result = work();
    (result, !is_spent())
}

pub fn is_spent() -> bool {
    REMAINING.get().is_none()
}

pub fn spend(steps: usize) -> Option<()> {
    REMAINING.set(REMAINING.get()?.checked_sub(steps));
    REMAINING.get().map(drop)
}
