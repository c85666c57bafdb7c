//! Finds a hierarchy for an attribute that no policy reads, which is often a misspelling.

use std::collections::BTreeSet;

use super::valid;
use crate::engine::suggest;
use crate::resources::fault::{Fault, Step};
use crate::resources::object::Object;

/// Notes, because a forwarded header may be all that the hierarchy is for.
pub fn unread(object: &Object, objects: &[&Object]) -> Vec<Fault> {
    let hierarchies = valid::attributes(object).map(|rules| rules.hierarchies.as_slice());
    let mut notes = Vec::new();
    for (index, hierarchy) in hierarchies.unwrap_or_default().iter().enumerate() {
        let own = &hierarchy.attribute;
        let (mut is_read, mut paths_read) = (false, BTreeSet::new());
        for policy in valid::policies_beside(object, objects) {
            policy.condition.each_path(|path| {
                is_read |= path.overlaps(own);
                paths_read.insert(path.to_string());
            });
        }
        // A set may be validated apart from its policies.
        if is_read || paths_read.is_empty() {
            continue;
        }
        let mut message = format!("no policy reads {own}, so this hierarchy decides nothing");
        if let Some(nearest) =
            suggest::nearest(&own.to_string(), paths_read.iter().map(String::as_str))
        {
            message += &format!("; did you mean `{nearest}`?");
        }
        let path = [
            "spec".into(),
            "hierarchies".into(),
            Step::Index(index),
            "attribute".into(),
        ];
        notes.push(Fault::new(path.into(), message));
    }
    notes
}
