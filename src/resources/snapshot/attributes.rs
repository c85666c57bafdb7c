//! What AttributeSets add to a snapshot.

use std::sync::Arc;

use crate::engine::hierarchy::Hierarchy;
use crate::engine::store::{Entry, Store};
use crate::lookup::definition::{Lookup, Lookups};

/// One set, compiled.
#[derive(Debug, Default)]
pub struct AttributeRules {
    pub entries: Vec<Entry>,
    pub lookups: Vec<Arc<Lookup>>,
    pub hierarchies: Vec<Hierarchy>,
}

impl AttributeRules {
    /// Rules that call nobody, and make unknown all that these would supply.
    pub fn failing_closed(&self) -> Self {
        let stored = self.entries.iter().map(Entry::to_unreadable);
        let looked_up = self
            .lookups
            .iter()
            .flat_map(|lookup| Entry::unreadable_attributes(&lookup.scope));
        let hierarchies = self.hierarchies.iter().map(|hierarchy| Hierarchy {
            attribute: hierarchy.attribute.clone(),
            includes: None,
        });
        Self {
            entries: stored.chain(looked_up).collect(),
            lookups: Vec::new(),
            hierarchies: hierarchies.collect(),
        }
    }
}

pub(super) fn store(sets: &[&AttributeRules]) -> Store {
    let lookups = sets.iter().flat_map(|set| &set.lookups);
    Store::new(
        sets.iter().flat_map(|set| &set.entries),
        lookups.map(|lookup| &*lookup.scope),
        sets.iter().flat_map(|set| &set.hierarchies),
    )
}

pub(super) fn lookups(sets: &[&AttributeRules]) -> Lookups {
    Lookups::new(sets.iter().flat_map(|set| &set.lookups).cloned().collect())
}
