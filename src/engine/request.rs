//! The question: may this subject take this action on this resource?

use jiff::Timestamp;

use super::value::{Map, Text, Value};

pub const SUBJECT_TYPES: [&str; 4] = ["user", "service", "agent", "anonymous"];

/// A subject or a resource.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Entity<'a> {
    pub kind: Text<'a>,
    /// Text; or null if there is none; or `Unknown` if a route could not read it.
    pub id: Value<'a>,
    pub attributes: Map<'a>,
}

impl<'a> Entity<'a> {
    pub const ANONYMOUS: Entity<'static> = Entity {
        kind: Text::Borrowed("anonymous"),
        id: Value::Text(Text::Borrowed("anonymous")),
        attributes: Map::new(),
    };

    pub fn new(kind: impl Into<Text<'a>>, id: Value<'a>) -> Self {
        Self {
            kind: kind.into(),
            id,
            attributes: Map::new(),
        }
    }

    pub fn into_owned(self) -> Entity<'static> {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        Entity {
            kind: kind.into_owned().into(),
            id: id.into_owned(),
            attributes: attributes.into_owned(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Action<'a> {
    pub name: Text<'a>,
    pub properties: Map<'a>,
}

impl<'a> Action<'a> {
    pub fn new(name: impl Into<Text<'a>>) -> Self {
        Self {
            name: name.into(),
            properties: Map::new(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Environment<'a> {
    /// Absent: the server's clock.
    pub time: Option<Timestamp>,
    pub values: Map<'a>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request<'a> {
    pub subject: Entity<'a>,
    pub action: Action<'a>,
    pub resource: Entity<'a>,
    pub environment: Environment<'a>,
    pub context: Map<'a>,
}

impl Request<'_> {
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
            action: Action {
                name: action.name.into_owned().into(),
                properties: action.properties.into_owned(),
            },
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
