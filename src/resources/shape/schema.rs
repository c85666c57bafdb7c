//! Building JSON Schemas, for the API server and for editors.

use serde_json::{Map, Value as Json, json};

use super::field::Presence;

/// Who reads a schema.
#[derive(Clone, Copy)]
pub enum Audience {
    /// The API server must keep unknown fields and nulls, so that Sidegate can refuse them.
    Kubernetes,
    Editor,
}

/// How to write a schema.
#[derive(Clone, Copy)]
pub struct Style {
    pub audience: Audience,
    /// These schemas cannot refer to themselves, so conditions are written out to this depth.
    pub condition_levels: usize,
}

/// One field in the schema of an object.
pub struct Property {
    pub key: &'static str,
    pub presence: Presence,
    pub description: &'static str,
    pub schema: Json,
}

impl Style {
    /// For a CustomResourceDefinition.
    pub const KUBERNETES: Self = Self {
        audience: Audience::Kubernetes,
        condition_levels: 2,
    };
    /// For `sidegate schema`.
    pub const EDITOR: Self = Self {
        audience: Audience::Editor,
        condition_levels: 4,
    };

    /// The schema that accepts any value.
    pub fn anything(self) -> Json {
        match self.audience {
            Audience::Kubernetes => json!({"x-kubernetes-preserve-unknown-fields": true}),
            Audience::Editor => json!({}),
        }
    }

    /// The schema of an object with these fields.
    pub fn object(self, fields: Vec<Property>) -> Json {
        let mut properties = Map::new();
        let mut required = Vec::new();
        for field in fields {
            if field.presence == Presence::Required {
                required.push(field.key);
            }
            let description = json!({"description": field.description.trim()});
            let schema = merge(self.nullable(field.schema), description);
            properties.insert(field.key.into(), schema);
        }
        let mut schema = json!({"type": "object", "properties": properties});
        if !required.is_empty() {
            schema = merge(schema, json!({"required": required}));
        }
        let other_fields = match self.audience {
            Audience::Kubernetes => self.anything(),
            Audience::Editor => json!({"additionalProperties": false}),
        };
        merge(schema, other_fields)
    }

    pub(super) fn nullable(self, schema: Json) -> Json {
        match self.audience {
            Audience::Kubernetes => merge(schema, json!({"nullable": true})),
            Audience::Editor => schema,
        }
    }
}

/// Adds the members of one JSON object to another. Where both have a key, `more` wins.
pub fn merge(mut base: Json, more: Json) -> Json {
    if let (Json::Object(base), Json::Object(more)) = (&mut base, more) {
        base.extend(more);
    }
    base
}
