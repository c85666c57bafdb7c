//! Fetches attributes from the services where they live.
//!
//! A snapshot holds the `definition`s. A running sidecar has a `service` for each, which makes the calls and caches
//! their answers. One call to Sidegate keeps the answers that it has `gathered`.

mod cache;
mod call;
pub mod definition;
pub mod gathered;
pub mod service;
pub mod url;
