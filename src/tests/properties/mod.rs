//! Seeded properties of the engine. A failing case is shrunk before it is shown.

mod attribute_sets;
mod breakage;
mod evaluation;
mod path_readings;
mod spelling;
mod twins;
mod withholding;

use std::cell::Cell;

use jiff::Timestamp;
use proptest::prelude::*;
use serde_json::{Value as Json, json};

use super::generate::TIMES;
use super::generate::policies::policy;
use super::{NOON, convert, snapshot, time};
use crate::engine::truth::Truth;
use crate::engine::{json, wire};
use crate::pipeline::session::Session;
use crate::resources::snapshot::Snapshot;

pub fn compile(policies: &[Json]) -> Snapshot {
    let objects: Vec<_> = policies.iter().map(convert).collect();
    objects
        .iter()
        .for_each(|object| assert_eq!(object.faults, [], "{}", json!(policies)));
    snapshot(&objects)
}

fn clock() -> impl Strategy<Value = Timestamp> {
    prop::sample::select(TIMES.map(time).to_vec())
}

/// One condition, compiled.
struct Probe(Snapshot);

impl Probe {
    fn new(condition: &Json) -> Self {
        Self(compile(&[policy(
            "p",
            json!({"effect": "allow", "conditions": condition}),
        )]))
    }

    fn truth(&self, request: &str) -> Truth {
        let request = wire::read_request(json::parse(request.as_bytes()).unwrap()).unwrap();
        let session = Session::offline(&self.0, time(NOON));
        self.0
            .policies
            .all()
            .next()
            .unwrap()
            .evaluate(&session.facts(request.check()))
    }
}

/// Counts how often each side of a property came up, so that it cannot pass for want of cases.
#[derive(Debug, Default)]
pub struct Tally([Cell<usize>; 2]);

impl Tally {
    pub fn count(&self, side: bool) {
        self.0[usize::from(side)].update(|count| count + 1);
    }

    #[track_caller]
    pub fn assert_each_above(&self, least: usize) {
        assert!(self.0.iter().all(|count| count.get() > least), "{self:?}");
    }
}
