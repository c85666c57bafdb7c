//! One line of the decision log, written and read back. Lines of every released version must stay readable.

use std::borrow::Cow;

use jiff::Timestamp;
use serde::Serialize;

use super::redact::{self, REDACTED, Redacted};
use super::{DecisionId, Event};
use crate::engine::json;
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::Label;
use crate::engine::request::{Action, Entity, Environment, Request};
use crate::engine::value::{Map, Value, parse_time};

const VERSION: i64 = 1;
const LONGEST_PATH: usize = 2048;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Line<'a> {
    version: i64,
    decision_id: DecisionId,
    time: Timestamp,
    source: &'static str,
    decision: &'static str,
    reason: Cow<'a, str>,
    policies: Vec<&'a Label>,
    #[serde(skip_serializing_if = "Option::is_none")]
    revision: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<Who<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    action: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource: Option<Who<'a>>,
    /// Only for a request that was refused before evaluation.
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http: Option<Http<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    shadow: Vec<&'a Label>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dry_run: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<Attributes<'a>>,
}

#[derive(Serialize)]
struct Who<'a> {
    r#type: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<&'a str>,
}

#[derive(Serialize)]
struct Http<'a> {
    method: &'a str,
    path: Cow<'a, str>,
}

#[derive(Serialize)]
struct Attributes<'a> {
    subject: Map<'a>,
    resource: Map<'a>,
    action: Map<'a>,
    environment: Map<'a>,
    context: Map<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    redacted: Vec<Path>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    unknown: Vec<Path>,
}

pub fn write(out: &mut Vec<u8>, event: &Event<'_>, with_attributes: bool, redact: &[Path]) {
    let Event {
        call,
        id,
        revision,
        outcome,
        elapsed: _,
        dry_run,
    } = *event;
    let (check, decision) = outcome.ok().unzip();
    let hides = |party: Party| redact.iter().any(|path| path.root == Root::Id(party));
    let who = |party: Party| {
        let entity = check.map(|check| {
            if party == Party::Subject {
                check.subject
            } else {
                check.resource
            }
        })?;
        Some(Who {
            r#type: &entity.kind,
            id: if hides(party) {
                Some(REDACTED)
            } else {
                entity.id.as_str()
            },
        })
    };
    // A query or a `;` parameter may hold a credential, and a path holds the resource's id.
    let http = call
        .http
        .filter(|_| !hides(Party::Resource))
        .map(|(method, target)| {
            let path = target
                .split(|byte| b"?;#".contains(byte))
                .next()
                .unwrap_or_default();
            Http {
                method,
                path: String::from_utf8_lossy(path.get(..LONGEST_PATH).unwrap_or(path)),
            }
        });
    let line = Line {
        version: VERSION,
        decision_id: id,
        time: call.now,
        source: call.source.name(),
        decision: if event.is_allowed() { "allow" } else { "deny" },
        reason: outcome.map_or_else(
            |refusal| Cow::Borrowed(&*refusal.reason),
            |(_, decision)| decision.reason().into(),
        ),
        policies: decision
            .iter()
            .flat_map(|decision| decision.policies())
            .map(|policy| &policy.label)
            .collect(),
        revision,
        subject: who(Party::Subject),
        action: check.map(|check| &*check.action.name),
        resource: who(Party::Resource),
        status: outcome.err().map(|refusal| refusal.status),
        request_id: call.request_id,
        http,
        shadow: decision
            .iter()
            .flat_map(|decision| decision.shadow_policies())
            .map(|policy| &policy.label)
            .collect(),
        dry_run,
        attributes: check
            .filter(|_| with_attributes)
            .and_then(|check| redact::redact(check, redact))
            .map(
                |Redacted {
                     request,
                     redacted,
                     unknown,
                 }| {
                    let Request {
                        subject,
                        action,
                        resource,
                        environment,
                        context,
                    } = request;
                    let mut values = environment.values;
                    values.insert("time", Value::Time(environment.time.unwrap_or(call.now)));
                    let (subject, resource, action) =
                        (subject.attributes, resource.attributes, action.properties);
                    Attributes {
                        subject,
                        resource,
                        action,
                        environment: values,
                        context,
                        redacted,
                        unknown,
                    }
                },
            ),
    };
    drop(serde_json::to_writer(&mut *out, &line));
    out.push(b'\n');
}

/// A logged decision, with all that is needed to make it again.
pub struct Recorded<'a> {
    pub id: String,
    pub time: Timestamp,
    pub request: Request<'a>,
    pub was_allowed: bool,
    pub policies: Vec<String>,
    pub redacted: Vec<Path>,
}

pub enum Entry<'a> {
    Decision(Box<Recorded<'a>>),
    Refusal,
    WithoutAttributes,
    /// Not a decision: `kubectl logs` mixes standard error in.
    Other,
}

pub fn read(line: &[u8]) -> Result<Entry<'_>, String> {
    let mut fields = match json::parse_wrapped(line, 4) {
        Ok(Value::Map(fields)) if fields.get("decisionId").is_some() => fields,
        Err(error) if line.windows(12).any(|window| window == b"\"decisionId\"") => {
            return Err(format!("not JSON: {error}"));
        }
        _ => return Ok(Entry::Other),
    };
    let mut take = |key: &str| fields.remove(key).unwrap_or_default();
    if take("version").as_integer() != Some(VERSION) {
        return Err(format!(
            "the line's `version` is not {VERSION}; a newer Sidegate may have written it"
        ));
    }
    let mut attributes = match (take("status"), take("attributes")) {
        (Value::Null, Value::Map(attributes)) => attributes,
        (Value::Null, _) => return Ok(Entry::WithoutAttributes),
        _ => return Ok(Entry::Refusal),
    };
    let mut paths = |key: &str| -> Result<Vec<Path>, String> {
        let listed = attributes.remove(key).unwrap_or_default();
        listed
            .as_list()
            .unwrap_or_default()
            .iter()
            .map(|path| Path::parse(path.as_str().unwrap_or_default()))
            .collect()
    };
    let (redacted, unknown) = (paths("redacted")?, paths("unknown")?);
    let mut map = |key: &str| {
        if let Some(Value::Map(map)) = attributes.remove(key) {
            map
        } else {
            Map::new()
        }
    };
    let text = |value: Option<&Value<'_>>, key: &str| {
        value
            .and_then(Value::as_str)
            .map(str::to_owned)
            .ok_or(format!("`{key}` is missing"))
    };
    let time = |value: Option<&Value<'_>>| {
        parse_time(&text(value, "time")?).map_err(|fault| format!("`time` {fault}"))
    };
    let mut entity = |key: &str| -> Result<Entity<'_>, String> {
        let who = take(key);
        Ok(Entity {
            kind: text(who.get("type"), key)?.into(),
            id: who.get("id").cloned().unwrap_or_default(),
            attributes: map(key),
        })
    };
    let (subject, resource) = (entity("subject")?, entity("resource")?);
    let mut values = map("environment");
    let mut request = Request {
        subject,
        resource,
        action: Action {
            name: text(Some(&take("action")), "action")?.into(),
            properties: map("action"),
        },
        environment: Environment {
            time: Some(time(values.remove("time").as_ref())?),
            values,
        },
        context: map("context"),
    };
    unknown
        .iter()
        .for_each(|path| mark_unknown(&mut request, path));
    let policies = take("policies");
    Ok(Entry::Decision(Box::new(Recorded {
        id: text(Some(&take("decisionId")), "decisionId")?,
        time: time(Some(&take("time")))?,
        was_allowed: text(Some(&take("decision")), "decision")? == "allow",
        policies: policies
            .as_list()
            .unwrap_or_default()
            .iter()
            .filter_map(|policy| text(policy.get("id"), "").ok())
            .collect(),
        request,
        redacted,
    })))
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
    let slot = rest.iter().fold(
        map.and_then(|map| map.get_mut(first)),
        |value, key| match value? {
            Value::Map(map) => map.get_mut(key),
            _ => None,
        },
    );
    if let Some(slot) = slot {
        *slot = Value::Unknown;
    }
}
