//! Tools for those who write policies. Each one runs the real engine.

pub mod import;
pub mod prove;
pub mod replay;
pub mod suite;
pub mod tree;
