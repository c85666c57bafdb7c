//! The conversion: any document of one of our kinds becomes an object. An invalid one fails closed.

use std::sync::Arc;

use sha2::{Digest as _, Sha256};

use super::attribute_set::AttributeSetSpec;
use super::compiled::CompiledSpec;
use super::condition::LeafPlace;
use super::fault::Fault;
use super::identity_provider::ProviderSpec;
use super::kind::Kind;
pub use super::object_identity::Identity;
use super::policy::PolicySpec;
use super::route_map::RouteMapSpec;
use super::selector::Selector;
use super::shape::{Presence, Reader, Shape};
use super::snapshot::{Digest, Part};
use super::{crd, last_applied};
use crate::engine::pattern::Patterns;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};

/// A compiled document. It exists even if the document is invalid.
#[derive(Debug)]
pub struct Object {
    pub identity: Identity,
    /// Whether its namespace is the default one, because the document names none.
    pub lacks_namespace: bool,
    /// What the object adds to the snapshot of a workload that it selects.
    pub part: Arc<Part>,
    pub selector: Selector,
    /// The namespaces that a ClusterAccessPolicy reaches. For other kinds it matches all.
    pub namespaces: Patterns,
    /// With any fault, the object is invalid and its rules fail closed.
    pub faults: Vec<Fault>,
    /// What is legal, but probably wrong.
    pub warnings: Vec<Fault>,
    /// For a valid policy, so that a lint can point at a condition.
    pub leaf_places: Vec<LeafPlace>,
}

impl Object {
    /// Whether it is for any workload in this namespace.
    pub fn reaches(&self, namespace: &str) -> bool {
        let own = self.identity.namespace.as_deref();
        own.is_none_or(|own| own == namespace) && self.namespaces.matches(namespace)
    }
}

/// A document that is known to be of one kind, and not yet compiled.
pub struct Draft<'a> {
    pub identity: Identity,
    lacks_namespace: bool,
    /// A hash of all that affects meaning, so it ignores status, labels and annotations.
    pub digest: Digest,
    /// The document without `apiVersion`, `kind`, `metadata` and `status`.
    body: Value<'a>,
}

impl<'a> Draft<'a> {
    /// Reads the identity and computes the digest, which is much cheaper than compiling.
    pub fn new(kind: Kind, document: Value<'a>, default_namespace: &str) -> Self {
        let mut body = match document {
            Value::Map(map) => map,
            _ => Map::new(),
        };
        let metadata = body.remove("metadata").unwrap_or_default();
        for key in ["apiVersion", "kind", "status"] {
            body.remove(key);
        }
        if let Some(spec) = body.get_mut("spec") {
            last_applied::restore_nulls(spec, &metadata);
        }
        let identity = read_identity(kind, &metadata, default_namespace);
        let content =
            serde_json::to_vec(&(kind.name(), &identity.namespace, &identity.name, &body));
        Self {
            identity,
            lacks_namespace: kind.is_namespaced() && text_in(&metadata, "namespace").is_none(),
            digest: Sha256::digest(content.unwrap_or_default()).into(),
            body: Value::Map(body),
        }
    }

    /// Never fails: the faults of an invalid document are in the object.
    pub fn compile(self) -> Object {
        let Self {
            identity,
            lacks_namespace,
            digest,
            body,
        } = self;
        let mut reader = Reader::default();
        let CompiledSpec {
            rules,
            mut selector,
            namespaces,
        } = compile_spec(&identity, &body, &mut reader);
        if reader.has_faults() {
            // A field that is indented under `matchLabels` reads as a label that no pod has.
            selector.ignore_labels(|key| crd::is_field_name(identity.kind, key));
        }
        let warnings = reader.take_warnings();
        let faults = reader.into_faults();
        let conditions = body.get("spec").and_then(|spec| spec.get("conditions"));
        let leaf_places = conditions
            .filter(|_| faults.is_empty())
            .map(LeafPlace::all_in);
        let part = Part {
            kind: identity.kind.name(),
            namespace: identity.namespace.clone(),
            name: identity.name.clone(),
            faults: faults.iter().map(Fault::to_string).collect(),
            digest,
            rules,
        };
        Object {
            identity,
            lacks_namespace,
            part: Arc::new(part),
            selector,
            namespaces,
            faults,
            warnings,
            leaf_places: leaf_places.unwrap_or_default(),
        }
    }
}

fn text_in<'m>(metadata: &'m Value<'_>, key: &str) -> Option<&'m str> {
    metadata.get(key)?.as_str().filter(|text| !text.is_empty())
}

fn read_identity(kind: Kind, metadata: &Value<'_>, default_namespace: &str) -> Identity {
    let text = |key| text_in(metadata, key);
    let namespace = text("namespace").unwrap_or(default_namespace);
    let name = text("name").or(text("generateName")).unwrap_or_default();
    Identity {
        kind,
        namespace: kind.is_namespaced().then(|| namespace.into()),
        name: name.into(),
    }
}

fn compile_spec(identity: &Identity, body: &Value<'_>, reader: &mut Reader) -> CompiledSpec {
    match identity.kind {
        Kind::AccessPolicy | Kind::ClusterAccessPolicy => {
            let spec: PolicySpec = read_spec(body, reader);
            reader.within("spec", |reader| spec.compile(identity, reader))
        }
        Kind::RouteMap => {
            let spec: RouteMapSpec = read_spec(body, reader);
            reader.within("spec", |reader| spec.compile(identity, reader))
        }
        Kind::IdentityProvider => {
            let spec: ProviderSpec = read_spec(body, reader);
            reader.within("spec", |reader| spec.compile(identity, reader))
        }
        Kind::AttributeSet => {
            let spec: AttributeSetSpec = read_spec(body, reader);
            reader.within("spec", |reader| spec.compile(identity, reader))
        }
    }
}

/// A spec that is missing or unreadable comes back with every field absent.
fn read_spec<S: Shape + Default>(body: &Value<'_>, reader: &mut Reader) -> S {
    let Some(body) = reader.object_with_advice(body, &["spec"], advice_beside_spec) else {
        return S::default();
    };
    let spec = reader.field(body, "spec", Presence::Required);
    spec.ok().unwrap_or_default()
}

fn advice_beside_spec(unknown_key: &str) -> String {
    match suggest::nearest(unknown_key, ["spec"]) {
        Some(_) => suggest::advice(unknown_key, &["spec"]),
        None => "if it belongs under `spec`, indent it".into(),
    }
}
