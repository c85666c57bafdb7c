//! How claims are read: whom they are for, and the subject that they make.

use crate::engine::json::Pointer;
use crate::engine::request::Entity;
use crate::engine::value::Value;
use crate::routing::extract::ValueType;

/// The audiences that a provider stands for.
#[derive(Clone, Debug, PartialEq)]
pub struct Audiences {
    pub claim: Pointer,
    pub names: Vec<String>,
}

impl Audiences {
    /// The claim, which is a list or one value, must hold one of the names.
    pub fn check(&self, claims: &Value<'_>) -> Result<(), &'static str> {
        let stated = self.claim.follow(claims);
        if *stated == Value::Null {
            return Err("The token names no audience: `audienceClaim` can point at another claim");
        }
        let mut stated = stated.one_or_many().iter().filter_map(Value::as_str);
        if !stated.any(|audience| self.names.iter().any(|name| name == audience)) {
            return Err("The token's audience is not among the provider's `audiences`");
        }
        Ok(())
    }
}

/// How a credential's claims become a subject.
#[derive(Clone, Debug, PartialEq)]
pub struct SubjectMapping {
    pub kind: &'static str,
    pub id: Pointer,
    pub prefix: String,
    pub attributes: Vec<(String, AttributeSource)>,
}

/// Where one attribute of a subject comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum AttributeSource {
    Claim(ClaimMapping),
    Constant(Value<'static>),
}

/// How one claim becomes an attribute.
#[derive(Clone, Debug, PartialEq)]
pub struct ClaimMapping {
    pub claim: Pointer,
    pub kind: Option<ValueType>,
    pub split: Option<String>,
}

impl SubjectMapping {
    /// `None` if the claims hold no usable id.
    pub fn subject<'a>(&self, claims: &Value<'a>) -> Option<Entity<'a>> {
        self.subject_with_id(self.id.follow(claims), claims)
    }

    /// As `subject`, with an id that is not among the claims.
    pub fn subject_with_id<'a>(&self, id: &Value<'_>, claims: &Value<'a>) -> Option<Entity<'a>> {
        let mut attributes = claims.as_map()?.clone();
        // Only `act` may speak for the actor: a claim called `actor` does not.
        attributes.remove("actor");
        if let Some(act) = claims.get("act").filter(|act| **act != Value::Null) {
            attributes.insert("actor", self.actor(act));
        }
        for (name, source) in &self.attributes {
            let value = match source {
                AttributeSource::Claim(mapping) => mapping.read(claims),
                AttributeSource::Constant(value) => value.clone(),
            };
            attributes.insert(name.clone(), value);
        }
        Some(Entity {
            kind: self.kind.into(),
            id: self.prefixed_id(id)?,
            attributes,
            lookups: Vec::new(),
        })
    }

    /// The fields of the `act` claim, and an `id` made from its `sub`.
    fn actor<'a>(&self, act: &Value<'a>) -> Value<'a> {
        let Some(fields) = act.as_map() else {
            return Value::Unknown;
        };
        let id = fields.get("sub").and_then(|sub| self.prefixed_id(sub));
        let mut actor = fields.clone();
        actor.insert("id", id.unwrap_or(Value::Unknown));
        Value::Map(actor)
    }

    fn prefixed_id(&self, claim: &Value<'_>) -> Option<Value<'static>> {
        let id = claim.clone().into_id()?;
        Some(Value::text(format!("{}{id}", self.prefix)))
    }
}

impl ClaimMapping {
    fn read<'a>(&self, claims: &Value<'a>) -> Value<'a> {
        match (self.claim.follow(claims), &self.split, self.kind) {
            (Value::Text(text), Some(separator), _) => {
                let pieces = text
                    .split(separator.as_str())
                    .filter(|piece| !piece.is_empty());
                Value::List(pieces.map(|piece| Value::text(piece.to_owned())).collect())
            }
            (
                lone @ (Value::Text(_) | Value::Number(_) | Value::Bool(_)),
                _,
                Some(ValueType::List),
            ) => Value::List(vec![lone.clone()]),
            (value, _, Some(kind)) => kind.require(value.clone()),
            (value, _, None) => value.clone(),
        }
    }
}
