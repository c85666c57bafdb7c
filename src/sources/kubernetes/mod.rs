//! Objects from a cluster: one of kube's watchers for each kind, merged into snapshots.
//!
//! A change passes through these files:
//!
//! 1. `connection` sends a watcher's requests and puts time limits on them.
//! 2. `watch` runs the watcher of one kind, and retries after a `failure` with a `backoff`.
//! 3. `store` holds the compiled objects of one kind.
//! 4. `publisher` builds a snapshot from the five stores and hands it to the sink.

mod backoff;
mod client;
mod connection;
mod failure;
mod network;
mod published_keys;
mod publisher;
mod raw_object;
mod store;
mod watch;

use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use kube::Client;
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, timeout, timeout_at};

pub use self::client::{Access, ConnectError};
pub use self::published_keys::PublishedKeys;
use self::publisher::Publisher;
pub use self::raw_object::{RawObject, api_resource};
use self::watch::{KindWatcher, Update};
use super::Sink;
use super::labels::WorkloadSource;
use crate::resources::Kind;

/// A batch of changes, such as one `kubectl apply` of a folder, ends after this much silence.
const BATCH_SILENCE: Duration = Duration::from_millis(20);
const LONGEST_BATCH: Duration = Duration::from_millis(250);
/// The pod's labels are read again at least this often.
const LABELS_INTERVAL: Duration = Duration::from_secs(2);
const QUEUED_UPDATES: usize = 1024;

/// Keeps `sink` up to date with the cluster. It ends only after a panic, and then the process
/// must end too, because its snapshot would never change again.
///
/// It first waits until `address` can be reached.
pub async fn run(
    client: Client,
    address: Option<String>,
    source: WorkloadSource,
    sink: Arc<dyn Sink>,
) {
    if let Some(address) = address {
        network::until_reachable(&address, &*sink).await;
    }
    let (sender, receiver) = mpsc::channel(QUEUED_UPDATES);
    let recovery = Arc::new(Notify::new());
    let namespace = &source.workload.namespace;
    let watchers = Kind::ALL.map(|kind| {
        KindWatcher::new(&client, kind, namespace, sender.clone(), recovery.clone()).run()
    });
    let publisher = Publisher::new(source, sink);
    tokio::select! {
        _ = join_all(watchers) => {}
        () = publish_batches(publisher, receiver) => {}
    }
}

async fn publish_batches(mut publisher: Publisher, mut updates: mpsc::Receiver<(Kind, Update)>) {
    loop {
        let batch = next_batch(&mut updates).await;
        // Compiling must not hold up the probes, which share this thread.
        let task = tokio::task::spawn_blocking(move || {
            publisher.apply(batch);
            publisher
        });
        match task.await {
            Ok(returned) => publisher = returned,
            Err(error) => {
                tracing::error!(%error, "the watcher has failed");
                return;
            }
        }
    }
}

/// The batch is empty when nothing came and it is time to read the labels.
async fn next_batch(updates: &mut mpsc::Receiver<(Kind, Update)>) -> Vec<(Kind, Update)> {
    let Ok(Some(first)) = timeout(LABELS_INTERVAL, updates.recv()).await else {
        return Vec::new();
    };
    let mut batch = vec![first];
    let latest_end = Instant::now() + LONGEST_BATCH;
    while Instant::now() < latest_end {
        let deadline = latest_end.min(Instant::now() + BATCH_SILENCE);
        match timeout_at(deadline, updates.recv()).await {
            Ok(Some(update)) => batch.push(update),
            Ok(None) | Err(_) => break,
        }
    }
    batch
}
