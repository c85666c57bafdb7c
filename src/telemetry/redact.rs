//! Prepares a request's attributes for the log: credentials and chosen paths out, unknown values noted.

use crate::core::{
    http::message::is_credential,
    path::{Party, Path, Root},
    request::{Check, Request},
    value::{Map, Value},
};

pub const REDACTED: &str = "[redacted]";

pub struct Redacted<'a> {
    pub request: Request<'a>,
    pub redacted: Vec<Path>,
    /// JSON has no unknown, so these are written as null and listed.
    pub unknown: Vec<Path>,
}

/// The maps of a request, each with the root of its paths.
pub fn maps<'r, 'a>(request: &'r mut Request<'a>) -> [(Root, &'r mut Map<'a>); 5] {
    [
        (Root::Attributes(Party::Subject), &mut request.subject.attributes),
        (Root::Attributes(Party::Resource), &mut request.resource.attributes),
        (Root::Action, &mut request.action.properties),
        (Root::Environment, &mut request.environment.values),
        (Root::Context, &mut request.context),
    ]
}

pub fn redact<'a>(check: Check<'a>, chosen: &[Path]) -> Redacted<'a> {
    let Check { subject, action, resource, environment, context } = check;
    let mut request = Request {
        subject: subject.clone(),
        action: action.clone(),
        resource: resource.clone(),
        environment: environment.clone(),
        context: context.clone(),
    };
    let mut walk =
        Walk { chosen, root: Root::Context, keys: Vec::new(), redacted: Vec::new(), unknown: Vec::new() };
    for (root, map) in maps(&mut request) {
        walk.root = root;
        walk.map(map);
    }
    for (party, id) in
        [(Party::Subject, &mut request.subject.id), (Party::Resource, &mut request.resource.id)]
    {
        walk.root = Root::Id(party);
        walk.value(id);
    }
    Redacted { request, redacted: walk.redacted, unknown: walk.unknown }
}

struct Walk<'p> {
    chosen: &'p [Path],
    root: Root,
    keys: Vec<Box<str>>,
    redacted: Vec<Path>,
    unknown: Vec<Path>,
}

impl Walk<'_> {
    fn path(&self) -> Path {
        Path { root: self.root, keys: self.keys.as_slice().into() }
    }

    fn map(&mut self, map: &mut Map<'_>) {
        for (key, value) in map.iter_mut() {
            self.keys.push(key.into());
            self.value(value);
            self.keys.pop();
        }
    }

    fn value(&mut self, value: &mut Value<'_>) {
        let is_chosen =
            self.chosen.iter().any(|path| path.root == self.root && self.keys.starts_with(&path.keys));
        let names_credential = |value: &Value<'_>| {
            value.as_map().is_some_and(|map| map.iter().any(|(key, _)| is_credential(key)))
        };
        // No path reaches into a list, so one that holds a credential goes whole.
        let is_secret = self.keys.last().is_some_and(|key| is_credential(key))
            || (value.as_list().is_some() && value.holds(&names_credential));
        match value {
            _ if is_chosen || is_secret => {
                *value = Value::text(REDACTED);
                self.redacted.push(self.path());
            }
            Value::Map(map) => self.map(map),
            _ if value.holds(&|part| matches!(part, Value::Unknown)) => self.unknown.push(self.path()),
            _ => {}
        }
    }
}
