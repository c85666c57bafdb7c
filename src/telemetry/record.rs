//! Writes one line of the decision log. Every field is bounded.

use std::borrow::Cow;

use jiff::Timestamp;
use serde::Serialize;

use super::event::{DecisionId, Event, FIELD_BYTES, REQUEST_ID_BYTES, RequestLine, cut};
use super::lookups::{self, LookupEntry};
use super::redact::{self, REDACTED, Redacted};
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::{Label, Policy};
use crate::engine::request::Check;
use crate::engine::tried::Tried;
use crate::engine::value::{Map, Value};

pub const VERSION: i64 = 1;
const MOST_POLICIES: usize = 100;

pub struct LineOptions<'a> {
    /// The shadow policies that would reverse the decision.
    pub shadow: &'a [&'a Policy],
    pub tried: Option<&'a Tried<'a>>,
    pub with_attributes: bool,
    pub redact: &'a [Path],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Line<'a> {
    version: i64,
    decision_id: DecisionId,
    time: Timestamp,
    source: &'static str,
    decision: &'static str,
    reason: &'a str,
    policies: Vec<&'a Label>,
    /// Only if no allow holds.
    #[serde(flatten)]
    tried: Option<&'a Tried<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    revision: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<EntityName<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    action: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource: Option<EntityName<'a>>,
    /// Only for a request that was refused before evaluation.
    #[serde(skip_serializing_if = "Option::is_none")]
    status: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http: Option<Http<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    shadow: Vec<&'a Label>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lookups: Vec<LookupEntry<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    dry_run: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    attributes: Option<Attributes<'a>>,
}

#[derive(Serialize)]
struct EntityName<'a> {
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
#[serde(rename_all = "camelCase")]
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    not_looked_up: Vec<Path>,
}

pub fn write(out: &mut Vec<u8>, event: &Event<'_>, options: &LineOptions<'_>) {
    let Event {
        call,
        id,
        revision,
        result,
        elapsed: _,
        dry_run,
    } = *event;
    let (check, decision) = result.ok().unzip();
    let hides_id = |party: Party| {
        options
            .redact
            .iter()
            .any(|path| path.root == Root::Id(party))
    };
    let name = |party: Party| {
        let entity = check?.entity(party);
        let id = if hides_id(party) {
            Some(REDACTED)
        } else {
            entity.id.as_str()
        };
        Some(EntityName {
            r#type: cut(&entity.kind, FIELD_BYTES),
            id: id.map(|id| cut(id, FIELD_BYTES)),
        })
    };
    // A path holds the resource's id.
    let request_line = call
        .request_line
        .as_ref()
        .filter(|_| !hides_id(Party::Resource));
    // A line with a name that was cut could not be replayed faithfully, so it gets no attributes.
    let replayable = check.filter(|check| options.with_attributes && !has_long_name(*check));
    let reason = event.reason();
    let line = Line {
        version: VERSION,
        decision_id: id,
        time: call.now,
        source: call.source.name(),
        decision: event.decision_name(),
        reason: cut(&reason, FIELD_BYTES),
        policies: decision
            .map(|decision| labels(&decision.policies))
            .unwrap_or_default(),
        tried: options.tried,
        revision,
        subject: name(Party::Subject),
        action: check.map(|check| cut(&check.action.name, FIELD_BYTES)),
        resource: name(Party::Resource),
        status: result.err().map(|refusal| refusal.status),
        request_id: call
            .request_id
            .as_deref()
            .map(|id| cut(id, REQUEST_ID_BYTES)),
        http: request_line.map(Http::new),
        shadow: labels(options.shadow),
        lookups: check.map(lookups::entries).unwrap_or_default(),
        dry_run,
        attributes: replayable.and_then(|check| Attributes::new(check, options.redact, call.now)),
    };
    // Writing to memory cannot fail, and every key here is a string.
    let _ = serde_json::to_writer(&mut *out, &line);
    out.push(b'\n');
}

fn labels<'a>(policies: &[&'a Policy]) -> Vec<&'a Label> {
    policies
        .iter()
        .take(MOST_POLICIES)
        .map(|policy| &policy.label)
        .collect()
}

fn has_long_name(check: Check<'_>) -> bool {
    let Check {
        subject,
        action,
        resource,
        ..
    } = check;
    let ids = [&subject.id, &resource.id].map(|id| id.as_str().unwrap_or_default());
    let mut names = [&*subject.kind, &action.name, &resource.kind]
        .into_iter()
        .chain(ids);
    names.any(|name| name.len() > FIELD_BYTES)
}

impl<'a> Http<'a> {
    fn new(line: &'a RequestLine<'_>) -> Self {
        // A query or a `;` parameter may hold a credential.
        let path = line
            .target
            .split(|byte| b"?;#".contains(byte))
            .next()
            .unwrap_or_default();
        Self {
            method: cut(&line.method, FIELD_BYTES),
            path: String::from_utf8_lossy(path.get(..FIELD_BYTES).unwrap_or(path)),
        }
    }
}

impl<'a> Attributes<'a> {
    /// `None` if they are too large to log.
    fn new(check: Check<'a>, redact: &[Path], now: Timestamp) -> Option<Self> {
        let Redacted {
            request,
            redacted,
            unknown,
        } = redact::redact(check, redact)?;
        let mut environment = request.environment.values;
        environment.insert("time", Value::Time(request.environment.time.unwrap_or(now)));
        Some(Self {
            subject: request.subject.attributes,
            resource: request.resource.attributes,
            action: request.action.properties,
            environment,
            context: request.context,
            redacted,
            unknown,
            not_looked_up: lookups::skipped(check),
        })
    }
}
