//! The `subjects` and `resources` of an AttributeSet.

use serde_json::{Value as Json, json};

use crate::engine::path::Party;
use crate::engine::request::SUBJECT_TYPES;
use crate::engine::store::Entry;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};
use crate::resources::shape::{Audience, Reader, Shape, Style, shape};

/// The lists of a spec, each with a field that marks its items, and their name.
pub const SPEC_LISTS: [(&str, &str, &str); 4] = [
    ("subjects", "attributes", "entities"),
    ("resources", "attributes", "entities"),
    ("lookups", "attributes", "look-ups"),
    ("hierarchies", "includes", "hierarchies"),
];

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
        for (key, field, items_name) in SPEC_LISTS {
            let items = map.get(key).and_then(Value::as_list).unwrap_or_default();
            if items.iter().any(|item| item.get(field).is_some()) {
                reader.warn_of_misplaced_field(
                    key,
                    format!("is an attribute here; if it lists the set's own {items_name}, move it up to `spec`"),
                );
            }
        }
        Some(Self(map))
    }

    fn schema(style: Style) -> Json {
        Map::schema(style)
    }
}

impl EntitySpec {
    /// If anything in the set has a fault, the caller makes the entry unreadable.
    pub fn compile(self, party: Party, reader: &mut Reader) -> Entry {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        let kind = kind
            .ok()
            .map(|kind| entity_type(party, kind, "subjects", reader));
        let id = id.ok().map(|Id(id)| id);
        match (kind, id) {
            (Some(kind), Some(id)) => {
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

/// The type as requests have it. A subject's is put in lower case. `field` is where a warning goes.
pub fn entity_type(party: Party, written: String, field: &str, reader: &mut Reader) -> String {
    if party == Party::Resource {
        return written;
    }
    let kind = written.to_lowercase();
    if let Some(nearest) = suggest::nearest(&kind, SUBJECT_TYPES)
        && nearest != kind
    {
        let message = format!("only AuthZEN can send the type `{kind}`; did you mean `{nearest}`?");
        reader.warn_at(field, message);
    }
    kind
}
