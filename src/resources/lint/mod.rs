//! Warnings and notes: what is legal, but probably wrong.

mod advice;
mod broad_deny;
mod conditions;
mod deny_overrides;
mod hierarchies;
mod lookups;
mod names;
mod policy;
mod regex_total;
mod routes;
mod supply;
mod types;
mod unrouted;
mod valid;
mod values;
mod widening;

use std::collections::BTreeSet;

use jiff::Timestamp;

pub use self::advice::Advice;
use self::routes::Conflict;
use self::supply::{ProviderSupply, SetSupply, Supply};
pub use self::widening::widening;
use super::fault::Fault;
use super::is_plain_name;
use super::kind::Kind;
use super::object::Object;
use crate::engine::policy::Policy;

/// Objects that are judged together.
pub struct Linter<'a> {
    objects: &'a [&'a Object],
    now: Timestamp,
    maps: Vec<&'a Object>,
    providers: Vec<&'a Object>,
    /// One for each of `providers`.
    provider_supplies: Vec<ProviderSupply<'a>>,
    sets: Vec<&'a Object>,
    /// One for each of `sets`.
    set_supplies: Vec<SetSupply<'a>>,
    /// The first key of every attribute that some policy reads.
    names_read: BTreeSet<&'a str>,
    unconditional_denies: Vec<&'a Object>,
    route_conflicts: Vec<Conflict>,
    regex_warnings: Vec<(&'a Object, Fault)>,
}

impl<'a> Linter<'a> {
    /// Works out once what the lints of several objects need.
    pub fn new(objects: &'a [&'a Object], now: Timestamp) -> Self {
        let of_kind = |kind: Kind| -> Vec<&Object> {
            let all = objects.iter().copied();
            all.filter(|object| object.identity.kind == kind).collect()
        };
        let (maps, sets) = (of_kind(Kind::RouteMap), of_kind(Kind::AttributeSet));
        let providers = of_kind(Kind::IdentityProvider);
        let mut names_read = BTreeSet::new();
        for policy in objects.iter().filter_map(|object| valid::policy(object)) {
            let condition = &policy.condition;
            condition.each_path(|path| names_read.extend(path.keys.first().map(|key| &**key)));
        }
        Self {
            objects,
            now,
            provider_supplies: providers
                .iter()
                .map(|own| ProviderSupply::new(own))
                .collect(),
            set_supplies: sets.iter().map(|set| SetSupply::new(set)).collect(),
            names_read,
            unconditional_denies: deny_overrides::unconditional_denies(objects),
            route_conflicts: routes::conflicts_between(&maps),
            regex_warnings: regex_total::warnings(objects),
            maps,
            providers,
            sets,
        }
    }

    /// For one of the objects.
    pub fn advice(&self, object: &Object) -> Advice {
        let mut advice = Advice::default();
        let warnings = &mut advice.warnings;
        warnings.extend_from_slice(&object.warnings);
        warnings.extend(refused_name(object));
        warnings.extend(lookups::conflicts(object, &self.sets));
        warnings.extend(lookups::unread(object, self.objects));
        for (about, warning) in &self.regex_warnings {
            warnings.extend(std::ptr::eq(*about, object).then(|| warning.clone()));
        }
        if !valid::routes(object).is_empty() {
            warnings.extend(self.route_warnings(object));
        }
        advice
            .notes
            .extend(hierarchies::unread(object, self.objects));
        if let Some(policy) = valid::policy(object) {
            self.add_policy_advice(object, policy, &mut advice);
        }
        advice.sorted()
    }

    fn route_warnings(&self, map: &Object) -> Vec<Fault> {
        let names: Vec<&str> = in_reach(map, &self.providers)
            .map(|provider| provider.identity.name.as_str())
            .collect();
        let mut warnings = routes::conflicts_within(map);
        warnings.extend(routes::conflict_warnings(map, &self.route_conflicts));
        warnings.extend(routes::unknown_providers(map, &names));
        warnings
    }

    fn add_policy_advice(&self, object: &Object, policy: &Policy, advice: &mut Advice) {
        let rules = || in_reach(object, &self.maps).flat_map(valid::routes);
        let warnings = &mut advice.warnings;
        warnings.extend(policy::warnings(policy, self.now));
        warnings.extend(deny_overrides::warning(
            object,
            policy,
            &self.unconditional_denies,
        ));
        warnings.extend(unrouted::warning(policy, rules()));
        advice.notes.extend(policy::open_target(policy));
        broad_deny::check(object, policy, self.now, advice);

        let supply = Supply::new(
            policy,
            rules().filter_map(|rule| rule.route.as_ref()),
            supplies_in_reach(object, &self.providers, &self.provider_supplies),
            supplies_in_reach(object, &self.sets, &self.set_supplies),
        );
        conditions::check(object, policy, &supply, &self.names_read, advice);
    }
}

fn refused_name(object: &Object) -> Option<Fault> {
    let name = &object.identity.name;
    let advice = "a cluster will refuse this name: use lower-case letters, digits, `-` and `.`";
    (!name.is_empty() && !is_plain_name(name, "-."))
        .then(|| Fault::at(&["metadata", "name"], advice))
}

/// Whether `other` is in the namespace of `object`, or `object` has no namespace.
fn reaches(object: &Object, other: &Object) -> bool {
    let namespace = &object.identity.namespace;
    namespace.is_none() || other.identity.namespace == *namespace
}

fn in_reach<'o>(object: &Object, others: &[&'o Object]) -> impl Iterator<Item = &'o Object> {
    let all = others.iter().copied();
    all.filter(move |other| reaches(object, other))
}

/// `supplies` has one entry for each of `others`.
fn supplies_in_reach<'s, T>(
    object: &Object,
    others: &[&Object],
    supplies: &'s [T],
) -> impl Iterator<Item = &'s T> {
    let pairs = others.iter().zip(supplies);
    pairs.filter_map(move |(other, supply)| reaches(object, other).then_some(supply))
}
