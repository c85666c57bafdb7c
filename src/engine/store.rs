//! Attributes that live in AttributeSets, merged and ready to lay over a request.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use foldhash::{HashMap, HashSet};

use super::hierarchy::{Hierarchies, Hierarchy};
use super::looked_up::Scope;
use super::path::Party;
use super::request::Entity;
use super::value::{Map, Value};

/// What one AttributeSet says of an entity. An invalid set says only whom it may have meant.
#[derive(Clone, Debug)]
pub enum Entry {
    Known {
        party: Party,
        kind: String,
        id: String,
        attributes: Map<'static>,
    },
    Unreadable {
        party: Party,
        kind: Option<String>,
        id: Option<String>,
    },
    /// One attribute of every entity of a type, which an invalid set would have looked up.
    UnreadableAttribute {
        party: Party,
        kind: String,
        key: String,
    },
}

impl Entry {
    /// Makes all attributes of all subjects, or of all resources, unknown.
    pub fn everyone(party: Party) -> Self {
        Self::Unreadable {
            party,
            kind: None,
            id: None,
        }
    }

    /// Makes unknown all that a look-up would supply.
    pub fn unreadable_attributes(scope: &Scope) -> impl Iterator<Item = Self> {
        scope
            .attributes
            .iter()
            .map(|key| Self::UnreadableAttribute {
                party: scope.party,
                kind: scope.kind.clone(),
                key: key.clone(),
            })
    }

    /// What is left of the entry if its set is invalid.
    pub fn to_unreadable(&self) -> Self {
        match self {
            Self::Known {
                party, kind, id, ..
            } => Self::Unreadable {
                party: *party,
                kind: Some(kind.clone()),
                id: Some(id.clone()),
            },
            unreadable => unreadable.clone(),
        }
    }
}

/// What the store lays over an entity's own attributes.
#[derive(Clone, Copy)]
pub enum Overlay<'a> {
    Nothing,
    Attributes(&'a Map<'a>),
    Unreadable,
}

/// The stored attributes of one workload.
#[derive(Default)]
pub struct Store {
    subjects: Table,
    resources: Table,
    pub hierarchies: Hierarchies,
}

#[derive(Default)]
struct Table {
    unreadable: bool,
    kinds: HashMap<String, Kind>,
}

#[derive(Default)]
struct Kind {
    unreadable: bool,
    /// `None`: an invalid set names this entity.
    entities: BTreeMap<String, Option<Map<'static>>>,
    /// The attributes that look-ups supply.
    looked_up: HashSet<String>,
    /// Those that are unknown for every entity, because their look-up is invalid or has a rival.
    unknown: Map<'static>,
}

impl Store {
    /// Merges what the sets say. An attribute is unknown if two entries disagree on it, or if a look-up does not
    /// have it to itself.
    pub fn new<'a>(
        entries: impl IntoIterator<Item = &'a Entry>,
        lookups: impl IntoIterator<Item = &'a Scope>,
        hierarchies: impl IntoIterator<Item = &'a Hierarchy>,
    ) -> Self {
        let mut store = Self {
            hierarchies: Hierarchies::new(hierarchies),
            ..Self::default()
        };
        for entry in entries {
            let (Entry::Known { party, .. }
            | Entry::Unreadable { party, .. }
            | Entry::UnreadableAttribute { party, .. }) = entry;
            store.table_mut(*party).add(entry);
        }
        for scope in lookups {
            let kinds = &mut store.table_mut(scope.party).kinds;
            kinds
                .entry(scope.kind.clone())
                .or_default()
                .add_lookup(scope);
        }
        let kinds = store
            .subjects
            .kinds
            .values_mut()
            .chain(store.resources.kinds.values_mut());
        kinds.for_each(Kind::spread_unknowns);
        store
    }

    fn table_mut(&mut self, party: Party) -> &mut Table {
        match party {
            Party::Subject => &mut self.subjects,
            Party::Resource => &mut self.resources,
        }
    }

    fn table(&self, party: Party) -> &Table {
        match party {
            Party::Subject => &self.subjects,
            Party::Resource => &self.resources,
        }
    }

    /// What is stored for an entity.
    pub fn overlay(&self, party: Party, entity: &Entity<'_>) -> Overlay<'_> {
        let table = self.table(party);
        if table.unreadable {
            return Overlay::Unreadable;
        }
        let Some(kind) = table.kinds.get(&*entity.kind) else {
            return Overlay::Nothing;
        };
        match &entity.id {
            _ if kind.unreadable => Overlay::Unreadable,
            _ if kind.entities.is_empty() => kind.overlay_for_all(),
            Value::Null => kind.overlay_for_all(),
            Value::Text(id) => match kind.entities.get(&**id) {
                None => kind.overlay_for_all(),
                Some(Some(attributes)) => Overlay::Attributes(attributes),
                Some(None) => Overlay::Unreadable,
            },
            _ => Overlay::Unreadable,
        }
    }

    /// The types of entity that it says anything of, in order.
    pub fn kinds(&self, party: Party) -> BTreeSet<&str> {
        self.table(party).kinds.keys().map(String::as_str).collect()
    }

    /// The stored ids of one type, in order, from just past `after`.
    pub fn ids<'s>(
        &'s self,
        party: Party,
        kind: &str,
        after: &str,
    ) -> impl Iterator<Item = &'s str> + use<'s> {
        let kind = self.table(party).kinds.get(kind);
        let range = kind.map(|kind| {
            kind.entities
                .range::<str, _>((Bound::Excluded(after), Bound::Unbounded))
        });
        range.into_iter().flatten().map(|(id, _)| id.as_str())
    }

    /// How many entities of one type are stored.
    pub fn count(&self, party: Party, kind: &str) -> usize {
        self.table(party)
            .kinds
            .get(kind)
            .map_or(0, |kind| kind.entities.len())
    }

    /// Whether a look-up supplies this attribute.
    pub fn is_looked_up(&self, party: Party, kind: &str, key: &str) -> bool {
        let kind = self.table(party).kinds.get(kind);
        kind.is_some_and(|kind| kind.looked_up.contains(key))
    }

    /// Whether this attribute is unknown for every entity of the type, because of a fault in its look-up.
    pub fn is_always_unknown(&self, party: Party, kind: &str, key: &str) -> bool {
        let kind = self.table(party).kinds.get(kind);
        kind.is_some_and(|kind| kind.unknown.get(key).is_some())
    }

    /// Whether the store has a say in this attribute for any entity of the type.
    pub fn decides(&self, party: Party, kind: &str, key: &str) -> bool {
        let table = self.table(party);
        let says =
            |stored: &Option<Map<'_>>| stored.as_ref().is_none_or(|map| map.get(key).is_some());
        table.unreadable
            || table
                .kinds
                .get(kind)
                .is_some_and(|kind| kind.unreadable || kind.entities.values().any(says))
    }
}

impl Kind {
    fn add_lookup(&mut self, scope: &Scope) {
        for key in &scope.attributes {
            if !self.looked_up.insert(key.clone()) {
                self.unknown.insert(key.clone(), Value::Unknown);
            }
        }
    }

    /// Makes the stored entities agree with the look-ups.
    fn spread_unknowns(&mut self) {
        for stored in self.entities.values_mut().flatten() {
            for (key, value) in stored.iter_mut() {
                if self.looked_up.contains(key) {
                    *value = Value::Unknown;
                }
            }
            for (key, _) in self.unknown.iter() {
                stored.insert(key.to_owned(), Value::Unknown);
            }
        }
    }

    fn overlay_for_all(&self) -> Overlay<'_> {
        match self.unknown.len() {
            0 => Overlay::Nothing,
            _ => Overlay::Attributes(&self.unknown),
        }
    }
}

impl Table {
    fn add(&mut self, entry: &Entry) {
        match entry {
            Entry::Unreadable { kind: None, .. } => self.unreadable = true,
            Entry::Unreadable {
                kind: Some(kind),
                id,
                ..
            } => {
                let kind = self.kinds.entry(kind.clone()).or_default();
                match id {
                    Some(id) => {
                        kind.entities.insert(id.clone(), None);
                    }
                    None => kind.unreadable = true,
                }
            }
            Entry::UnreadableAttribute { kind, key, .. } => {
                let kind = self.kinds.entry(kind.clone()).or_default();
                kind.unknown.insert(key.clone(), Value::Unknown);
            }
            Entry::Known {
                kind,
                id,
                attributes,
                ..
            } => {
                let entities = &mut self.kinds.entry(kind.clone()).or_default().entities;
                let Some(merged) = entities.entry(id.clone()).or_insert(Some(Map::new())) else {
                    return;
                };
                for (key, value) in attributes.iter() {
                    let agrees = merged.get(key).is_none_or(|earlier| earlier == value);
                    merged.insert(
                        key.to_owned(),
                        if agrees {
                            value.clone()
                        } else {
                            Value::Unknown
                        },
                    );
                }
            }
        }
    }
}
