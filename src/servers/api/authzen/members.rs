//! Reads the subject, the action, the resource and the context of an AuthZEN request.

use http::header::CONTENT_TYPE;

use crate::engine::path::Party;
use crate::engine::request::{Action, Check, Entity, Environment};
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;
use crate::servers::api::error::ApiError;
use crate::servers::api::exchange::Exchange;

/// AuthZEN has no environment, so `environment.time` is the server's clock.
static NO_ENVIRONMENT: Environment<'static> = Environment {
    time: None,
    values: Map::new(),
};
static NO_CONTEXT: Map<'static> = Map::new();

/// The members of an evaluation, any of which a batch may leave to its defaults.
pub struct Members<'a> {
    pub subject: Option<Entity<'a>>,
    pub action: Option<Action<'a>>,
    pub resource: Option<Entity<'a>>,
    pub context: Option<Map<'a>>,
}

pub fn read_body<'a>(exchange: &Exchange<'a>) -> Result<Map<'a>, ApiError> {
    let content_type = exchange
        .head
        .headers
        .get(CONTENT_TYPE)
        .and_then(|value| value.to_str().ok());
    let media_type = content_type
        .and_then(|text| text.split(';').next())
        .unwrap_or_default();
    if !media_type.trim().eq_ignore_ascii_case("application/json") {
        return Err(ApiError::new(400, "Content-Type must be application/json"));
    }
    let mut problems = Problems::default();
    let body = problems.object("", "request", exchange.json()?);
    Ok(body.ok_or(problems)?)
}

impl<'a> Members<'a> {
    /// The id of `sought` is neither needed nor read.
    pub fn read(map: Map<'a>, sought: Option<Party>) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let [subject, action, resource, context] =
            problems.fields("", map, ["subject", "action", "resource", "context"], false);
        let mut member = |name: &str, value: Value<'a>| match value {
            Value::Null => None,
            value => problems.object("", name, value),
        };
        let subject = member("subject", subject);
        let action = member("action", action);
        let resource = member("resource", resource);
        let context = member("context", context);
        let members = Self {
            subject: subject.map(|map| read_entity(&mut problems, Party::Subject, map, sought)),
            resource: resource.map(|map| read_entity(&mut problems, Party::Resource, map, sought)),
            action: action.map(|map| read_action(&mut problems, map)),
            context,
        };
        problems.or(members)
    }

    pub fn check<'c>(&'c self, defaults: &'c Self) -> Result<Check<'c>, Problems> {
        Ok(Check {
            subject: required("subject", &self.subject, &defaults.subject)?,
            action: required("action", &self.action, &defaults.action)?,
            resource: required("resource", &self.resource, &defaults.resource)?,
            environment: &NO_ENVIRONMENT,
            context: self
                .context
                .as_ref()
                .or(defaults.context.as_ref())
                .unwrap_or(&NO_CONTEXT),
        })
    }
}

fn required<'m, T>(
    name: &str,
    own: &'m Option<T>,
    default: &'m Option<T>,
) -> Result<&'m T, Problems> {
    own.as_ref()
        .or(default.as_ref())
        .ok_or_else(|| Problems::one(name, "is required"))
}

fn read_entity<'a>(
    problems: &mut Problems,
    party: Party,
    map: Map<'a>,
    sought: Option<Party>,
) -> Entity<'a> {
    let name = party.name();
    let [kind, id, properties] = problems.fields(name, map, ["type", "id", "properties"], false);
    let kind = problems.text(name, "type", kind);
    Entity {
        kind: match party {
            Party::Subject => kind.to_lowercase().into(),
            Party::Resource => kind,
        },
        id: if sought == Some(party) {
            Value::Null
        } else {
            Value::Text(problems.text(name, "id", id))
        },
        attributes: problems.optional_object(name, "properties", properties),
        lookups: Vec::new(),
    }
}

fn read_action<'a>(problems: &mut Problems, map: Map<'a>) -> Action<'a> {
    let [name, properties] = problems.fields("action", map, ["name", "properties"], false);
    Action {
        name: problems.text("action", "name", name),
        properties: problems.optional_object("action", "properties", properties),
    }
}
