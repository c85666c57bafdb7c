//! Both `file:///café` and `file:///caf%C3%A9` are ordinary. So a URI like these is refused only where a policy
//! or a stored id would match another spelling of it, and misses this one.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::RESOURCE;
use super::id_tests::IdTests;
use super::readings::Readings;
use super::uri::refusal;
use crate::engine::budget::{Budget, cost};
use crate::engine::path::Party;
use crate::engine::policy_set::PolicySet;
use crate::engine::request::Entity;
use crate::engine::store::{Overlay, Store};
use crate::engine::value::Value;
use crate::routing::Refusal;
use crate::routing::checks::Checks;

/// What it costs, for each byte of a URI, to work out its other spellings.
const READINGS_COST: u64 = 100;

/// Refuses a URI that the policies or the stored attributes know by another spelling.
pub fn require_known_spellings(
    checks: &Checks<'_>,
    policies: &PolicySet,
    now: Timestamp,
    budget: &Budget,
) -> Result<(), Refusal> {
    let further = checks
        .further
        .iter()
        .map(|check| (&check.action, &check.resource));
    let named = further.chain([(&checks.action, &checks.resource)]);
    let mut tests_by_action = BTreeMap::new();
    for (action, resource) in named.filter(|(_, resource)| resource.kind == RESOURCE) {
        let find_tests = || IdTests::new(&policies.candidates(RESOURCE, &action.name, now), budget);
        let tests = tests_by_action
            .entry(&action.name)
            .or_insert_with(find_tests);
        require_known_spelling(resource, tests, &policies.store, budget)?;
    }
    Ok(())
}

fn require_known_spelling(
    resource: &Entity<'_>,
    tests: &IdTests<'_>,
    store: &Store,
    budget: &Budget,
) -> Result<(), Refusal> {
    let Some(sent) = resource.id.as_str() else {
        return Ok(());
    };
    budget.spend_on(sent.len(), READINGS_COST)?;
    budget.spend_on(tests.searches(), cost::CONDITION + sent.len() as u64)?;
    let uri = Readings::new(sent);
    if !is_stored(uri.sent, store) && uri.others.iter().any(|other| is_stored(other, store)) {
        return Err(refusal("is spelt otherwise than in an AttributeSet"));
    }
    if let Some(policy) = tests.policy_with_other_spelling(&uri, budget) {
        let name = &policy.name;
        return Err(refusal(&format!(
            "is spelt otherwise than in policy '{name}'"
        )));
    }
    Ok(())
}

fn is_stored(uri: &str, store: &Store) -> bool {
    let entity = Entity::new(RESOURCE, Value::text(uri));
    !matches!(store.overlay(Party::Resource, &entity), Overlay::Nothing)
}
