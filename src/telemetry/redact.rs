//! Prepares a request's attributes for the log: credentials and chosen paths out, unknown values noted.

use crate::engine::path::{Party, Path, Root};
use crate::engine::request::{Check, Request};
use crate::engine::value::{Map, Value};
use crate::routing::credentials::shows_credential;
use crate::routing::message::is_credential;

/// What the log holds in place of a hidden value.
pub const REDACTED: &str = "[redacted]";

/// About 256 KiB of text, or 16,000 small values.
const MOST_WEIGHT: usize = 16 << 10;
/// Each listed path repeats the keys above it.
const MOST_PATH_BYTES: usize = 16 << 10;

/// A request that is safe to log.
pub struct Redacted<'a> {
    pub request: Request<'a>,
    pub redacted: Vec<Path>,
    /// JSON has no unknown, so these are written as null and listed.
    pub unknown: Vec<Path>,
}

/// The maps of a request, each with the root of its paths.
pub fn maps<'r, 'a>(request: &'r mut Request<'a>) -> [(Root, &'r mut Map<'a>); 5] {
    [
        (
            Root::Attributes(Party::Subject),
            &mut request.subject.attributes,
        ),
        (
            Root::Attributes(Party::Resource),
            &mut request.resource.attributes,
        ),
        (Root::Action, &mut request.action.properties),
        (Root::Environment, &mut request.environment.values),
        (Root::Context, &mut request.context),
    ]
}

/// `None` if the attributes are too large to log.
pub fn redact<'a>(check: Check<'a>, chosen: &[Path]) -> Option<Redacted<'a>> {
    if weight(check) > MOST_WEIGHT {
        return None;
    }
    let mut request = check.to_request();
    let mut walk = Walk {
        chosen,
        root: Root::Context,
        keys: Vec::new(),
        path_bytes: 0,
        redacted: Vec::new(),
        unknown: Vec::new(),
    };
    for (root, map) in maps(&mut request) {
        walk.root = root;
        walk.map(map);
    }
    for (party, id) in [
        (Party::Subject, &mut request.subject.id),
        (Party::Resource, &mut request.resource.id),
    ] {
        walk.root = Root::Id(party);
        walk.value(id);
    }
    (walk.path_bytes <= MOST_PATH_BYTES).then_some(Redacted {
        request,
        redacted: walk.redacted,
        unknown: walk.unknown,
    })
}

fn weight(check: Check<'_>) -> usize {
    let Check {
        subject,
        action,
        resource,
        environment,
        context,
    } = check;
    let all = [
        &subject.attributes,
        &resource.attributes,
        &action.properties,
        &environment.values,
        context,
    ];
    all.into_iter().map(Map::weight).sum()
}

/// Visits every value of a request. `root` and `keys` are the path of the current one.
struct Walk<'p> {
    chosen: &'p [Path],
    root: Root,
    keys: Vec<Box<str>>,
    path_bytes: usize,
    redacted: Vec<Path>,
    unknown: Vec<Path>,
}

impl Walk<'_> {
    /// The current path. `None` once the listed paths are too long in all.
    fn path(&mut self) -> Option<Path> {
        self.path_bytes += self.keys.iter().map(|key| 1 + key.len()).sum::<usize>();
        (self.path_bytes <= MOST_PATH_BYTES).then(|| Path {
            root: self.root,
            keys: self.keys.as_slice().into(),
        })
    }

    fn map(&mut self, map: &mut Map<'_>) {
        for (key, value) in map.iter_mut() {
            self.keys.push(key.into());
            self.value(value);
            self.keys.pop();
        }
    }

    fn must_hide(&self, value: &Value<'_>) -> bool {
        let is_chosen = self
            .chosen
            .iter()
            .any(|path| path.root == self.root && self.keys.starts_with(&path.keys));
        // No path reaches into a list, so one that holds a credential goes whole.
        is_chosen
            || self.has_secret_name()
            || (value.as_map().is_none() && value.holds(&shows_secret))
    }

    fn has_secret_name(&self) -> bool {
        let Some(key) = self.keys.last() else {
            return false;
        };
        let is_from_http =
            self.root == Root::Context && self.keys.first().is_some_and(|key| &**key == "http");
        names_secret(key) || (is_from_http && names_http_secret(key))
    }

    fn value(&mut self, value: &mut Value<'_>) {
        if self.must_hide(value) {
            *value = Value::text(REDACTED);
            let path = self.path();
            self.redacted.extend(path);
            return;
        }
        match value {
            Value::Map(map) => self.map(map),
            _ if value.holds(&|part| matches!(part, Value::Unknown)) => {
                let path = self.path();
                self.unknown.extend(path);
            }
            _ => {}
        }
    }
}

/// Wider than the names that policies may not read: a guess too many costs only a replay.
fn names_secret(key: &str) -> bool {
    const PARTS: [&str; 9] = [
        "token",
        "secret",
        "password",
        "passwd",
        "credential",
        "assertion",
        "jwt",
        "apikey",
        "signature",
    ];
    let plain = plain_name(key);
    is_credential(key) || PARTS.iter().any(|part| plain.contains(part))
}

/// More names that are secret in a header or a query parameter.
fn names_http_secret(key: &str) -> bool {
    const NAMES: [&str; 3] = ["code", "sig", "referer"];
    const PARTS: [&str; 5] = ["auth", "session", "cookie", "key", "websocketprotocol"];
    let plain = plain_name(key);
    NAMES.contains(&plain.as_str()) || PARTS.iter().any(|part| plain.contains(part))
}

fn plain_name(key: &str) -> String {
    key.to_ascii_lowercase().replace(['-', '_'], "")
}

fn shows_secret(value: &Value<'_>) -> bool {
    match value {
        Value::Text(text) => shows_credential(text),
        Value::Map(map) => map.iter().any(|(key, _)| names_secret(key)),
        _ => false,
    }
}
