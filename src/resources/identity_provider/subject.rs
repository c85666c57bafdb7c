//! The `subject` part of an IdentityProvider: how a token's claims become a subject.

use crate::engine::json::Pointer;
use crate::identity::provider::{ClaimMapping, SubjectMapping};
use crate::resources::shape::{Named, Reader, shape, words};
use crate::routing::extract::ValueType;

shape! {
    pub struct SubjectSpec {
        /// The subject's type. Default: user.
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
        claim "claim" required: Pointer,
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
    pub fn compile(self, reader: &mut Reader) -> SubjectMapping {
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
            kind: kind.ok().map_or("user", |SubjectType(name)| name),
            id: claim.ok().unwrap_or_else(|| Pointer(vec!["sub".into()])),
            prefix: prefix.ok().unwrap_or_default(),
            attributes: mappings,
        }
    }
}

impl ClaimSpec {
    fn compile(self, reader: &mut Reader) -> Option<ClaimMapping> {
        let Self { claim, kind, split } = self;
        let kind = kind.ok();
        let split = split.ok();
        if split.is_some() && kind.is_some_and(|kind| kind != ValueType::List) {
            reader.report("`split` makes a list, so `type` must be list");
        }
        Some(ClaimMapping {
            claim: claim.ok()?,
            kind,
            split,
        })
    }
}
