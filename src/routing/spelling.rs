//! Keys that a client chose, and that the application may read under another spelling.
//!
//! Go and .NET ignore letter case in JSON and queries, and CGI reads `_` in a header's name as `-`. So where
//! a policy reads `force` and the request holds `Force`, `force` is unknown and not absent.

use jiff::Timestamp;
use smallvec::{SmallVec, smallvec};

use super::fold;
use super::mapping::Mapped;
use super::message::Message;
use super::target::{Target, decode_query, query_pairs};
use crate::engine::condition::Condition;
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::Mode;
use crate::engine::value::{Map, Value};
use crate::resources::snapshot::Snapshot;

pub fn same_header(one: &str, other: &str) -> bool {
    let plain = |byte: u8| {
        if byte == b'_' {
            b'-'
        } else {
            byte.to_ascii_lowercase()
        }
    };
    one.len() == other.len() && one.bytes().map(plain).eq(other.bytes().map(plain))
}

/// Some servers also read `id[]` or `id[0]` as `id`.
pub fn same_parameter(sent: &str, read: &str) -> bool {
    fold(sent.trim_start())
        .strip_prefix(&*fold(read))
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
}

pub fn doubt_other_spellings(
    snapshot: &Snapshot,
    (message, target): (&Message<'_>, &Target<'_>),
    mapped: &mut Mapped<'_>,
    now: Timestamp,
) {
    let is_nested = |value: &Value<'_>| matches!(value, Value::Map(_) | Value::List(_));
    if !snapshot.reads_context
        && !mapped
            .resource
            .attributes
            .iter()
            .any(|(_, value)| is_nested(value))
    {
        return;
    }
    let mut search = Search {
        message,
        target,
        mapped,
        attributes: Vec::new(),
        http: Vec::new(),
        has_seen_semicolons: false,
    };
    let mut targets: SmallVec<[(&str, &str); 1]> =
        smallvec![(&*mapped.resource.kind, &*mapped.action.name)];
    for further in &mapped.further {
        let target = (&*further.resource.kind, &*further.action.name);
        if !targets.contains(&target) {
            targets.push(target);
        }
    }
    let candidates = targets
        .into_iter()
        .flat_map(|(kind, action)| snapshot.index.candidates(kind, action, now));
    // What a shadow policy reads must not change what the others see.
    for (_, policy) in candidates.filter(|(_, policy)| policy.mode != Mode::Shadow) {
        policy.condition.each_path(|path| search.along(path, &[]));
        policy.condition.each_leaf(&mut |leaf| match leaf {
            Condition::Expression(expression) if !expression.words.is_empty() => {
                expression
                    .value_paths()
                    .for_each(|path| search.along(path, &expression.words));
            }
            _ => {}
        });
    }
    // Marked only now, so that one mark is not taken for a key that the client sent.
    let Search {
        attributes, http, ..
    } = search;
    attributes
        .iter()
        .for_each(|keys| mark(&mut mapped.resource.attributes, keys));
    http.iter().for_each(|keys| mark(&mut mapped.context, keys));
}

struct Search<'a, 'b> {
    message: &'a Message<'a>,
    target: &'a Target<'b>,
    mapped: &'a Mapped<'a>,
    /// The paths to mark as unknown, in the resource's attributes and in the context.
    attributes: Vec<Vec<Box<str>>>,
    http: Vec<Vec<Box<str>>>,
    has_seen_semicolons: bool,
}

impl Search<'_, '_> {
    /// `words` may be read as keys anywhere inside the value at `path`.
    fn along(&mut self, path: &Path, words: &[Box<str>]) {
        match (path.root, &*path.keys) {
            (Root::Attributes(Party::Resource) | Root::Whole(Party::Resource), []) => {
                let all = self.mapped.resource.attributes.iter();
                let doubtful = all.filter(|(_, value)| hides_any(value, words));
                self.attributes
                    .extend(doubtful.map(|(name, _)| vec![name.into()]));
            }
            (Root::Attributes(Party::Resource), [name, keys @ ..]) => {
                let depth = doubtful_depth(self.mapped.resource.attributes.get(name), keys, words);
                self.attributes.extend(
                    depth
                        .and_then(|depth| path.keys.get(..=depth))
                        .map(<[_]>::to_vec),
                );
            }
            (Root::Context, keys) => {
                for part in ["headers", "query"] {
                    if keys
                        .iter()
                        .zip(["http", part])
                        .all(|(key, expected)| &**key == expected)
                    {
                        keys.get(2..3)
                            .unwrap_or(words)
                            .iter()
                            .for_each(|read| self.in_request(part, read));
                        if part == "query" && keys.len() < 3 {
                            self.after_semicolons();
                        }
                    }
                }
            }
            _ => {}
        }
    }

    /// A policy that reads the whole query must meet the keys that only some servers find.
    fn after_semicolons(&mut self) {
        if std::mem::replace(&mut self.has_seen_semicolons, true) {
            return;
        }
        let keys = self.target.keys_after_semicolons().filter_map(decode_query);
        self.http
            .extend(keys.map(|key| vec!["http".into(), "query".into(), key.into()]));
    }

    /// A credential is left out of the context, but a deny that asks for it must not be told it is absent.
    fn in_request(&mut self, part: &str, read: &str) {
        let is_shown = || {
            self.mapped
                .context
                .get("http")
                .and_then(|http| http.get(part)?.get(read))
                .is_some()
        };
        let differs = |sent: &str| sent != read || !is_shown();
        let is_doubtful = match part {
            "headers" => self
                .message
                .headers
                .iter()
                .any(|(sent, _)| same_header(sent, read) && differs(sent)),
            _ => query_pairs(self.target.query)
                .map(|(key, _)| key)
                .chain(self.target.keys_after_semicolons())
                .filter_map(decode_query)
                .any(|sent| same_parameter(&sent, read) && differs(&sent)),
        };
        self.http
            .extend(is_doubtful.then(|| vec!["http".into(), part.into(), read.into()]));
    }
}

fn hides(value: &Value<'_>, read: &str) -> bool {
    let Some(map) = value.as_map() else {
        return false;
    };
    let folded = fold(read);
    map.iter()
        .any(|(sent, _)| sent != read && fold(sent) == folded)
}

fn hides_any(value: &Value<'_>, words: &[Box<str>]) -> bool {
    !words.is_empty() && value.holds(&|inner| words.iter().any(|word| hides(inner, word)))
}

/// How many of `keys` lead to the first value that is in doubt.
fn doubtful_depth(
    value: Option<&Value<'_>>,
    keys: &[Box<str>],
    words: &[Box<str>],
) -> Option<usize> {
    let value = value?;
    match keys.split_first() {
        None => hides_any(value, words).then_some(0),
        Some((key, _)) if hides(value, key) => Some(1),
        Some((key, rest)) => doubtful_depth(value.get(key), rest, words).map(|depth| depth + 1),
    }
}

fn mark(map: &mut Map<'_>, keys: &[Box<str>]) {
    match keys {
        [key] => map.insert(key.to_string(), Value::Unknown),
        [key, rest @ ..] => {
            if let Some(Value::Map(inner)) = map.get_mut(key) {
                mark(inner, rest);
            }
        }
        [] => {}
    }
}
