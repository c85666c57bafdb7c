//! Reads a request's body within limits on its size, its time, and the memory that all bodies hold.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body as _, Incoming};

use crate::routing::Refusal;

const TIMEOUT: Duration = Duration::from_secs(10);
const ALL_BODIES_BYTES: usize = 64 << 20;
/// Bodies up to this size are bounded by the number of requests in flight, and so never starved.
pub const SMALL_BYTES: usize = 64 << 10;
/// A refused body is read to its end if it is no larger. Closing early would lose the client our answer.
const MOST_DISCARDED: usize = 64 << 20;

static HELD: AtomicUsize = AtomicUsize::new(0);

pub struct Buffered {
    pub bytes: Bytes,
    _share: Share,
}

/// Using this, and not the field, keeps the body's share of the budget for as long as the bytes.
impl AsRef<[u8]> for Buffered {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

struct Share(usize);

impl Share {
    fn grow_to(&mut self, bytes: usize) -> bool {
        let more = bytes.saturating_sub(SMALL_BYTES + self.0);
        self.0 += more;
        more == 0 || HELD.fetch_add(more, Relaxed) + more <= ALL_BODIES_BYTES
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.0 > 0 {
            HELD.fetch_sub(self.0, Relaxed);
        }
    }
}

pub async fn read(mut body: Incoming, limit: usize) -> Result<Buffered, Refusal> {
    let too_large = || Refusal::new(413, format!("The body is larger than {} MiB", limit >> 20));
    if body.size_hint().lower() > MOST_DISCARDED as u64 {
        return Err(too_large());
    }
    let reading = async {
        let (mut first, mut joined, mut length) = (Bytes::new(), Vec::new(), 0);
        let mut share = Ok(Share(0));
        while length <= MOST_DISCARDED && !body.is_end_stream() {
            let Some(frame) = body.frame().await else {
                break;
            };
            let Ok(chunk) = frame
                .map_err(|_| Refusal::new(400, "The body was cut short"))?
                .into_data()
            else {
                continue;
            };
            length += chunk.len();
            share = match share {
                _ if length > limit => Err(too_large()),
                Ok(mut share) => share
                    .grow_to(length)
                    .then_some(share)
                    .ok_or(super::listener::OVERLOADED),
                refused => refused,
            };
            match &share {
                Err(_) => joined = Vec::new(),
                Ok(_) if length == chunk.len() => first = chunk,
                Ok(_) => [std::mem::take(&mut first), chunk]
                    .iter()
                    .for_each(|part| joined.extend_from_slice(part)),
            }
        }
        Ok(Buffered {
            bytes: if joined.is_empty() {
                first
            } else {
                joined.into()
            },
            _share: share?,
        })
    };
    let timed = tokio::time::timeout(TIMEOUT, reading).await;
    timed.unwrap_or_else(|_| {
        Err(Refusal::new(
            408,
            "The body did not arrive within 10 seconds",
        ))
    })
}
