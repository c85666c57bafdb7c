//! Tests of the built program that need nothing but Rust.

#![allow(
    clippy::unwrap_used,
    clippy::expect_used,
    clippy::panic,
    clippy::indexing_slicing,
    reason = "these are tests"
)]

mod authzen;
mod check_api;
mod commands;
mod cost;
mod credentials;
mod denies;
mod files;
mod hierarchies;
mod identity;
mod import_lumoauth;
mod import_openapi;
mod inject;
mod limits;
mod lookups;
mod messages;
mod records;
mod releases;
mod spans;
#[path = "../support/mod.rs"]
mod support;
mod tool_lists;
mod tried;
