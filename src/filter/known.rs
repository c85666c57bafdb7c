//! Which parts of the resource a filter request has given, and which are open.

use jiff::tz::TimeZone;

use crate::engine::budget::cost;
use crate::engine::expression::Expression;
use crate::engine::facts::Facts;
use crate::engine::path::{Party, Path, Root};
use crate::engine::policy_set::PolicySet;
use crate::engine::request::Check;
use crate::engine::store::Overlay;
use crate::engine::value::Value;

pub struct Known<'a, 'f> {
    pub policies: &'a PolicySet,
    pub facts: &'a Facts<'f>,
}

impl Known<'_, '_> {
    /// Whether the value may differ between the resources that are asked about.
    pub fn is_open(&self, path: &Path) -> bool {
        match (path.root, path.keys.first()) {
            (Root::Id(Party::Resource), _) => !self.has_id(),
            (Root::Attributes(Party::Resource), Some(key)) => {
                let (store, resource) = (&self.policies.store, self.facts.check.resource);
                if store.is_always_unknown(Party::Resource, &resource.kind, key)
                    || store.hierarchies.is_invalid(path)
                {
                    return false;
                }
                // What a request says of a looked-up attribute never counts.
                let is_given = resource.attributes.get(key).is_some()
                    && !store.is_looked_up(Party::Resource, &resource.kind, key);
                !self.is_stored_under_id(key) && (!is_given || self.may_be_stored(path))
            }
            (Root::Attributes(Party::Resource) | Root::Whole(Party::Resource), _) => true,
            _ => false,
        }
    }

    /// Whether the id is open, and the store has a say in this attribute for some id.
    pub fn may_be_stored(&self, path: &Path) -> bool {
        if self.has_id() {
            return false;
        }
        let (store, kind) = (&self.policies.store, &self.facts.check.resource.kind);
        let is_unpaid = self
            .facts
            .budget
            .spend_on(store.count(Party::Resource, kind), cost::VALUE)
            .is_err();
        is_unpaid
            || path
                .keys
                .first()
                .is_some_and(|key| store.decides(Party::Resource, kind, key))
    }

    /// The truth of an expression about one resource, if it is the same whatever the open attributes hold.
    /// They are made unreadable, and CEL's `&&` and `||` pass over an operand that fails if the other settles them.
    pub fn settle(&self, expression: &Expression, zone: &TimeZone) -> Option<bool> {
        if !self.has_id() {
            return None;
        }
        let Facts {
            check, now, budget, ..
        } = *self.facts;
        budget.spend_on(check.resource.weight(), cost::VALUE).ok()?;
        let mut resource = check.resource.clone();
        for path in expression.paths().filter(|path| self.is_open(path)) {
            // A path without a key reads the whole resource, whose keys are not known.
            resource
                .attributes
                .insert(path.keys.first()?.to_string(), Value::Unknown);
        }
        let facts = self.policies.facts(
            Check {
                resource: &resource,
                ..check
            },
            now,
            budget,
        );
        expression.evaluate(&facts, zone).ok()
    }

    fn has_id(&self) -> bool {
        self.facts.check.resource.id != Value::Null
    }

    fn is_stored_under_id(&self, key: &str) -> bool {
        self.has_id()
            && match self
                .policies
                .store
                .overlay(Party::Resource, self.facts.check.resource)
            {
                Overlay::Nothing => false,
                Overlay::Attributes(stored) => stored.get(key).is_some(),
                Overlay::Unreadable => true,
            }
    }
}
