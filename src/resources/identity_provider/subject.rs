//! The `subject` part of an IdentityProvider: how a token's claims become a subject.

use crate::engine::json::Pointer;
use crate::engine::value::Value;
use crate::identity::provider::subject::{
    AttributeSource, Audiences, ClaimMapping, SubjectMapping,
};
use crate::resources::shape::{Field, Named, Reader, shape, words};
use crate::routing::extract::ValueType;

shape! {
    pub struct SubjectSpec {
        /// The subject's type. Default: user, or service for apiKeys and serviceAccounts.
        kind "type": SubjectType,
        /// Where the subject's id comes from.
        id "id": IdSpec,
        /// Attributes laid over the claims, each of which is an attribute already.
        attributes "attributes": Named<ClaimSpec>,
    }
}

shape! {
    pub struct IdSpec {
        /// A JSON pointer into the claims. Default: /sub.
        claim "claim": Pointer,
        /// Text put before the id, to keep two issuers' ids apart.
        prefix "prefix": String,
    }
}

shape! {
    pub struct ClaimSpec {
        /// A JSON pointer into the claims, such as /realm_access/roles.
        claim "claim": Pointer,
        /// A constant, in place of claim.
        value "value": Value<'static>,
        /// The type to read. list wraps a lone value; any other misfit is unknown.
        kind "type": ValueType,
        /// Split a string into a list at this separator, such as " " for scopes.
        split "split": String,
    }
}

#[derive(Clone, Copy)]
pub struct SubjectType(&'static str);

words!(
    SubjectType,
    ["user", "service", "agent"].map(|name| (name, SubjectType(name)))
);

impl SubjectSpec {
    /// Whether it takes the id from a claim of its own choice.
    pub fn names_id_claim(&self) -> bool {
        matches!(&self.id, Field::Is(id) if id.claim.is_present())
    }

    pub fn compile(self, default_type: &'static str, reader: &mut Reader) -> SubjectMapping {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        let IdSpec { claim, prefix } = id.ok().unwrap_or_default();
        let mut mappings = Vec::new();
        for (name, spec) in attributes.entries() {
            let mapping =
                reader.within_entry("attributes", name.as_str(), |reader| spec.compile(reader));
            if let Some(mapping) = mapping {
                mappings.push((name, mapping));
            }
        }
        SubjectMapping {
            kind: kind.ok().map_or(default_type, |SubjectType(name)| name),
            id: claim.ok().unwrap_or_else(|| Pointer(vec!["sub".into()])),
            prefix: prefix.ok().unwrap_or_default(),
            attributes: mappings,
        }
    }
}

impl ClaimSpec {
    fn compile(self, reader: &mut Reader) -> Option<AttributeSource> {
        let Self {
            claim,
            value,
            kind,
            split,
        } = self;
        if value.is_present() {
            if claim.is_present() || kind.is_present() || split.is_present() {
                return reader.fail_at(
                    "value",
                    "is a constant, so remove `claim`, `type` and `split`",
                );
            }
            return match value.ok()? {
                Value::Null => {
                    reader.fail_at("value", "has no value: write one, or remove the attribute")
                }
                constant => Some(AttributeSource::Constant(constant)),
            };
        }
        if !claim.is_present() {
            return reader.fail("`claim` or `value` is required");
        }
        let kind = kind.ok();
        let split = split.ok();
        if split.is_some() && kind.is_some_and(|kind| kind != ValueType::List) {
            reader.report("`split` makes a list, so `type` must be list");
        }
        Some(AttributeSource::Claim(ClaimMapping {
            claim: claim.ok()?,
            kind,
            split,
        }))
    }
}

/// The fields `audiences` and `audienceClaim`.
pub fn audiences(names: Field<Vec<String>>, claim: Field<Pointer>) -> Option<Audiences> {
    Some(Audiences {
        claim: claim.ok().unwrap_or_else(|| Pointer(vec!["aud".into()])),
        names: names.ok()?,
    })
}
