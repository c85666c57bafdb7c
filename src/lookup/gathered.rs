//! The answers of one call to Sidegate. Once it has one for an entity it keeps that, whatever the cache does.

use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;
use futures::{FutureExt, StreamExt, stream};
use tokio::time::timeout_at;

use super::cache::{Key, estimate_bytes};
use super::service::{Service, Services};
use crate::engine::limits;
use crate::engine::looked_up::Answer;
use crate::engine::value::Value;

/// How many entities one call asks one service about at a time, so that a batch leaves room for others.
const SIDE_BY_SIDE: usize = 16;

/// What one call has, and what it still wants.
#[derive(Default)]
pub struct Gathered {
    /// `None`: it is wanted, and has not come.
    answers: HashMap<Key, Option<Answer>>,
    /// Not asked for yet.
    wanted: Vec<(Arc<Service>, Vec<Key>)>,
    bytes: usize,
}

impl Gathered {
    /// The answer of the look-up at this position for an id. If it is not at hand, it becomes wanted.
    pub fn answer(
        &mut self,
        services: &Services,
        position: usize,
        id: &Value<'_>,
    ) -> Option<Answer> {
        let service = services.get(position)?;
        let key = match service.key(id) {
            Ok(key) => key,
            Err(problem) => return Some(Answer::failed(problem.to_string())),
        };
        if let Some(earlier) = self.answers.get(&key) {
            return earlier.clone();
        }
        if self.answers.len() >= limits::CALL_LOOKUPS {
            return Some(Answer::failed(
                "the call needs too many look-ups: send less at once",
            ));
        }
        match service.cached(&key) {
            Some(answer) => Some(self.keep(key, answer)),
            None => {
                self.want(service, key);
                None
            }
        }
    }

    /// Whether something is wanted that has not been asked for.
    pub fn is_waiting(&self) -> bool {
        !self.wanted.is_empty()
    }

    /// Asks for all that is wanted, side by side. What has not come by the deadline has failed.
    pub async fn fetch(&mut self, deadline: Instant) {
        let by_service = std::mem::take(&mut self.wanted)
            .into_iter()
            .map(|(service, keys)| {
                let calls = stream::iter(keys)
                    .map(move |key| service.ask(&key).map(|answer| (key, answer)));
                calls.buffer_unordered(SIDE_BY_SIDE).boxed()
            });
        let mut answers = stream::select_all(by_service);
        while let Ok(Some((key, answer))) = timeout_at(deadline.into(), answers.next()).await {
            self.keep(key, answer);
        }
        for answer in self.answers.values_mut() {
            answer
                .get_or_insert_with(|| Answer::failed("no answer before the check's own deadline"));
        }
    }

    fn want(&mut self, service: &Arc<Service>, key: Key) {
        self.answers.insert(key.clone(), None);
        let mut lists = self.wanted.iter_mut();
        match lists.find(|(other, _)| Arc::ptr_eq(other, service)) {
            Some((_, keys)) => keys.push(key),
            None => self.wanted.push((service.clone(), vec![key])),
        }
    }

    fn keep(&mut self, key: Key, mut answer: Answer) -> Answer {
        self.bytes += estimate_bytes(&key, &answer);
        if self.bytes > limits::CALL_LOOKUP_BYTES {
            answer = Answer::failed("the call's looked-up values are too large: send less at once");
        }
        self.answers.insert(key, Some(answer.clone()));
        answer
    }
}
