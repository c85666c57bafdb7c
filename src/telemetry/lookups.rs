//! What a line of the decision log says of its look-ups.

use serde::Serialize;

use super::event::{FIELD_BYTES, cut};
use crate::engine::looked_up::{Outcome, Report};
use crate::engine::path::{Path, Root};
use crate::engine::request::Check;

const MOST_ENTRIES: usize = 20;

/// One look-up that the decision needed.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LookupEntry<'a> {
    attribute_set: &'a str,
    attributes: Vec<Path>,
    /// `found`, `not_found` or `failed`.
    result: &'static str,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    cached: bool,
    /// Why any of the attributes is unknown.
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<&'a str>,
}

pub fn entries(check: Check<'_>) -> Vec<LookupEntry<'_>> {
    let needed = reports(check).filter(|report| !report.was_skipped());
    let entries = needed.take(MOST_ENTRIES).map(|report| {
        let party = report.scope.party;
        let problem = report.problem(
            &check.entity(party).attributes,
            &Path::at(Root::Whole(party)),
        );
        LookupEntry {
            attribute_set: cut(&report.scope.set, FIELD_BYTES),
            attributes: paths(report).collect(),
            result: match report.outcome {
                Outcome::Found => "found",
                Outcome::NotFound => "not_found",
                _ => "failed",
            },
            cached: report.is_cached,
            problem: problem.map(|problem| cut(problem, FIELD_BYTES)),
        }
    });
    entries.collect()
}

/// The attributes that the line has no value for, because the decision did not need them.
pub fn skipped(check: Check<'_>) -> Vec<Path> {
    let skipped = reports(check).filter(|report| report.was_skipped());
    skipped.flat_map(paths).collect()
}

fn reports(check: Check<'_>) -> impl Iterator<Item = &Report> {
    check.subject.lookups.iter().chain(&check.resource.lookups)
}

fn paths(report: &Report) -> impl Iterator<Item = Path> {
    let keys = report.scope.attributes.iter();
    keys.map(|key| Path::of_attribute(report.scope.party, cut(key, FIELD_BYTES)))
}
