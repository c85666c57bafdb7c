//! Reads a line of the decision log back. Lines of every released version must stay readable.

use jiff::Timestamp;

use super::record::VERSION;
use super::redact;
use crate::engine::json::{self, JsonError};
use crate::engine::path::{Party, Path, PathError, Root};
use crate::engine::request::{Action, Entity, Environment, Request};
use crate::engine::value::{Map, TimeError, Value, parse_time};

/// A line holds a request's values this many levels further down than the request did.
const EXTRA_LEVELS: usize = 4;

/// A logged decision, with all that is needed to make it again.
pub struct LoggedDecision<'a> {
    pub id: String,
    pub time: Timestamp,
    pub request: Request<'a>,
    pub was_allowed: bool,
    pub policies: Vec<String>,
    /// What the line lacks: values that were hidden, or never looked up.
    pub redacted: Vec<Path>,
}

/// What a line holds.
pub enum Entry<'a> {
    Decision(Box<LoggedDecision<'a>>),
    Refusal,
    WithoutAttributes,
    /// Not a decision: `kubectl logs` mixes standard error in.
    Other,
}

/// Why a line that looks like a decision cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum LineError {
    #[error("not JSON: {0}")]
    Json(JsonError),
    #[error("the line's `version` is not {VERSION}; a newer Sidegate may have written it")]
    Version,
    #[error("`{0}` is missing")]
    Missing(&'static str),
    #[error("`time` {0}")]
    Time(#[from] TimeError),
    #[error(transparent)]
    Path(#[from] PathError),
}

/// Reads one line.
pub fn read(line: &[u8]) -> Result<Entry<'_>, LineError> {
    const MARK: &[u8] = b"\"decisionId\"";
    let mut fields = match json::parse_wrapped(line, EXTRA_LEVELS) {
        Ok(Value::Map(fields)) if fields.get("decisionId").is_some() => fields,
        Err(error) if line.windows(MARK.len()).any(|window| window == MARK) => {
            return Err(LineError::Json(error));
        }
        _ => return Ok(Entry::Other),
    };
    if fields.get("version").and_then(Value::as_integer) != Some(VERSION) {
        return Err(LineError::Version);
    }
    if fields
        .get("status")
        .is_some_and(|status| *status != Value::Null)
    {
        return Ok(Entry::Refusal);
    }
    match fields.remove("attributes") {
        Some(Value::Map(attributes)) => {
            Ok(Entry::Decision(Box::new(decision(&fields, attributes)?)))
        }
        _ => Ok(Entry::WithoutAttributes),
    }
}

fn decision<'a>(
    fields: &Map<'a>,
    mut attributes: Map<'a>,
) -> Result<LoggedDecision<'a>, LineError> {
    let redacted = [
        paths(&attributes, "redacted")?,
        paths(&attributes, "notLookedUp")?,
    ]
    .concat();
    let unknown = paths(&attributes, "unknown")?;
    let mut take_map = |key: &str| match attributes.remove(key) {
        Some(Value::Map(map)) => map,
        _ => Map::new(),
    };
    let mut environment = take_map("environment");
    let mut request = Request {
        subject: entity(fields, "subject", take_map("subject"))?,
        resource: entity(fields, "resource", take_map("resource"))?,
        action: Action {
            name: text(fields, "action")?.to_owned().into(),
            properties: take_map("action"),
        },
        environment: Environment {
            time: Some(parse_time(text(&environment, "time")?)?),
            values: {
                environment.remove("time");
                environment
            },
        },
        context: take_map("context"),
    };
    for path in &unknown {
        mark_unknown(&mut request, path);
    }
    let policy_id = |policy: &Value<'_>| Some(policy.get("id")?.as_str()?.to_owned());
    Ok(LoggedDecision {
        id: text(fields, "decisionId")?.to_owned(),
        time: parse_time(text(fields, "time")?)?,
        was_allowed: text(fields, "decision")? == "allow",
        policies: list(fields, "policies")
            .iter()
            .filter_map(policy_id)
            .collect(),
        request,
        redacted,
    })
}

fn text<'m>(map: &'m Map<'_>, key: &'static str) -> Result<&'m str, LineError> {
    map.get(key)
        .and_then(Value::as_str)
        .ok_or(LineError::Missing(key))
}

fn list<'m, 'a>(map: &'m Map<'a>, key: &str) -> &'m [Value<'a>] {
    map.get(key).and_then(Value::as_list).unwrap_or_default()
}

fn paths(map: &Map<'_>, key: &str) -> Result<Vec<Path>, PathError> {
    list(map, key)
        .iter()
        .map(|path| Path::parse(path.as_str().unwrap_or_default()))
        .collect()
}

fn entity<'a>(
    fields: &Map<'a>,
    key: &'static str,
    attributes: Map<'a>,
) -> Result<Entity<'a>, LineError> {
    let field = |name: &str| fields.get(key)?.get(name);
    let kind = field("type")
        .and_then(Value::as_str)
        .ok_or(LineError::Missing(key))?;
    Ok(Entity {
        kind: kind.to_owned().into(),
        id: field("id").cloned().unwrap_or_default(),
        attributes,
        lookups: Vec::new(),
    })
}

fn mark_unknown(request: &mut Request<'_>, path: &Path) {
    if path.root == Root::Id(Party::Resource) {
        request.resource.id = Value::Unknown;
    }
    let map = redact::maps(request)
        .into_iter()
        .find(|(root, _)| *root == path.root)
        .map(|(_, map)| map);
    let Some((first, rest)) = path.keys.split_first() else {
        return;
    };
    let slot = map.and_then(|map| map.get_mut(first)?.at_mut(rest));
    if let Some(slot) = slot {
        *slot = Value::Unknown;
    }
}
