//! Tests against real Envoy, nginx, Kubernetes, Helm, PostgreSQL, Chromium and more. `tests/run` installs them.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "these are tests"
)]

mod awkward;
mod chart;
mod cluster;
mod console;
mod envoy;
mod examples;
mod filters;
mod observing;
mod outages;
mod peers;
#[path = "../../src/tests/random.rs"]
mod random;
#[path = "../support/mod.rs"]
mod support;
