//! Tests against real Envoy, nginx, Kubernetes, Helm, PostgreSQL, Chromium and more. `tests/run` installs them.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "these are tests"
)]

mod awkward;
mod browser;
mod chart;
mod cluster;
mod console;
mod deadline;
mod denies;
mod envoy;
mod envoy_config;
mod examples;
mod filters;
#[path = "../../src/tests/generate/mod.rs"]
mod generate;
mod logins;
mod lookups;
mod manifests;
mod observing;
mod ordinary;
mod outages;
mod peers;
mod prove;
mod proxies;
mod releases;
mod service_accounts;
mod shared_connection;
#[path = "../support/mod.rs"]
mod support;
