//! Waits for the pod's network, which a mesh or a CNI plugin may bring up late.
//!
//! The watchers' back-off grows to half a minute. One connection a second costs the API server nothing.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::net::TcpStream;
use tokio::time::{MissedTickBehavior, interval, timeout};

use super::client::CONNECT_TIMEOUT;
use super::failure::Failure;
use crate::sources::Sink;

const INTERVAL: Duration = Duration::from_secs(1);

/// Returns once a TCP connection opens. Attempts overlap, because one whose packets are dropped takes long to fail.
pub async fn until_reachable(address: &str, sink: &dyn Sink) {
    let mut ticks = interval(INTERVAL);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut attempts = FuturesUnordered::new();
    let mut last_reason = String::new();
    loop {
        let failure = tokio::select! {
            _ = ticks.tick() => {
                attempts.push(timeout(CONNECT_TIMEOUT, TcpStream::connect(address)));
                continue;
            }
            Some(result) = attempts.next() => match result {
                Ok(Ok(_)) => return,
                Ok(Err(error)) => Failure::unreachable(&error),
                Err(_) => Failure::TimedOut,
            },
        };
        let reason = failure.to_string();
        if reason != last_reason {
            tracing::warn!(reason, "waiting for the network");
            sink.waiting(reason.clone());
            last_reason = reason;
        }
    }
}
