//! The engine, in plain Rust types. It knows nothing of async, Kubernetes, gRPC or HTTP servers.

pub mod cache;
pub mod compare;
pub mod condition;
pub mod decision;
pub mod expression;
pub mod facts;
pub mod index;
pub mod json;
mod large_numbers;
pub mod limits;
pub mod path;
pub mod pattern;
pub mod policy;
pub mod request;
pub mod store;
pub mod suggest;
pub mod trace;
pub mod truth;
pub mod value;
pub mod wire;
