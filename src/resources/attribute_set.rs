//! AttributeSet.

use serde_json::{Value as Json, json};

use super::object::Compiled;
use super::selector::Selector;
use super::shape::{Field, List, Reader, Rejected, Shape, Style, shape};
use super::snapshot::Rules;
use crate::engine::path::Party;
use crate::engine::request::SUBJECT_TYPES;
use crate::engine::store::Entry;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};

shape! {
    pub struct AttributeSetSpec {
        /// Subjects and their attributes. Key by key, a stored value wins over a request's or a token's.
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
        let id = value.clone().into_id().map(|id| Self(id.into()));
        id.or_else(|| reader.mistyped("a string that is not empty, or an integer", value))
    }

    fn schema(style: Style) -> Json {
        if style.kubernetes {
            style.anything()
        } else {
            json!({"type": ["string", "integer"]})
        }
    }
}

pub struct Attributes(Map<'static>);

impl Shape for Attributes {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let map = Map::read(value, reader)?;
        // It could mean "take the request's value" or "there is none", and either can widen access.
        for (key, null) in map.iter().filter(|(_, value)| **value == Value::Null) {
            reader.within(key, |reader| reader.mistyped::<()>("one", null));
        }
        for key in LISTS {
            let items = map.get(key).and_then(Value::as_list).unwrap_or_default();
            if items.iter().any(|item| item.get("attributes").is_some()) {
                let advice = "is an attribute here; if it lists the set's own entities, move it up to `spec`";
                reader.warn_at(key, advice.into());
            }
        }
        Some(Self(map))
    }

    fn schema(style: Style) -> Json {
        Map::schema(style)
    }
}

const LISTS: [&str; 2] = ["subjects", "resources"];

fn may_hold_entities(rejected: &Rejected) -> bool {
    rejected.is_outer_list()
        || rejected.has_field(|key, _| {
            ["type", "id"].contains(&key) || suggest::nearest(key, LISTS).is_some()
        })
}

impl AttributeSetSpec {
    pub fn compile(self, reader: &mut Reader) -> Compiled {
        let Self {
            subjects,
            resources,
            selector,
        } = self;
        if !subjects.is_present() && !resources.is_present() && reader.faults.is_empty() {
            reader.fault::<()>("`subjects` or `resources` is required");
        }
        let may_hide_entities = (!subjects.is_present() && !resources.is_present())
            || reader.rejected.iter().any(may_hold_entities)
            || (!reader.faults.is_empty() && !reader.warnings.is_empty());
        let mut entries = Vec::new();
        for (party, list) in [(Party::Subject, subjects), (Party::Resource, resources)] {
            if may_hide_entities || matches!(list, Field::Unreadable) {
                entries.push(Entry::Unreadable {
                    party,
                    kind: None,
                    id: None,
                });
            }
            for EntitySpec {
                kind,
                id,
                attributes,
            } in list.ok().into_iter().flat_map(|list| list.0)
            {
                // Subjects' types are lower-cased on arrival, so they must be here too.
                let kind = kind.ok().map(|kind| {
                    if party == Party::Subject {
                        kind.to_lowercase()
                    } else {
                        kind
                    }
                });
                if let Some(near) = kind
                    .as_deref()
                    .filter(|_| party == Party::Subject)
                    .and_then(|kind| {
                        suggest::nearest(kind, SUBJECT_TYPES).filter(|near| *near != kind)
                    })
                {
                    reader.warn_at(
                        "subjects",
                        format!(
                            "only AuthZEN can send the type `{}`; did you mean `{near}`?",
                            kind.as_deref().unwrap_or_default()
                        ),
                    );
                }
                entries.push(match (kind, id.ok().map(|id| id.0)) {
                    (Some(kind), Some(id)) if reader.faults.is_empty() => Entry::Known {
                        party,
                        kind,
                        id,
                        attributes: attributes.ok().map(|stored| stored.0).unwrap_or_default(),
                    },
                    (kind, id) => Entry::Unreadable { party, kind, id },
                });
            }
        }
        Compiled::new(Rules::Attributes(entries), selector)
    }
}
