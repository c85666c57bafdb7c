//! AttributeSet.
//!
//! An invalid set makes the attributes of its entities unknown. If it is not clear which entities
//! it has, that holds for every entity.

use serde_json::{Value as Json, json};

use super::compiled::CompiledSpec;
use super::selector::Selector;
use super::shape::{Audience, Field, List, Reader, Shape, Style, UnreadValue, shape};
use super::snapshot::Rules;
use crate::engine::path::Party;
use crate::engine::request::SUBJECT_TYPES;
use crate::engine::store::Entry;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};

/// The fields of the spec that list entities.
const ENTITY_LISTS: [&str; 2] = ["subjects", "resources"];

shape! {
    pub struct AttributeSetSpec {
        /// Subjects and their attributes. Key by key, a stored value wins over a request's or a
        /// token's.
        subjects "subjects": List<EntitySpec>,
        /// Resources and their attributes. Two sets that disagree make that key unknown.
        resources "resources": List<EntitySpec>,
        /// The pods whose sidecars use these attributes. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

shape! {
    pub struct EntitySpec {
        /// The entity's type, such as user.
        kind "type" required: String,
        /// The entity's id. An integer means its digits.
        id "id" required: Id,
        /// The entity's attributes.
        attributes "attributes": Attributes,
    }
}

pub struct Id(String);

impl Shape for Id {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value.clone().into_id() {
            Some(id) => Some(Self(id.into())),
            None => reader.wrong_type("a string that is not empty, or an integer", value),
        }
    }

    fn schema(style: Style) -> Json {
        match style.audience {
            Audience::Kubernetes => style.anything(),
            Audience::Editor => json!({"type": ["string", "integer"]}),
        }
    }
}

#[derive(Default)]
pub struct Attributes(Map<'static>);

impl Shape for Attributes {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let map = Map::read(value, reader)?;
        for (key, value) in map.iter() {
            // A null could mean "take the request's value" or "there is none".
            // Either guess can widen access.
            if *value == Value::Null {
                reader.within(key, |reader| reader.wrong_type::<()>("one", value));
            }
        }
        for key in ENTITY_LISTS {
            let items = map.get(key).and_then(Value::as_list).unwrap_or_default();
            if items.iter().any(|item| item.get("attributes").is_some()) {
                reader.warn_of_misplaced_field(
                    key,
                    "is an attribute here; if it lists the set's own entities, \
                     move it up to `spec`",
                );
            }
        }
        Some(Self(map))
    }

    fn schema(style: Style) -> Json {
        Map::schema(style)
    }
}

impl AttributeSetSpec {
    pub fn compile(self, reader: &mut Reader) -> CompiledSpec {
        let Self {
            subjects,
            resources,
            selector,
        } = self;
        let has_no_list = !subjects.is_present() && !resources.is_present();
        if has_no_list && !reader.has_faults() {
            reader.report("`subjects` or `resources` is required");
        }
        let may_have_lost_entities = has_no_list
            || reader.unread_values().iter().any(may_hold_entities)
            || (reader.has_faults() && reader.saw_misplaced_field());

        let mut entries = Vec::new();
        for (party, list) in [(Party::Subject, subjects), (Party::Resource, resources)] {
            if may_have_lost_entities || matches!(list, Field::Unreadable) {
                // Without a type and an id, this entry stands for every entity.
                entries.push(Entry::Unreadable {
                    party,
                    kind: None,
                    id: None,
                });
            }
            for entity in list.items() {
                entries.push(entity.compile(party, reader));
            }
        }
        CompiledSpec::new(Rules::Attributes(entries), selector)
    }
}

fn may_hold_entities(unread: &UnreadValue) -> bool {
    let is_entity_key =
        |key: &str| key == "type" || key == "id" || suggest::nearest(key, ENTITY_LISTS).is_some();
    unread.is_outer_list() || unread.has_field(|key, _| is_entity_key(key))
}

impl EntitySpec {
    fn compile(self, party: Party, reader: &mut Reader) -> Entry {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        let mut kind = kind.ok();
        if party == Party::Subject
            && let Some(kind) = &mut kind
        {
            // The type of a request's subject is put in lower case, so this one must be too.
            *kind = kind.to_lowercase();
            warn_of_misspelt_subject_type(kind, reader);
        }
        let id = id.ok().map(|Id(id)| id);
        match (kind, id) {
            (Some(kind), Some(id)) if !reader.has_faults() => {
                let Attributes(attributes) = attributes.ok().unwrap_or_default();
                Entry::Known {
                    party,
                    kind,
                    id,
                    attributes,
                }
            }
            (kind, id) => Entry::Unreadable { party, kind, id },
        }
    }
}

fn warn_of_misspelt_subject_type(kind: &str, reader: &mut Reader) {
    if let Some(nearest) = suggest::nearest(kind, SUBJECT_TYPES)
        && nearest != kind
    {
        let message = format!("only AuthZEN can send the type `{kind}`; did you mean `{nearest}`?");
        reader.warn_at("subjects", message);
    }
}
