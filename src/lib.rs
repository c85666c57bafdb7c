//! Sidegate's engine, for deciding inside your own process: load policies, build a request, decide.
//!
//! ```
//! use sidegate::{Engine, Request};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("policies.yaml");
//! std::fs::write(&path, "
//! apiVersion: sidegate.dev/v1alpha1
//! kind: AccessPolicy
//! metadata: {name: small-expenses}
//! spec:
//!   effect: allow
//!   target: {resources: [expense], actions: [approve]}
//!   conditions: {attribute: resource.amount, operator: less_than, value: 10000}
//! ")?;
//! let engine = Engine::builder().load([&path])?;
//!
//! let request = Request::new("alice", "approve", "expense").resource_attribute("amount", 5000);
//! let decision = engine.decide(&request);
//! assert!(decision.is_allowed());
//! assert_eq!(decision.reason(), "Policy 'small-expenses' granted access");
//!
//! // A missing attribute never helps.
//! assert!(!engine.decide(&Request::new("alice", "approve", "expense")).is_allowed());
//! # Ok(())
//! # }
//! ```

mod author;
mod cli;
mod cluster;
mod embed;
mod engine;
mod filter;
mod identity;
mod lookup;
mod outbound;
mod pipeline;
mod resources;
mod routing;
mod servers;
mod sources;
mod telemetry;
mod transport;

#[cfg(test)]
mod tests;

#[doc(hidden)]
pub use cli::run;
pub use embed::{Decision, Engine, EngineBuilder, Error, Request};
