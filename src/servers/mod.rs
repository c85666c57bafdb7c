//! The listeners: tonic and axum adapters that translate between a protocol and the pipeline.

pub mod admin;
pub mod api;
pub mod edge;
