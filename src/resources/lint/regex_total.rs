//! Objects whose regexes would not all fit, if they selected one workload.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::limits;
use crate::resources::fault::Fault;
use crate::resources::object::Object;

#[derive(Default)]
struct Total<'a> {
    sources: BTreeSet<&'a str>,
    bytes: usize,
}

/// For each namespace, a warning on the object at which the total passes the budget.
pub fn warnings<'a>(objects: &[&'a Object]) -> Vec<(&'a Object, Fault)> {
    let mut totals: BTreeMap<Option<&str>, Total<'_>> = BTreeMap::new();
    let mut warnings = Vec::new();
    for object in objects {
        let total = totals
            .entry(object.identity.namespace.as_deref())
            .or_default();
        let did_fit = total.bytes <= limits::SNAPSHOT_REGEX_BYTES;
        for regex in object.part.rules.regexes() {
            if total.sources.insert(regex.source()) {
                total.bytes += regex.compiled_bytes();
            }
        }
        if did_fit && total.bytes > limits::SNAPSHOT_REGEX_BYTES {
            let message = format!(
                "with this object, the namespace's regexes take more than {} MiB: a workload that they all select \
                 would find some objects invalid",
                limits::SNAPSHOT_REGEX_BYTES >> 20
            );
            warnings.push((*object, Fault::at(&["spec"], message)));
        }
    }
    warnings
}
