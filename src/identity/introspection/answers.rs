//! An endpoint's recent answers, by the hash of their token.

use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;

use crate::engine::request::Entity;
use crate::identity::provider::api_keys::Digest;

const ACTIVE_BYTES: u64 = 4 << 20;
const REFUSED_BYTES: u64 = 256 << 10;
/// A token that was just issued may not have reached every replica of its issuer.
const LONGEST_REFUSAL: Duration = Duration::from_secs(5);

/// What an endpoint said of a token.
#[derive(Clone)]
pub enum Answer {
    Active {
        subject: Arc<Entity<'static>>,
        /// Its `exp`, if it has one.
        expires: Option<i64>,
    },
    Refused(&'static str),
}

#[derive(Clone)]
struct Entry {
    answer: Answer,
    fresh_until: Instant,
}

type Entries = Cache<Digest, Entry, foldhash::fast::RandomState>;

/// Two caches, so that made-up tokens cannot push good ones out.
pub struct Answers {
    /// An entry stays when it is no longer fresh, to tell that its token is not made up.
    active: Entries,
    refused: Entries,
    cache_time: Duration,
}

impl Answers {
    pub fn new(cache_time: Duration) -> Self {
        Self {
            active: entries(ACTIVE_BYTES),
            refused: entries(REFUSED_BYTES),
            cache_time,
        }
    }

    /// `None` if the endpoint must be asked.
    pub fn get(&self, token: &Digest, now: Timestamp) -> Option<Answer> {
        let entry = self.active.get(token).or_else(|| self.refused.get(token))?;
        let has_expired = matches!(entry.answer, Answer::Active { expires: Some(end), .. } if now.as_second() >= end);
        (!has_expired && Instant::now() < entry.fresh_until).then_some(entry.answer)
    }

    /// Whether the last answer about this token was that it is active.
    pub fn was_active(&self, token: &Digest) -> bool {
        self.active.contains_key(token)
    }

    /// An answer's age counts from when it was asked for, because the token may have been revoked since.
    pub fn insert(&self, token: Digest, answer: Answer, asked_at: Instant) {
        let (entries, others, time) = match answer {
            Answer::Active { .. } => (&self.active, &self.refused, self.cache_time),
            Answer::Refused(_) => (
                &self.refused,
                &self.active,
                self.cache_time.min(LONGEST_REFUSAL),
            ),
        };
        others.invalidate(&token);
        let fresh_until = asked_at + time;
        entries.insert(
            token,
            Entry {
                answer,
                fresh_until,
            },
        );
    }
}

fn entries(most_bytes: u64) -> Entries {
    Cache::builder()
        .max_capacity(most_bytes)
        .weigher(|_: &Digest, entry: &Entry| estimate_bytes(&entry.answer))
        .eviction_policy(EvictionPolicy::lru())
        .build_with_hasher(Default::default())
}

fn estimate_bytes(answer: &Answer) -> u32 {
    let weight = match answer {
        Answer::Active { subject, .. } => subject.weight(),
        Answer::Refused(_) => 0,
    };
    u32::try_from(256 + 96 * weight).unwrap_or(u32::MAX)
}
