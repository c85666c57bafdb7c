//! OpenID AuthZEN Authorization API 1.0: evaluations and metadata. Unknown fields are ignored here.

use http::{header::CONTENT_TYPE, request::Parts};
use serde_json::{Value as Json, json};

use super::{Api, ApiError, Exchange, search};
use crate::engine::path::Party;
use crate::engine::request::{Action, Check, Entity, Environment};
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;
use crate::engine::{json, limits};

pub const EVALUATION: &str = "/access/v1/evaluation";
pub const EVALUATIONS: &str = "/access/v1/evaluations";
/// Each with the decision that ends the batch.
pub const SEMANTICS: [(&str, Option<bool>); 3] = [
    ("execute_all", None),
    ("deny_on_first_deny", Some(false)),
    ("permit_on_first_permit", Some(true)),
];

/// AuthZEN has no environment, so `environment.time` is the server's clock.
pub static NO_ENVIRONMENT: Environment<'static> = Environment {
    time: None,
    values: Map::new(),
};
pub static NO_CONTEXT: Map<'static> = Map::new();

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
        .and_then(|value| value.to_str().ok())
        .unwrap_or_default();
    if !content_type
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .eq_ignore_ascii_case("application/json")
    {
        return Err(ApiError::new(400, "Content-Type must be application/json"));
    }
    let mut problems = Problems::default();
    let body = problems.object(
        "",
        "request",
        json::parse(exchange.body).map_err(ApiError::not_json)?,
    );
    Ok(body.ok_or(problems)?)
}

impl<'a> Members<'a> {
    /// The id of `sought` is neither needed nor read.
    pub fn read(map: Map<'a>, sought: Option<Party>) -> Result<Self, Problems> {
        let mut problems = Problems::default();
        let names = ["subject", "action", "resource", "context"];
        let mut values = names
            .into_iter()
            .zip(problems.fields("", map, names, false));
        let [subject, action, resource, context] = [(); 4].map(|()| {
            values
                .next()
                .filter(|(_, value)| *value != Value::Null)
                .and_then(|(name, value)| problems.object("", name, value))
        });
        let mut entity = |party: Party, map: Map<'a>| {
            let name = party.name();
            let [kind, id, properties] =
                problems.fields(name, map, ["type", "id", "properties"], false);
            let kind = problems.text(name, "type", kind);
            Entity {
                kind: if party == Party::Subject {
                    kind.to_lowercase().into()
                } else {
                    kind
                },
                id: if sought == Some(party) {
                    Value::Null
                } else {
                    Value::Text(problems.text(name, "id", id))
                },
                attributes: problems.optional_object(name, "properties", properties),
            }
        };
        let (subject, resource) = (
            subject.map(|map| entity(Party::Subject, map)),
            resource.map(|map| entity(Party::Resource, map)),
        );
        let action = action.map(|map| {
            let [name, properties] = problems.fields("action", map, ["name", "properties"], false);
            Action {
                name: problems.text("action", "name", name),
                properties: problems.optional_object("action", "properties", properties),
            }
        });
        problems.or(Self {
            subject,
            action,
            resource,
            context,
        })
    }

    pub fn check<'c>(&'c self, defaults: &'c Self) -> Result<Check<'c>, Problems> {
        let required = |name: &str| Problems::one(name, "is required");
        Ok(Check {
            subject: self
                .subject
                .as_ref()
                .or(defaults.subject.as_ref())
                .ok_or_else(|| required("subject"))?,
            action: self
                .action
                .as_ref()
                .or(defaults.action.as_ref())
                .ok_or_else(|| required("action"))?,
            resource: self
                .resource
                .as_ref()
                .or(defaults.resource.as_ref())
                .ok_or_else(|| required("resource"))?,
            environment: &NO_ENVIRONMENT,
            context: self
                .context
                .as_ref()
                .or(defaults.context.as_ref())
                .unwrap_or(&NO_CONTEXT),
        })
    }
}

fn decide(exchange: &Exchange<'_>, check: Check<'_>) -> (bool, Json) {
    let decided = exchange
        .sidecar
        .decide(exchange.snapshot, check, &exchange.call);
    let context = json!({"id": decided.id, "reason_admin": {"en": decided.decision.reason()}});
    (
        decided.decision.is_allowed(),
        json!({"decision": decided.decision.is_allowed(), "context": context}),
    )
}

pub fn evaluation(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let members = Members::read(read_body(exchange)?, None)?;
    Ok(decide(exchange, members.check(&members)?)
        .1
        .to_string()
        .into())
}

pub fn evaluations(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let mut body = read_body(exchange)?;
    let mut problems = Problems::default();
    let options =
        problems.optional_object("", "options", body.remove("options").unwrap_or_default());
    let ends_on = match options.get("evaluations_semantic").unwrap_or(&Value::Null) {
        Value::Null => None,
        given => SEMANTICS
            .into_iter()
            .find(|(name, _)| given.as_str() == Some(name))
            .map_or_else(
                || {
                    problems.add(
                        "options",
                        "evaluations_semantic",
                        format!(
                            "must be one of: {}",
                            SEMANTICS.map(|(name, _)| name).join(", ")
                        ),
                    );
                    None
                },
                |(_, ends_on)| ends_on,
            ),
    };
    let items = match body.remove("evaluations").unwrap_or_default() {
        Value::Null => Vec::new(),
        Value::List(items) if items.len() <= limits::BATCH_CHECKS => items,
        _ => {
            return Err(Problems::one(
                "evaluations",
                format!("must be a list of at most {}", limits::BATCH_CHECKS),
            )
            .into());
        }
    };
    // Each evaluation reads the defaults anew, and may log them.
    let defaults_weight: usize = body.iter().map(|(_, member)| member.weight()).sum();
    if defaults_weight * items.len() > limits::BODY_BYTES / 2 {
        return Err(ApiError::new(
            413,
            "The defaults, counted once for each evaluation, are too large",
        ));
    }
    let defaults = Members::read(problems.or(body)?, None)?;
    if items.is_empty() {
        return Ok(decide(exchange, defaults.check(&defaults)?)
            .1
            .to_string()
            .into());
    }
    let mut answers = Vec::with_capacity(items.len());
    for item in items {
        let members = match item {
            Value::Map(map) => Members::read(map, None),
            _ => Err(Problems::one("evaluation", "must be an object")),
        };
        let decided = members.and_then(|members| Ok(decide(exchange, members.check(&defaults)?)));
        let (is_allowed, answer) = decided.unwrap_or_else(|problems| {
            let refusal = ApiError::from(problems).refusal();
            let id = exchange.sidecar.refused(&refusal, &exchange.call);
            (false, json!({"decision": false, "context": {"id": id, "error": {"status": 400, "message": refusal.reason}}}))
        });
        answers.push(answer);
        if ends_on == Some(is_allowed) {
            break;
        }
    }
    Ok(json!({"evaluations": answers}).to_string().into())
}

pub fn configuration(api: &Api, head: &Parts) -> Json {
    let base = api.public_url.clone().unwrap_or_else(|| {
        let host = super::host(head)
            .filter(|host| host.parse::<http::uri::Authority>().is_ok() && !host.contains('@'));
        format!(
            "{}://{}",
            if api.is_tls { "https" } else { "http" },
            host.unwrap_or("localhost")
        )
    });
    json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}{EVALUATION}"),
        "access_evaluations_endpoint": format!("{base}{EVALUATIONS}"),
        "search_subject_endpoint": format!("{base}{}", search::SUBJECTS),
        "search_resource_endpoint": format!("{base}{}", search::RESOURCES),
        "search_action_endpoint": format!("{base}{}", search::ACTIONS),
    })
}
