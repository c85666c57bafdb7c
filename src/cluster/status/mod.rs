//! One replica is elected leader. It writes each object's status.

mod condition;
mod writer;

use std::time::Duration;

use futures::future::join_all;
use kube::Client;
use kube_lease_manager::{LeaseManager, LeaseManagerBuilder};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::resources::Kind;

const LEASE_SECONDS: u64 = 15;
const RENEW_AHEAD_SECONDS: u64 = 5;
const RETRY_DELAY: Duration = Duration::from_secs(5);
const RELEASE_TIMEOUT: Duration = Duration::from_secs(5);

/// Takes part in the election for the Lease `lease`, and writes status while it leads. It returns
/// when `stop` turns true. `replica` must be a name that no other replica has.
pub async fn run(
    client: Client,
    namespace: &str,
    lease: &str,
    replica: &str,
    mut stop: watch::Receiver<bool>,
) {
    let manager = tokio::select! {
        manager = join_election(&client, namespace, lease, replica) => manager,
        _ = stop.wait_for(|stop| *stop) => return,
    };
    let (mut is_leader, election) = manager.watch().await;
    tokio::select! {
        () = write_while_leading(&client, replica, &mut is_leader) => {}
        _ = stop.wait_for(|stop| *stop) => {}
    }
    // This gives the lease up, so that the other replica need not wait for it to run out.
    drop(is_leader);
    let _ = timeout(RELEASE_TIMEOUT, election).await;
}

/// Tries until it succeeds.
async fn join_election(
    client: &Client,
    namespace: &str,
    lease: &str,
    replica: &str,
) -> LeaseManager {
    loop {
        let builder = LeaseManagerBuilder::new(client.clone(), lease)
            .with_namespace(namespace)
            .with_identity(replica)
            .with_duration(LEASE_SECONDS)
            .with_grace(RENEW_AHEAD_SECONDS);
        match builder.build().await {
            Ok(manager) => return manager,
            Err(error) => tracing::warn!(%error, "cannot stand for election"),
        }
        sleep(RETRY_DELAY).await;
    }
}

async fn write_while_leading(
    client: &Client,
    replica: &str,
    is_leader: &mut watch::Receiver<bool>,
) {
    while is_leader.wait_for(|leads| *leads).await.is_ok() {
        tracing::info!(identity = replica, "leading");
        let writers = Kind::ALL.map(|kind| writer::run(client.clone(), kind, replica));
        tokio::select! {
            _ = join_all(writers) => {}
            _ = is_leader.wait_for(|leads| !*leads) => {}
        }
        tracing::info!(identity = replica, "no longer leading");
    }
}
