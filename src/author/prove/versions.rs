//! One workload before and after a change, and what differs between the two.

use std::collections::BTreeSet;

use foldhash::HashSet;

use crate::engine::path::{Party, Path, Root};
use crate::engine::policy::{Effect, Mode, Policy};
use crate::engine::request::Entity;
use crate::engine::store::{Overlay, Store};
use crate::engine::value::Value;
use crate::resources::snapshot::{AttributeRules, Digest, Part, Rules, Snapshot};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Old,
    New,
}

/// A policy, and the version whose attributes it reads.
#[derive(Clone, Copy)]
pub struct Owner<'a> {
    pub side: Side,
    pub policy: &'a Policy,
}

/// Neither has an invalid object.
pub struct Versions<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    /// Whether their AttributeSets differ at all.
    sets_differ: bool,
    /// The attributes that a policy reads, and whose stored values or hierarchies differ.
    changed_attributes: BTreeSet<(Party, &'a str)>,
}

/// What the store says of one attribute, for some entities of one type.
#[derive(PartialEq)]
pub struct Row<'a> {
    pub kind: &'a str,
    pub whom: Whom<'a>,
    pub value: &'a Value<'a>,
}

#[derive(PartialEq)]
pub enum Whom<'a> {
    Id(&'a str),
    /// An attribute that is unknown for all of them, the stored ones too.
    EveryReadableId,
    UnreadableId,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Old => Self::New,
            Self::New => Self::Old,
        }
    }
}

impl<'a> Versions<'a> {
    pub fn new(old: &'a Snapshot, new: &'a Snapshot) -> Self {
        let mut versions = Self {
            old,
            new,
            sets_differ: false,
            changed_attributes: BTreeSet::new(),
        };
        versions.sets_differ = versions
            .changed_parts()
            .any(|part| matches!(part.rules, Rules::Attributes(_)));
        if versions.sets_differ {
            let mut read = BTreeSet::new();
            for policy in old.policies.all().chain(new.policies.all()) {
                policy
                    .condition
                    .each_path(|path| read.extend(attribute_of(path)));
            }
            read.retain(|(party, key)| !versions.agree_on(*party, key));
            versions.changed_attributes = read;
        }
        versions
    }

    pub fn snapshot(&self, side: Side) -> &'a Snapshot {
        match side {
            Side::Old => self.old,
            Side::New => self.new,
        }
    }

    pub fn store(&self, side: Side) -> &'a Store {
        &self.snapshot(side).policies.store
    }

    /// The enforced policies of one version that have this effect.
    pub fn policies(
        &self,
        side: Side,
        effect: Effect,
    ) -> impl Iterator<Item = Owner<'a>> + use<'a> {
        let all = self.snapshot(side).policies.all();
        all.filter(move |policy| policy.mode == Mode::Enforce && policy.effect == effect)
            .map(move |policy| Owner { side, policy })
    }

    /// Those of them that the other version lacks, or that would read other values there.
    pub fn changed_policies(&self, side: Side, effect: Effect) -> Vec<Owner<'a>> {
        let rewritten: HashSet<*const Policy> = self
            .parts_only_in(side)
            .filter_map(|part| match &part.rules {
                Rules::Policy(policy) => Some(&raw const **policy),
                _ => None,
            })
            .collect();
        let has_changed = |Owner { policy, .. }: &Owner<'_>| {
            let mut has_changed = rewritten.contains(&std::ptr::from_ref(*policy));
            policy
                .condition
                .each_path(|path| has_changed |= self.differ_at(path));
            has_changed
        };
        self.policies(side, effect).filter(has_changed).collect()
    }

    /// The objects that change which check a request becomes, or what is looked up for it.
    pub fn changed_inputs(&self) -> BTreeSet<String> {
        let name = |part: &Part| format!("{} '{}'", part.kind, part.name);
        let is_input = |part: &&Part| matches!(part.rules, Rules::Routes(_) | Rules::Provider(_));
        let mut changed: BTreeSet<String> =
            self.changed_parts().filter(is_input).map(name).collect();
        for side in [Side::Old, Side::New] {
            let [own, others] = [side, side.other()].map(|side| self.snapshot(side).lookups.all());
            let only_here = own.iter().filter(|lookup| !others.contains(lookup));
            changed.extend(
                only_here.map(|lookup| format!("a look-up of AttributeSet '{}'", lookup.scope.set)),
            );
        }
        changed
    }

    /// `side` if the versions may differ at one of these paths, and otherwise always the same side.
    pub fn side_for<'p>(&self, paths: impl IntoIterator<Item = &'p Path>, side: Side) -> Side {
        match paths.into_iter().any(|path| self.differ_at(path)) {
            true => side,
            false => Side::New,
        }
    }

    pub fn has_routes(&self) -> bool {
        self.old.routes.is_some() || self.new.routes.is_some()
    }

    /// Whether a route, a provider, a look-up or the proxy can make a value at this path unreadable.
    pub fn may_be_unreadable(&self, path: &Path) -> bool {
        let both = [self.old, self.new];
        let is_looked_up = |party| {
            let mut lookups = both.iter().flat_map(|snapshot| snapshot.lookups.all());
            lookups.any(|lookup| lookup.scope.party == party && lookup.scope.supplies(path))
        };
        let first_key = path.keys.first().map(|key| &**key);
        match path.root {
            Root::Attributes(Party::Subject) => {
                is_looked_up(Party::Subject)
                    || both
                        .iter()
                        .any(|snapshot| !snapshot.providers.all.is_empty())
            }
            Root::Attributes(Party::Resource) => is_looked_up(Party::Resource) || self.has_routes(),
            Root::Id(Party::Resource) | Root::Action => self.has_routes(),
            Root::Context => matches!(first_key, Some("http" | "source" | "extensions")),
            Root::Environment => first_key == Some("ip"),
            _ => false,
        }
    }

    /// All that is laid over one attribute of the request.
    pub fn stored_rows(&self, side: Side, party: Party, key: &str) -> Vec<Row<'a>> {
        let store = self.store(side);
        let mut rows = Vec::new();
        for kind in store.kinds(party) {
            let mut ids = vec![(Whom::EveryReadableId, Value::Null)];
            if self.may_be_unreadable(&Path::at(Root::Id(party))) {
                ids.push((Whom::UnreadableId, Value::Unknown));
            }
            ids.extend(
                store
                    .ids(party, kind, "")
                    .map(|id| (Whom::Id(id), Value::text(id))),
            );
            for (whom, id) in ids {
                let value = match store.overlay(party, &Entity::new(kind, id)) {
                    Overlay::Nothing => None,
                    Overlay::Attributes(stored) => stored.get(key),
                    Overlay::Unreadable => Some(&Value::Unknown),
                };
                rows.extend(value.map(|value| Row { kind, whom, value }));
            }
        }
        rows
    }

    fn differ_at(&self, path: &Path) -> bool {
        match attribute_of(path) {
            Some(attribute) => self.changed_attributes.contains(&attribute),
            None => self.sets_differ && path.is_whole_map() && path.party().is_some(),
        }
    }

    fn agree_on(&self, party: Party, key: &str) -> bool {
        self.stored_rows(Side::Old, party, key) == self.stored_rows(Side::New, party, key)
            && self.edges(Side::Old, party, key) == self.edges(Side::New, party, key)
    }

    /// Those of the hierarchies in one attribute: the keys of a list, a name, and one that it includes.
    fn edges(&self, side: Side, party: Party, key: &str) -> BTreeSet<(&[Box<str>], &str, &str)> {
        let mut edges = BTreeSet::new();
        for part in &self.snapshot(side).parts {
            let Rules::Attributes(AttributeRules { hierarchies, .. }) = &part.rules else {
                continue;
            };
            for hierarchy in hierarchies
                .iter()
                .filter(|own| attribute_of(&own.attribute) == Some((party, key)))
            {
                for (name, included) in hierarchy.includes.iter().flatten() {
                    edges.extend(
                        included
                            .iter()
                            .map(|lower| (&*hierarchy.attribute.keys, &**name, &**lower)),
                    );
                }
            }
        }
        edges
    }

    fn changed_parts(&self) -> impl Iterator<Item = &'a Part> + use<'a> {
        self.parts_only_in(Side::Old)
            .chain(self.parts_only_in(Side::New))
    }

    fn parts_only_in(&self, side: Side) -> impl Iterator<Item = &'a Part> + use<'a> {
        let others: HashSet<&Digest> = self
            .snapshot(side.other())
            .parts
            .iter()
            .map(|part| &part.digest)
            .collect();
        let own = self.snapshot(side).parts.iter().map(|part| &**part);
        own.filter(move |part| !others.contains(&part.digest))
    }
}

/// The entity's attribute that a path leads into.
fn attribute_of(path: &Path) -> Option<(Party, &str)> {
    Some((path.party()?, path.keys.first()?))
}
