//! Reads a request's body within limits on its size, its time, and the memory that all bodies hold.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::Body;
use tokio::time::timeout_at;

use crate::engine::budget::Exhausted;
use crate::routing::Refusal;

const TIMEOUT: Duration = Duration::from_secs(10);
/// With the largest call in each lane, this stays within the chart's limit of 256 MiB.
const ALL_BODIES_BYTES: usize = 32 << 20;
/// Bodies up to this size are bounded by the number of requests in flight, and so never starved.
const SMALL_BYTES: usize = 64 << 10;
/// A refused body is read to its end if it is no larger. Closing early would lose the client our answer.
const MOST_DISCARDED: usize = 64 << 20;

/// The bytes that all large bodies hold.
static HELD: AtomicUsize = AtomicUsize::new(0);

/// A whole body.
pub struct Buffered {
    pub bytes: Bytes,
    /// Keep this for as long as the bytes, or anything as large that is made from them.
    pub share: Share,
}

/// One body's part of the memory for all bodies.
#[derive(Default)]
pub struct Share(usize);

impl Share {
    fn grow_to(&mut self, bytes: usize) -> Result<(), Refusal> {
        let more = bytes.saturating_sub(SMALL_BYTES + self.0);
        self.0 += more;
        if more > 0 && HELD.fetch_add(more, Relaxed) + more > ALL_BODIES_BYTES {
            return Err(Refusal::OVERLOADED);
        }
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        if self.0 > 0 {
            HELD.fetch_sub(self.0, Relaxed);
        }
    }
}

/// Reads a client's body of at most `limit` bytes.
pub async fn read(
    body: impl Body<Data = Bytes> + Unpin,
    limit: usize,
) -> Result<Buffered, Refusal> {
    let timed = tokio::time::timeout(TIMEOUT, read_to_end(body, limit)).await;
    timed.map_err(|_| Refusal::new(408, "The body did not arrive within 10 seconds"))?
}

/// Reads a proxy's body, which counts against the deadline of its call.
pub async fn read_until(
    body: impl Body<Data = Bytes> + Unpin,
    limit: usize,
    deadline: Instant,
) -> Result<Buffered, Refusal> {
    let is_too_large = body.size_hint().lower() > limit as u64;
    match timeout_at(deadline.into(), read_to_end(body, limit)).await {
        Ok(result) => result,
        Err(_) if is_too_large => Err(too_large(limit)),
        Err(_) => Err(Exhausted::Time.into()),
    }
}

fn too_large(limit: usize) -> Refusal {
    Refusal::new(413, format!("The body is larger than {} MiB", limit >> 20))
}

async fn read_to_end(
    mut body: impl Body<Data = Bytes> + Unpin,
    limit: usize,
) -> Result<Buffered, Refusal> {
    if body.size_hint().lower() > MOST_DISCARDED as u64 {
        return Err(too_large(limit));
    }
    let longest = body
        .size_hint()
        .exact()
        .map_or(limit, |stated| limit.min(stated as usize));
    let mut kept = Ok(Chunks {
        longest,
        ..Chunks::default()
    });
    let mut length = 0;
    while length <= MOST_DISCARDED && !body.is_end_stream() {
        let Some(frame) = body.frame().await else {
            break;
        };
        let frame = frame.map_err(|_| Refusal::new(400, "The body was cut short"))?;
        let Ok(chunk) = frame.into_data() else {
            continue;
        };
        length += chunk.len();
        kept = match kept {
            _ if length > limit => Err(too_large(limit)),
            Ok(chunks) => chunks.add(chunk, length),
            refused => refused,
        };
    }
    Ok(kept?.finish())
}

/// Most bodies come as one chunk, which is not copied.
#[derive(Default)]
struct Chunks {
    only: Bytes,
    joined: Vec<u8>,
    /// The most that the body can come to. No room is made beyond it.
    longest: usize,
    share: Share,
}

impl Chunks {
    fn add(mut self, chunk: Bytes, total_length: usize) -> Result<Self, Refusal> {
        self.share.grow_to(total_length)?;
        if total_length == chunk.len() {
            self.only = chunk;
        } else {
            if total_length > self.joined.capacity() {
                let room = (4 * total_length).min(self.longest).max(total_length);
                self.joined.reserve_exact(room - self.joined.len());
            }
            self.joined
                .extend_from_slice(&std::mem::take(&mut self.only));
            self.joined.extend_from_slice(&chunk);
        }
        Ok(self)
    }

    fn finish(self) -> Buffered {
        let bytes = if self.joined.is_empty() {
            self.only
        } else {
            self.joined.into()
        };
        Buffered {
            bytes,
            share: self.share,
        }
    }
}
