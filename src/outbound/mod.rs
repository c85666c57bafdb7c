//! Calls to the servers that objects name: for keys, introspection and look-ups.

pub mod client;
pub mod hosts;
pub mod secret_name;
pub mod secrets;
pub mod trust;

use prometheus_client::metrics::counter::Counter;

/// Counts one sort of call.
#[derive(Clone)]
pub struct Outcomes {
    pub successes: Counter,
    pub failures: Counter,
}
