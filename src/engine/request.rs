//! The question: may this subject take this action on this resource?

use std::sync::Arc;

use jiff::Timestamp;

use super::looked_up::{Answer, Outcome, Report, Scope};
use super::path::{Party, Path};
use super::value::{Map, Text, Value};

/// The types that a subject can have in the check API.
pub const SUBJECT_TYPES: [&str; 4] = ["user", "service", "agent", "anonymous"];

/// A subject or a resource.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Entity<'a> {
    pub kind: Text<'a>,
    /// Text; or null if there is none; or `Unknown` if a route could not read it.
    pub id: Value<'a>,
    pub attributes: Map<'a>,
    /// The look-ups that own some of those attributes. Empty offline.
    pub lookups: Vec<Report>,
}

impl<'a> Entity<'a> {
    /// The subject of a request that has no credential.
    pub const ANONYMOUS: Entity<'static> = Entity {
        kind: Text::Borrowed("anonymous"),
        id: Value::Text(Text::Borrowed("anonymous")),
        attributes: Map::new(),
        lookups: Vec::new(),
    };

    /// An entity without attributes.
    pub fn new(kind: impl Into<Text<'a>>, id: Value<'a>) -> Self {
        Self {
            kind: kind.into(),
            id,
            attributes: Map::new(),
            lookups: Vec::new(),
        }
    }

    /// Replaces every attribute of the scope, so that nothing which the request said of them is left.
    pub fn take_answer(&mut self, scope: &Arc<Scope>, answer: Answer) {
        for (position, key) in scope.attributes.iter().enumerate() {
            let value = match answer.outcome {
                Outcome::NotFound => &Value::Null,
                _ => answer.values.get(position).unwrap_or(&Value::Unknown),
            };
            match (value, self.attributes.get_mut(key)) {
                (Value::Null, _) => drop(self.attributes.remove(key)),
                (value, Some(claimed)) => *claimed = value.clone(),
                (value, None) => self.attributes.insert(key.clone(), value.clone()),
            }
        }
        self.lookups
            .retain(|earlier| !Arc::ptr_eq(&earlier.scope, scope));
        self.lookups.push(Report {
            scope: scope.clone(),
            outcome: answer.outcome,
            is_cached: answer.is_cached,
        });
    }

    /// See [`Value::weight`].
    pub fn weight(&self) -> usize {
        self.kind.len() / 16 + self.id.weight() + self.attributes.weight()
    }

    /// The same entity, with all its text copied.
    pub fn into_owned(self) -> Entity<'static> {
        let Self {
            kind,
            id,
            attributes,
            lookups,
        } = self;
        Entity {
            kind: kind.into_owned().into(),
            id: id.into_owned(),
            attributes: attributes.into_owned(),
            lookups,
        }
    }
}

/// What the subject wants to do.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Action<'a> {
    pub name: Text<'a>,
    pub properties: Map<'a>,
}

impl<'a> Action<'a> {
    /// An action without properties.
    pub fn new(name: impl Into<Text<'a>>) -> Self {
        Self {
            name: name.into(),
            properties: Map::new(),
        }
    }

    /// The same action, with all its text copied.
    pub fn into_owned(self) -> Action<'static> {
        Action {
            name: self.name.into_owned().into(),
            properties: self.properties.into_owned(),
        }
    }
}

/// When a request is made, and from where.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Environment<'a> {
    /// Absent: the server's clock.
    pub time: Option<Timestamp>,
    pub values: Map<'a>,
}

/// One question, with all its parts.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request<'a> {
    pub subject: Entity<'a>,
    pub action: Action<'a>,
    pub resource: Entity<'a>,
    pub environment: Environment<'a>,
    pub context: Map<'a>,
}

impl Request<'_> {
    /// The request by reference.
    pub fn check(&self) -> Check<'_> {
        let Self {
            subject,
            action,
            resource,
            environment,
            context,
        } = self;
        Check {
            subject,
            action,
            resource,
            environment,
            context,
        }
    }

    /// The same request, with all its text copied.
    pub fn into_owned(self) -> Request<'static> {
        let Self {
            subject,
            action,
            resource,
            environment,
            context,
        } = self;
        Request {
            subject: subject.into_owned(),
            action: action.into_owned(),
            resource: resource.into_owned(),
            environment: Environment {
                time: environment.time,
                values: environment.values.into_owned(),
            },
            context: context.into_owned(),
        }
    }
}

/// A request by reference, so that batches, searches and cached tokens can share its parts.
#[derive(Clone, Copy, Debug)]
pub struct Check<'a> {
    pub subject: &'a Entity<'a>,
    pub action: &'a Action<'a>,
    pub resource: &'a Entity<'a>,
    pub environment: &'a Environment<'a>,
    pub context: &'a Map<'a>,
}

impl<'a> Check<'a> {
    /// The resource's type and the action, which select the candidate policies.
    pub fn target(&self) -> (&'a str, &'a str) {
        (&self.resource.kind, &self.action.name)
    }

    /// The subject or the resource.
    pub fn entity(&self, party: Party) -> &'a Entity<'a> {
        match party {
            Party::Subject => self.subject,
            Party::Resource => self.resource,
        }
    }

    /// The look-up that left unknown what a path reads, and why it did.
    pub fn lookup_problem(&self, path: &Path) -> Option<(&'a Report, &'a str)> {
        let entity = self.entity(path.party()?);
        let mut reports = entity.lookups.iter();
        reports.find_map(|report| Some((report, report.problem(&entity.attributes, path)?)))
    }

    /// Whether a look-up that a candidate needs has left any attribute unknown.
    pub fn has_lookup_problem(&self) -> bool {
        [self.subject, self.resource].into_iter().any(|entity| {
            let needed = entity.lookups.iter().filter(|report| !report.was_skipped());
            let mut keys = needed.flat_map(|report| &report.scope.attributes);
            keys.any(|key| entity.attributes.get(key) == Some(&Value::Unknown))
        })
    }

    /// A copy that still borrows its text.
    pub fn to_request(self) -> Request<'a> {
        Request {
            subject: self.subject.clone(),
            action: self.action.clone(),
            resource: self.resource.clone(),
            environment: self.environment.clone(),
            context: self.context.clone(),
        }
    }

    /// The size of all its parts. See [`Value::weight`].
    pub fn weight(&self) -> usize {
        let names = self.action.name.len() / 16;
        let maps = self.action.properties.weight()
            + self.environment.values.weight()
            + self.context.weight();
        self.subject.weight() + self.resource.weight() + names + maps
    }
}
