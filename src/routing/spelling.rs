//! Keys that a client chose, and that the application may read under another spelling.
//!
//! Go and .NET ignore letter case in JSON and queries, and CGI reads `_` in a header's name as `-`. So where
//! a policy reads `force` and the request holds `Force`, `force` is unknown and not absent.

use super::checks::Checks;
use super::message::Message;
use super::target::{Target, decode_query, query_pairs};
use super::{fold, same_header, same_parameter};
use crate::engine::budget::{Budget, cost};
use crate::engine::condition::Condition;
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::Policy;
use crate::engine::value::{Map, Value};

type Keys = Vec<Box<str>>;

/// The values that policies read, and that the request also spells in another way.
#[derive(Default)]
pub struct Ambiguous {
    in_attributes: Vec<Keys>,
    in_context: Vec<Keys>,
}

impl Ambiguous {
    /// This comes after the whole search, so that one mark is not taken for a key that the client sent.
    pub fn mark_unknown(self, checks: &mut Checks<'_>) {
        for keys in &self.in_attributes {
            mark_unknown(&mut checks.resource.attributes, keys);
        }
        for keys in &self.in_context {
            mark_unknown(&mut checks.context, keys);
        }
    }
}

/// The parts of `context.http` whose keys a client chooses.
#[derive(Clone, Copy, PartialEq)]
enum HttpPart {
    Headers,
    Query,
}

impl HttpPart {
    fn key(self) -> &'static str {
        match self {
            Self::Headers => "headers",
            Self::Query => "query",
        }
    }
}

/// Looks through one request. What it finds is incomplete if the budget runs out.
pub struct Search<'a, 'b> {
    message: &'a Message<'a>,
    target: &'a Target<'b>,
    checks: &'a Checks<'a>,
    budget: &'a Budget,
    found: Ambiguous,
    has_seen_semicolons: bool,
}

impl<'a, 'b> Search<'a, 'b> {
    pub fn new(
        message: &'a Message<'a>,
        target: &'a Target<'b>,
        checks: &'a Checks<'a>,
        budget: &'a Budget,
    ) -> Self {
        Self {
            message,
            target,
            checks,
            budget,
            found: Ambiguous::default(),
            has_seen_semicolons: false,
        }
    }

    /// Looks for other spellings of all that the policy reads.
    pub fn look_for(&mut self, policy: &Policy) {
        policy.condition.each_path(|path| self.along(path, &[]));
        policy.condition.each_leaf(&mut |leaf| {
            if let Condition::Expression(expression) = leaf
                && !expression.words.is_empty()
            {
                expression
                    .value_paths()
                    .for_each(|path| self.along(path, &expression.words));
            }
        });
    }

    pub fn finish(self) -> Ambiguous {
        self.found
    }

    /// `words` may be read as keys anywhere inside the value at `path`.
    fn along(&mut self, path: &Path, words: &[Box<str>]) {
        let attributes = &self.checks.resource.attributes;
        match (path.root, &*path.keys) {
            (Root::Attributes(Party::Resource) | Root::Whole(Party::Resource), []) => {
                for (name, value) in attributes.iter() {
                    if self.respells_any(value, words) {
                        self.found.in_attributes.push(vec![name.into()]);
                    }
                }
            }
            (Root::Attributes(Party::Resource), [name, keys @ ..]) => {
                let depth = attributes
                    .get(name)
                    .and_then(|value| self.ambiguous_depth(value, keys, words));
                if let Some(keys) = depth.and_then(|depth| path.keys.get(..=depth)) {
                    self.found.in_attributes.push(keys.to_vec());
                }
            }
            (Root::Context, keys) => {
                self.in_context(HttpPart::Headers, keys, words);
                self.in_context(HttpPart::Query, keys, words);
            }
            _ => {}
        }
    }

    fn in_context(&mut self, part: HttpPart, keys: &[Box<str>], words: &[Box<str>]) {
        let mut steps = keys.iter().zip(["http", part.key()]);
        if !steps.all(|(key, expected)| &**key == expected) {
            return;
        }
        if let Some(name) = keys.get(2) {
            return self.in_request(part, name);
        }
        // The policy reads the whole part, and may pick any of its words from it.
        for word in words {
            self.in_request(part, word);
        }
        if part == HttpPart::Query {
            self.after_semicolons();
        }
    }

    /// A policy that reads the whole query must meet the keys that only some servers find.
    fn after_semicolons(&mut self) {
        if self.has_seen_semicolons {
            return;
        }
        self.has_seen_semicolons = true;
        for key in self.target.keys_after_semicolons().filter_map(decode_query) {
            self.found
                .in_context
                .push(vec!["http".into(), "query".into(), key.into()]);
        }
    }

    /// A credential is left out of the context, but a deny that asks for it must not be told it is absent.
    fn in_request(&mut self, part: HttpPart, read: &str) {
        if self.budget.spend(self.message.cost_to_search()).is_err() {
            return;
        }
        let shown = self
            .checks
            .context
            .get("http")
            .and_then(|http| http.get(part.key())?.get(read));
        let differs = |sent: &str| sent != read || shown.is_none();
        let is_ambiguous = match part {
            HttpPart::Headers => {
                let mut headers = self.message.headers.iter();
                headers.any(|(sent, _)| same_header(sent, read) && differs(sent))
            }
            HttpPart::Query => query_pairs(self.target.query)
                .map(|(key, _)| key)
                .chain(self.target.keys_after_semicolons())
                .filter_map(decode_query)
                .any(|sent| same_parameter(&sent, read) && differs(&sent)),
        };
        if is_ambiguous {
            self.found
                .in_context
                .push(vec!["http".into(), part.key().into(), read.into()]);
        }
    }

    /// Whether the value is an object that has this key in another letter case.
    fn respells(&self, value: &Value<'_>, read: &str) -> bool {
        let Some(map) = value.as_map() else {
            return false;
        };
        let folded = fold(read);
        map.iter().any(|(sent, _)| {
            let is_unpaid = self
                .budget
                .spend(cost::VALUE + cost::BYTE * sent.len() as u64)
                .is_err();
            is_unpaid || (sent != read && fold(sent) == folded)
        })
    }

    fn respells_any(&self, value: &Value<'_>, words: &[Box<str>]) -> bool {
        let is_found = |inner: &Value<'_>| {
            let is_unpaid = self.budget.spend_on(words.len(), cost::VALUE).is_err();
            is_unpaid || words.iter().any(|word| self.respells(inner, word))
        };
        !words.is_empty() && value.holds(&is_found)
    }

    /// How many of `keys` lead to the first value that is ambiguous.
    fn ambiguous_depth(
        &self,
        value: &Value<'_>,
        keys: &[Box<str>],
        words: &[Box<str>],
    ) -> Option<usize> {
        match keys.split_first() {
            None => self.respells_any(value, words).then_some(0),
            Some((key, _)) if self.respells(value, key) => Some(1),
            Some((key, rest)) => Some(1 + self.ambiguous_depth(value.get(key)?, rest, words)?),
        }
    }
}

fn mark_unknown(map: &mut Map<'_>, keys: &[Box<str>]) {
    match keys {
        [key] => map.insert(key.to_string(), Value::Unknown),
        [key, rest @ ..] => {
            if let Some(Value::Map(inner)) = map.get_mut(key) {
                mark_unknown(inner, rest);
            }
        }
        [] => {}
    }
}
