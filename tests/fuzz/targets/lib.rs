//! What each fuzz target does with its input, and what must hold of the result.

#![allow(dead_code, unused_imports, reason = "only the parsers are used")]

#[path = "../../../src/author"]
mod author {
    pub mod import;
}
#[path = "../../../src/engine/mod.rs"]
mod engine;
#[path = "../../../src/filter/mod.rs"]
mod filter;
#[path = "../../../src/identity"]
mod identity {
    pub mod keys;
    pub mod provider;
}
#[path = "../../../src/lookup"]
mod lookup {
    pub mod definition;
    pub mod url;
}
#[path = "../../../src/outbound"]
mod outbound {
    pub mod secret_name;
    pub mod trust;
}
#[path = "../../../src/resources/mod.rs"]
mod resources;
#[path = "../../../src/routing/mod.rs"]
mod routing;
#[path = "../../../src/sources"]
mod sources {
    pub mod manifest;
    pub mod text;
    pub mod yaml;
}

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};

use crate::engine::budget::Budget;
use crate::engine::decision::Decision;
use crate::engine::expression::Expression;
use crate::engine::path::Path;
use crate::engine::request::{Check, Entity};
use crate::engine::{json, wire};
use crate::resources::lint;
use crate::resources::object::Object;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::Workload;
use crate::routing::checks::Checks;
use crate::routing::mapping;
use crate::routing::message::Message;
use crate::routing::route::{Segment, Template};
use crate::sources::{manifest, text, yaml};

const NOW: Timestamp = Timestamp::UNIX_EPOCH;

static RULES: LazyLock<Snapshot> = LazyLock::new(|| snapshot(&objects(include_str!("rules.yaml"))));

fn objects(text: &str) -> Vec<Object> {
    let documents = yaml::split(text).into_iter().map(|range| &text[range]);
    let contents = documents.filter_map(|text| {
        let contents = manifest::read(yaml::parse(text).ok()?, "default");
        if let Some(fault) = contents.faults.first() {
            assert!(yaml::Places::new(text).locate(fault).start <= text.len());
        }
        Some(contents.objects)
    });
    contents.flatten().map(|(_, object)| object).collect()
}

fn snapshot(objects: &[Object]) -> Snapshot {
    Workload {
        namespace: "default".into(),
        labels: None,
    }
    .snapshot(objects, None)
}

fn decide<'a>(snapshot: &'a Snapshot, check: Check<'_>) -> Option<Decision<'a>> {
    let policies = &snapshot.policies;
    policies
        .decide(&policies.facts(check, NOW, &Budget::default()), None)
        .ok()
}

fn read_request<'a>(message: &Message<'a>) -> Option<Checks<'a>> {
    let settings = mapping::Settings {
        policies: &RULES.policies,
        forwarded: &RULES.providers.forwarded,
        credentials: &RULES.providers.credentials,
        trusted_hops: 0,
        always_context: false,
        now: NOW,
        budget: &Budget::default(),
    };
    let routed = mapping::find_route(RULES.routes.as_deref(), message).ok()?;
    mapping::read_request(&routed, message, &settings).ok()
}

fn exercise(snapshot: &Snapshot, input: &[u8]) {
    let Some(request) = json::parse(input)
        .ok()
        .and_then(|value| wire::read_request(value).ok())
    else {
        return;
    };
    if let Some(decision) = decide(snapshot, request.check()) {
        assert!(!decision.is_allowed() || decision.reason().ends_with("granted access"));
    }
    let budget = Budget::default();
    let facts = snapshot.policies.facts(request.check(), NOW, &budget);
    drop(json!(snapshot.policies.explain(&facts).ok()));
    drop(filter::residual(&snapshot.policies, &facts).map(|residual| json!(residual)));
}

pub fn requests(input: &[u8]) {
    exercise(&RULES, input);
}

/// Whatever is allowed holds no segment that could lead a server to /admin.
pub fn paths(input: &[u8]) {
    let message = Message {
        method: "GET",
        target: input,
        ..Message::default()
    };
    let Some(checks) = read_request(&message) else {
        return;
    };
    if checks.resource.kind == "open" {
        let path = input.split(|byte| *byte == b'?').next().unwrap();
        let decoded = percent_encoding::percent_decode(path)
            .decode_utf8()
            .unwrap()
            .to_lowercase();
        let segments: Vec<&str> = decoded[1..].split_terminator(['/', '\\', ';']).collect();
        assert!(segments.first() != Some(&"admin") && !decoded.contains('%'));
        assert!(
            segments
                .iter()
                .all(|segment| !["", ".", ".."].contains(segment))
        );
    }
}

pub fn attribute_paths(input: &[u8]) {
    if let Some(path) = str::from_utf8(input)
        .ok()
        .and_then(|text| Path::parse(text).ok())
    {
        assert_eq!(Path::parse(&path.to_string()).unwrap(), path);
    }
}

/// An invalid object alone allows nothing.
pub fn resources(input: &[u8]) {
    const REQUEST: &[u8] =
        br#"{"subject": {"id": "a", "attributes": {"a": [1]}}, "action": "a", "resource": {"type": "a"}}"#;
    let Ok(text) = text::decode(input.into()) else {
        return;
    };
    let mut objects = objects(&text);
    let all: Vec<_> = objects.iter().collect();
    let linter = lint::Linter::new(&all, NOW);
    all.iter().for_each(|object| drop(linter.advice(object)));
    exercise(&snapshot(&objects), REQUEST);
    objects.retain(|object| !object.faults.is_empty());
    let request = wire::read_request(json::parse(REQUEST).unwrap()).unwrap();
    assert!(
        !decide(&snapshot(&objects), request.check())
            .unwrap()
            .is_allowed()
    );
}

/// Another JSON parser sees the same call as we do.
pub fn mcp(input: &[u8]) {
    let message = Message {
        method: "POST",
        target: b"/mcp",
        body: input,
        ..Message::default()
    };
    let Some(checks) = read_request(&message) else {
        return;
    };
    drop(decide(&RULES, checks.own(&Entity::ANONYMOUS)));
    let theirs: Json =
        serde_json::from_slice(input.strip_prefix(b"\xef\xbb\xbf").unwrap_or(input)).unwrap();
    assert_eq!(
        theirs["method"].as_str().unwrap_or("respond"),
        checks.action.name
    );
    assert_eq!(
        theirs["method"] == "tools/call",
        checks.resource.kind == "tool"
    );
    assert!(
        checks.resource.kind != "tool" || theirs["params"]["name"] == json!(checks.resource.id)
    );
}

/// A template is parsed without a panic, and each mixed segment divides a path into pieces that join to it again.
pub fn templates(input: &[u8]) {
    let Some((text, segment)) = str::from_utf8(input)
        .ok()
        .and_then(|text| text.split_once('\n'))
    else {
        return;
    };
    let Ok(template) = Template::parse(text) else {
        return;
    };
    assert_eq!(template.parameters.len(), text.matches('{').count());
    for part in &template.segments {
        let Segment::Mixed(mixed) = part else {
            continue;
        };
        let sample = mixed.texts().collect::<Vec<_>>().join("x");
        assert!(mixed.split(&sample).is_some());
        let Some(values) = mixed.split(segment) else {
            assert!(!mixed.splits_in_two_ways(segment));
            continue;
        };
        assert!(values.iter().all(|value| !value.is_empty()));
        let joined = mixed.texts().zip(values.iter().copied().chain([""]));
        assert_eq!(
            joined
                .flat_map(|(text, value)| [text, value])
                .collect::<String>(),
            segment
        );
    }
}

/// The first line is CEL, and the rest is a request. Neither may cause a panic or a hang.
pub fn expressions(input: &[u8]) {
    let Some((source, request)) = str::from_utf8(input)
        .ok()
        .and_then(|text| text.split_once('\n'))
    else {
        return;
    };
    let Ok(expression) = Expression::compile(source) else {
        return;
    };
    drop((expression.logic(), expression.literal_tests()));
    let Some(request) = json::parse(request.as_bytes())
        .ok()
        .and_then(|value| wire::read_request(value).ok())
    else {
        return;
    };
    let budget = Budget::default();
    let facts = RULES.policies.facts(request.check(), NOW, &budget);
    if let Err(failure) = expression.evaluate(&facts, &TimeZone::UTC) {
        drop(expression.explain(&failure));
        drop(expression.first_failed_part(&facts, &TimeZone::UTC));
    }
}

/// The first line is a cookie header, and the rest is a form. Where we read a field, another parser reads the same.
pub fn forms(input: &[u8]) {
    let mut parts = input.splitn(2, |byte| *byte == b'\n');
    let (cookie, body) = (parts.next().unwrap(), parts.next().unwrap_or_default());
    let message = Message {
        method: "POST",
        target: b"/form",
        headers: [
            ("cookie", cookie),
            ("content-type", b"application/x-www-form-urlencoded"),
        ]
        .into_iter()
        .collect(),
        body,
        ..Message::default()
    };
    assert!(
        routing::credentials::cookie_values(&message, "session")
            .all(|value| !value.contains(&b';'))
    );
    let Some(checks) = read_request(&message) else {
        return;
    };
    if let Some(ours) = checks
        .resource
        .attributes
        .get("to")
        .and_then(|value| value.as_str())
    {
        let theirs = url::form_urlencoded::parse(body).filter(|(key, _)| key == "to");
        assert_eq!(Vec::from_iter(theirs.map(|(_, value)| value)), [ours]);
    }
}

/// Whatever an import prints is valid. The same text is also tried as a key set.
pub fn imports(input: &[u8]) {
    drop(identity::keys::parse_key_set(input));
    let Ok(text) = str::from_utf8(input) else {
        return;
    };
    let imports = [
        author::import::openapi(text).ok(),
        author::import::lumoauth(text).ok(),
    ];
    for object in imports
        .into_iter()
        .flatten()
        .flat_map(|import| import.objects)
    {
        let text = object.to_string();
        let kind = resources::Kind::named(object["kind"].as_str().unwrap()).unwrap();
        let draft = resources::object::Draft::new(
            kind,
            json::parse_document(text.as_bytes()).unwrap(),
            "default",
        );
        assert_eq!(draft.compile().faults, [], "{text}");
    }
}
