//! AttributeSet.
//!
//! An invalid set makes unknown all attributes of its entities, and those that its look-ups and hierarchies name.
//! If it is not clear which entities or attributes it has, that holds for every one.

mod entity;
mod hierarchy;
mod lookup;

use self::entity::{EntitySpec, SPEC_LISTS};
use self::hierarchy::HierarchySpec;
use self::lookup::LookupSpec;
use super::compiled::CompiledSpec;
use super::object_identity::Identity;
use super::selector::Selector;
use super::shape::{Field, List, Reader, UnreadValue, shape};
use super::snapshot::{AttributeRules, Rules};
use crate::engine::path::Party;
use crate::engine::store::Entry;
use crate::engine::suggest;

/// The fields that say whom, or what, an item of a list is about.
const NAMING_FIELDS: [&str; 5] = ["type", "id", "subject", "resource", "attribute"];

shape! {
    pub struct AttributeSetSpec {
        /// Subjects and their attributes. Key by key, a stored value wins over a request's or a
        /// token's.
        subjects "subjects": List<EntitySpec>,
        /// Resources and their attributes. Two sets that disagree make that key unknown.
        resources "resources": List<EntitySpec>,
        /// Attributes to fetch from a service when a policy reads them. A request's or a token's
        /// value for one of them never counts.
        lookups "lookups": List<LookupSpec>,
        /// Lists whose elements include others, as a senior role includes a junior one.
        hierarchies "hierarchies": List<HierarchySpec>,
        /// The pods whose sidecars use these attributes. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

impl AttributeSetSpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> CompiledSpec {
        let Self {
            subjects,
            resources,
            lookups,
            hierarchies,
            selector,
        } = self;
        let lists = [
            subjects.is_present(),
            resources.is_present(),
            lookups.is_present(),
            hierarchies.is_present(),
        ];
        let has_no_list = !lists.contains(&true);
        if has_no_list && !reader.has_faults() {
            reader.report("`subjects`, `resources`, `lookups` or `hierarchies` is required");
        }
        let mut may_have_lost_items = has_no_list
            || matches!(lookups, Field::Unreadable)
            || matches!(hierarchies, Field::Unreadable)
            || reader.unread_values().iter().any(may_hold_items);

        let mut rules = AttributeRules::default();
        for (index, spec) in lookups.items().into_iter().enumerate() {
            match reader.within_entry("lookups", index, |reader| {
                spec.compile(&identity.name, reader)
            }) {
                Ok(lookup) => rules.lookups.push(lookup.into()),
                Err(unreadable) => rules.entries.extend(unreadable),
            }
        }
        for (index, spec) in hierarchies.items().into_iter().enumerate() {
            let hierarchy =
                reader.within_entry("hierarchies", index, |reader| spec.compile(reader));
            may_have_lost_items |= hierarchy.is_none();
            rules.hierarchies.extend(hierarchy);
        }
        may_have_lost_items |= reader.has_faults() && reader.saw_misplaced_field();
        for (party, list) in [(Party::Subject, subjects), (Party::Resource, resources)] {
            if may_have_lost_items || matches!(list, Field::Unreadable) {
                rules.entries.push(Entry::everyone(party));
            }
            for entity in list.items() {
                rules.entries.push(entity.compile(party, reader));
            }
        }
        if reader.has_faults() {
            rules = rules.failing_closed();
        }
        CompiledSpec::new(Rules::Attributes(rules), selector)
    }
}

fn may_hold_items(unread: &UnreadValue) -> bool {
    let lists = SPEC_LISTS.map(|(key, ..)| key);
    let is_item_key =
        |key: &str| NAMING_FIELDS.contains(&key) || suggest::nearest(key, lists).is_some();
    unread.is_outer_list() || unread.has_field(|key, _| is_item_key(key))
}
