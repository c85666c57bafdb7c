//! Attributes that live in AttributeSets, merged and ready to lay over a request.

use std::{collections::BTreeMap, ops::Bound};

use foldhash::HashMap;

use super::path::Party;
use super::request::Entity;
use super::value::{Map, Value};

/// What one AttributeSet says of an entity. An invalid set says only whom it may have meant.
#[derive(Debug)]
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
}

impl Store {
    /// Merges the entries. An attribute on which two of them disagree is unknown.
    pub fn new<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> Self {
        let mut store = Self::default();
        for entry in entries {
            let (Entry::Known { party, .. } | Entry::Unreadable { party, .. }) = entry;
            match party {
                Party::Subject => store.subjects.add(entry),
                Party::Resource => store.resources.add(entry),
            }
        }
        store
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
            Value::Null => Overlay::Nothing,
            Value::Text(id) => match kind.entities.get(&**id) {
                None => Overlay::Nothing,
                Some(Some(attributes)) => Overlay::Attributes(attributes),
                Some(None) => Overlay::Unreadable,
            },
            _ => Overlay::Unreadable,
        }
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
