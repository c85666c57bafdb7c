//! Formulas in SMT-LIB, and the solver that is asked about them. Nothing here knows of policies.

mod answer;
mod script;
mod solver;
mod term;

pub use self::solver::{Solution, Solver, SolverError};
pub use self::term::{Sort, Term};
