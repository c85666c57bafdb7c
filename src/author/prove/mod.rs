//! Proofs about all checks: that a change grants nothing new, and that an invariant holds.
//!
//! `change` and `invariant` break their claims into questions. `search` puts each to the solver, in the terms of
//! `model`, and has the real engine confirm every example.

pub mod change;
pub mod invariant;
mod model;
mod prover;
mod question;
mod search;
mod shrink;
mod smt;
mod versions;
pub mod workloads;

pub use self::model::Times;
pub use self::prover::{Prover, SolverSettings};
