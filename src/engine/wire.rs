//! The check API's JSON form of a request, read strictly and with every fault named.

use std::fmt;

use super::request::{Action, Entity, Environment, Request, SUBJECT_TYPES};
use super::suggest;
use super::value::{Map, Text, Value, parse_time};

/// What is wrong with a request: pairs of a field and its fault.
#[derive(Debug, Default)]
pub struct Problems(pub Vec<(String, String)>);

impl Problems {
    /// Enough to fix a request by, and a bound on the size of the answer.
    const MOST: usize = 20;

    /// A single fault.
    pub fn one(field: &str, fault: impl Into<String>) -> Self {
        Self(vec![(field.into(), fault.into())])
    }

    /// Notes a fault of the field `key` in the object at `parent`.
    pub fn add(&mut self, parent: &str, key: &str, fault: impl Into<String>) {
        if self.0.len() < Self::MOST {
            let key = key.get(..key.floor_char_boundary(200)).unwrap_or(key);
            let field = match parent {
                "" => key.into(),
                _ => format!("{parent}.{key}"),
            };
            self.0.push((field, fault.into()));
        }
    }

    /// The value, if there is no fault.
    pub fn or<T>(self, value: T) -> Result<T, Self> {
        if self.0.is_empty() {
            Ok(value)
        } else {
            Err(self)
        }
    }

    /// Takes an object apart into the named fields, with null for each that is absent.
    pub fn fields<'a, const N: usize>(
        &mut self,
        parent: &str,
        map: Map<'a>,
        names: [&str; N],
        strict: bool,
    ) -> [Value<'a>; N] {
        let mut values = [const { Value::Null }; N];
        for (key, value) in map {
            match names
                .iter()
                .zip(&mut values)
                .find(|(name, _)| **name == key)
            {
                Some((_, slot)) => *slot = value,
                None if strict && self.0.len() < Self::MOST => {
                    self.add(
                        parent,
                        &key,
                        format!("is not a known field; {}", suggest::advice(&key, &names)),
                    );
                }
                None => {}
            }
        }
        values
    }

    /// Notes a field that is absent or has the wrong type.
    pub fn mistyped(&mut self, parent: &str, key: &str, expected: &str, found: &Value<'_>) {
        let fault = match found {
            Value::Null => "is required".into(),
            Value::Text(text) if text.is_empty() => format!("must be {expected}, and not empty"),
            _ => format!("must be {expected}, not {}", found.type_name()),
        };
        self.add(parent, key, fault);
    }

    /// A field that must be an object.
    pub fn object<'a>(&mut self, parent: &str, key: &str, value: Value<'a>) -> Option<Map<'a>> {
        if let Value::Map(map) = value {
            return Some(map);
        }
        self.mistyped(parent, key, "an object", &value);
        None
    }

    /// A field that is an object, or absent.
    pub fn optional_object<'a>(&mut self, parent: &str, key: &str, value: Value<'a>) -> Map<'a> {
        match value {
            Value::Null => Map::new(),
            value => self.object(parent, key, value).unwrap_or_default(),
        }
    }

    /// A field that must be a string that is not empty.
    pub fn text<'a>(&mut self, parent: &str, key: &str, value: Value<'a>) -> Text<'a> {
        match value {
            Value::Text(text) if !text.is_empty() => text,
            other => {
                self.mistyped(parent, key, "a string", &other);
                Text::default()
            }
        }
    }

    /// A field that must be one of the words in a table. Returns what the table says it means.
    pub fn word<T: Copy>(
        &mut self,
        parent: &str,
        key: &str,
        value: &Value<'_>,
        table: &[(&str, T)],
    ) -> Option<T> {
        let found = table.iter().find(|(name, _)| value.as_str() == Some(name));
        if found.is_none() {
            let names: Vec<&str> = table.iter().map(|(name, _)| *name).collect();
            self.add(parent, key, format!("must be one of: {}", names.join(", ")));
        }
        found.map(|(_, meaning)| *meaning)
    }

    fn id<'a>(&mut self, parent: &str, value: Value<'a>) -> Value<'a> {
        let id = match value {
            Value::Text(text) if !text.is_empty() => Some(text),
            other => other.clone().into_id().or_else(|| {
                self.mistyped(parent, "id", "a string or an integer", &other);
                None
            }),
        };
        id.map_or(Value::Unknown, Value::Text)
    }

    /// Reads `subject`.
    pub fn subject<'a>(&mut self, value: Value<'a>) -> Entity<'a> {
        let Some(map) = self.object("", "subject", value) else {
            return Entity::default();
        };
        let [id, kind, attributes] =
            self.fields("subject", map, ["id", "type", "attributes"], true);
        let kind = match kind {
            Value::Null => Some("user"),
            Value::Text(text) => SUBJECT_TYPES
                .into_iter()
                .find(|name| name.eq_ignore_ascii_case(&text)),
            _ => None,
        };
        if kind.is_none() {
            self.add(
                "subject",
                "type",
                format!("must be one of: {}", SUBJECT_TYPES.join(", ")),
            );
        }
        Entity {
            kind: kind.unwrap_or_default().into(),
            id: self.id("subject", id),
            attributes: self.optional_object("subject", "attributes", attributes),
            lookups: Vec::new(),
        }
    }

    /// Reads `resource`.
    pub fn resource<'a>(&mut self, value: Value<'a>) -> Entity<'a> {
        let Some(map) = self.object("", "resource", value) else {
            return Entity::default();
        };
        let [id, kind, attributes] =
            self.fields("resource", map, ["id", "type", "attributes"], true);
        Entity {
            kind: self.text("resource", "type", kind),
            id: if matches!(id, Value::Null) {
                id
            } else {
                self.id("resource", id)
            },
            attributes: self.optional_object("resource", "attributes", attributes),
            lookups: Vec::new(),
        }
    }

    /// Reads `environment`.
    pub fn environment<'a>(&mut self, value: Value<'a>) -> Environment<'a> {
        let mut values = self.optional_object("", "environment", value);
        if let Some(ip) = values
            .get("ip")
            .filter(|ip| !matches!(ip, Value::Null | Value::Text(_)))
        {
            self.mistyped("environment", "ip", "a string", ip);
        }
        let time = values
            .remove("time")
            .filter(|time| *time != Value::Null)
            .and_then(|time| {
                let parsed = parse_time(time.as_str().unwrap_or_default());
                parsed
                    .map_err(|fault| self.add("environment", "time", fault.to_string()))
                    .ok()
            });
        Environment { time, values }
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sentences: Vec<String> = self
            .0
            .iter()
            .map(|(field, fault)| format!("{field} {fault}"))
            .collect();
        out.write_str(&sentences.join("; "))
    }
}

/// Reads one request.
pub fn read_request(value: Value<'_>) -> Result<Request<'_>, Problems> {
    let mut problems = Problems::default();
    let Some(map) = problems.object("", "request", value) else {
        return Err(problems);
    };
    let [subject, action, resource, environment, context] = problems.fields(
        "",
        map,
        ["subject", "action", "resource", "environment", "context"],
        true,
    );
    let request = Request {
        subject: problems.subject(subject),
        action: Action::new(problems.text("", "action", action)),
        resource: problems.resource(resource),
        environment: problems.environment(environment),
        context: problems.optional_object("", "context", context),
    };
    problems.or(request)
}
