//! Where objects come from: files and Kubernetes. Each source hands whole snapshots to a sink.

mod changes;
pub mod diagnostic;
pub mod files;
pub mod kubernetes;
pub mod labels;
pub mod listing;
mod manifest;
pub mod reload;
pub mod text;
pub mod yaml;

use std::sync::Arc;
use std::time::Instant;

use crate::resources::snapshot::Snapshot;

/// Receives a source's snapshots, and news of the source's health.
pub trait Sink: Send + Sync {
    /// This snapshot is in force from now on.
    fn publish(&self, snapshot: Arc<Snapshot>);
    /// There is no snapshot yet, for this reason.
    fn waiting(&self, reason: String);
    /// Whether the latest attempt to reload was refused, so that the last good snapshot stands.
    fn reload_refused(&self, refused: bool);
    /// Since when the snapshot may have missed changes, or `None` while it is current.
    fn stale_since(&self, since: Option<Instant>);
}
