//! Tests of the engine that cross modules: documents in, decisions out.

mod cedar;
mod cel_libraries;
mod conditions;
mod expressions;
pub mod generate;
mod invalid;
mod invalid_providers;
mod invalid_sets;
mod layers;
mod mcp;
mod naive;
mod properties;
mod regexes;
mod route_settings;
mod routes;

use jiff::Timestamp;
use serde_json::{Value as Json, json};

use crate::engine::decision::Decision;
use crate::engine::request::Entity;
use crate::engine::{json, wire};
use crate::pipeline::session::Session;
use crate::resources::Kind;
use crate::resources::object::{Draft, Object};
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::{Labels, Workload};
use crate::routing::checks::Checks;
use crate::sources::yaml;

const NOON: &str = "2026-03-02T12:00:00Z";

fn time(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn parse(text: &str) -> Json {
    json!(yaml::parse(text).unwrap().value)
}

/// Converts as the watcher does, so an invalid object is kept.
fn convert(document: &Json) -> Object {
    let (kind, text) = (
        Kind::named(document["kind"].as_str().unwrap()).unwrap(),
        document.to_string(),
    );
    Draft::new(kind, json::parse_document(text.as_bytes()).unwrap(), "shop").compile()
}

fn object(kind: &str, name: &str, spec: &str) -> Object {
    convert(&json!({"kind": kind, "metadata": {"name": name}, "spec": parse(spec)}))
}

fn snapshot<'a>(objects: impl IntoIterator<Item = &'a Object>) -> Snapshot {
    let labels = Labels::from([("app".into(), "shop".into())]);
    Workload {
        namespace: "shop".into(),
        labels: Some(labels),
    }
    .snapshot(objects, None)
}

fn decide<'a>(snapshot: &'a Snapshot, request: &Json, now: Timestamp) -> Decision<'a> {
    let text = request.to_string();
    let request = wire::read_request(json::parse(text.as_bytes()).unwrap()).unwrap();
    Session::offline(snapshot, now)
        .decide(request.check())
        .unwrap()
}

fn passes(snapshot: &Snapshot, checks: &Checks<'_>, subject: &Entity<'_>) -> bool {
    let (_, decision) = Session::offline(snapshot, time(NOON))
        .decide_all(checks, subject)
        .unwrap();
    decision.is_allowed()
}

fn ids(decision: &Decision<'_>) -> Vec<String> {
    decision
        .policies
        .iter()
        .map(|policy| policy.label.id.to_string())
        .collect()
}
