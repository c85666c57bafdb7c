//! What each fuzz target does with its input, and what must hold of the result.

#![allow(dead_code, unused_imports, reason = "only the parsers are used")]

#[path = "../../../src/core/mod.rs"]
mod core;
#[path = "../../../src/sources/manifest.rs"]
mod manifest;
#[path = "../../../src/resources/mod.rs"]
mod resources;
#[path = "../../../src/sources/text.rs"]
mod text;
#[path = "../../../src/sources/yaml.rs"]
mod yaml;

use std::sync::LazyLock;

use jiff::Timestamp;
use serde_json::{Value as Json, json};

use crate::{
    core::{
        filter,
        http::{mapping, message::Message},
        json,
        path::Path,
        request::Entity,
        snapshot::Snapshot,
        wire,
    },
    resources::{lint, object::Object, workload::Workload},
};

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

fn exercise(snapshot: &Snapshot, input: &[u8]) {
    let Some(request) = json::parse(input)
        .ok()
        .and_then(|value| wire::read_request(value).ok())
    else {
        return;
    };
    let decision = snapshot.decide(request.check(), NOW, None);
    assert!(!decision.is_allowed() || decision.reason().ends_with("granted access"));
    drop(json!(snapshot.explain(request.check(), NOW)));
    drop(filter::residual(snapshot, request.check(), NOW).map(|residual| json!(residual)));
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
    let Ok(mapped) = mapping::map_request(&RULES, &message, Default::default(), NOW) else {
        return;
    };
    if mapped.resource.kind == "open" {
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
        assert_eq!(Path::parse(&path.to_string()), Ok(path));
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
    objects
        .iter()
        .for_each(|object| drop(lint::alone(object, NOW)));
    drop(lint::together(&objects.iter().collect::<Vec<_>>()));
    exercise(&snapshot(&objects), REQUEST);
    objects.retain(|object| !object.faults.is_empty());
    let request = wire::read_request(json::parse(REQUEST).unwrap()).unwrap();
    assert!(
        !snapshot(&objects)
            .decide(request.check(), NOW, None)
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
    let Ok(mapped) = mapping::map_request(&RULES, &message, Default::default(), NOW) else {
        return;
    };
    drop(RULES.decide(mapped.check(&Entity::ANONYMOUS), NOW, None));
    let theirs: Json =
        serde_json::from_slice(input.strip_prefix(b"\xef\xbb\xbf").unwrap_or(input)).unwrap();
    assert_eq!(
        theirs["method"].as_str().unwrap_or("respond"),
        mapped.action.name
    );
    assert_eq!(
        theirs["method"] == "tools/call",
        mapped.resource.kind == "tool"
    );
    assert!(
        mapped.resource.kind != "tool" || theirs["params"]["name"] == json!(mapped.resource.id)
    );
}
