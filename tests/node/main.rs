//! Real pods under a real kubelet. `tests/node/run` starts the node, and runs these one at a time.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "these are tests"
)]

mod changes;
mod installation;
mod node;
mod pods;
#[path = "../support/mod.rs"]
mod support;
mod traffic;
