//! The conversion: any document of one of our kinds becomes an object. An invalid one fails closed.

use std::{fmt, sync::Arc};

use sha2::{Digest as _, Sha256};

use super::attribute_set::AttributeSetSpec;
use super::fault::Fault;
use super::identity_provider::ProviderSpec;
use super::policy::PolicySpec;
use super::route_map::RouteMapSpec;
use super::selector::Selector;
use super::shape::{Field, Reader, Shape};
use super::snapshot::{Digest, Part, Rules};
use super::{Kind, crd};
use crate::engine::json;
use crate::engine::pattern::Patterns;
use crate::engine::value::{Map, Value};

const ENVELOPE: [&str; 4] = ["apiVersion", "kind", "metadata", "status"];

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Identity {
    pub kind: Kind,
    pub namespace: Option<String>,
    pub name: String,
}

impl Identity {
    pub fn qualified_name(&self) -> String {
        self.namespace.as_ref().map_or_else(
            || self.name.clone(),
            |namespace| format!("{namespace}/{}", self.name),
        )
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.kind.name(), self.qualified_name())
    }
}

/// What a kind's spec compiles to.
pub struct Compiled {
    pub rules: Rules,
    pub selector: Selector,
    pub namespaces: Patterns,
}

impl Compiled {
    /// An unreadable selector selects all in reach.
    pub fn new(rules: Rules, selector: Field<Selector>) -> Self {
        Self {
            rules,
            selector: selector.ok().unwrap_or_default(),
            namespaces: Patterns::default(),
        }
    }
}

#[derive(Debug)]
pub struct Object {
    pub identity: Identity,
    pub part: Arc<Part>,
    pub selector: Selector,
    pub namespaces: Patterns,
    pub faults: Vec<Fault>,
    pub warnings: Vec<Fault>,
}

/// A document that is known to be of one kind, and not yet compiled.
pub struct Draft<'a> {
    pub identity: Identity,
    /// A hash of all that bears on meaning, so it ignores status, labels and annotations.
    pub digest: Digest,
    body: Value<'a>,
}

impl<'a> Draft<'a> {
    pub fn new(kind: Kind, document: Value<'a>, default_namespace: &str) -> Self {
        let mut body = if let Value::Map(map) = document {
            map
        } else {
            Map::new()
        };
        let [_, _, metadata, _] = ENVELOPE.map(|key| body.remove(key).unwrap_or_default());
        let text = |key: &str| {
            metadata
                .get(key)
                .and_then(Value::as_str)
                .filter(|text| !text.is_empty())
        };
        let identity = Identity {
            kind,
            namespace: kind
                .is_namespaced()
                .then(|| text("namespace").unwrap_or(default_namespace).into()),
            name: text("name")
                .or(text("generateName"))
                .unwrap_or_default()
                .into(),
        };
        if let (Some(spec), Some(applied)) = (body.get_mut("spec"), last_applied(&metadata)) {
            applied
                .get("spec")
                .into_iter()
                .for_each(|applied| restore_nulls(spec, applied));
        }
        let content =
            serde_json::to_vec(&(kind.name(), &identity.namespace, &identity.name, &body));
        Self {
            identity,
            digest: Sha256::digest(content.unwrap_or_default()).into(),
            body: Value::Map(body),
        }
    }

    pub fn compile(self) -> Object {
        let Self {
            identity,
            digest,
            body,
        } = self;
        let mut reader = Reader::default();
        let compiled = match identity.kind {
            Kind::AccessPolicy | Kind::ClusterAccessPolicy => {
                with_spec(&body, &mut reader, |spec: PolicySpec, reader| {
                    spec.compile(&identity, reader)
                })
            }
            Kind::RouteMap => with_spec(&body, &mut reader, |spec: RouteMapSpec, reader| {
                spec.compile(&identity, reader)
            }),
            Kind::IdentityProvider => {
                with_spec(&body, &mut reader, |spec: ProviderSpec, reader| {
                    spec.compile(&identity, reader)
                })
            }
            Kind::AttributeSet => with_spec(&body, &mut reader, AttributeSetSpec::compile),
        };
        let Compiled {
            rules,
            mut selector,
            namespaces,
        } = compiled;
        if !reader.faults.is_empty() {
            // A field that is indented under `matchLabels` reads as a label that no pod has.
            selector.ignore_labels(|key| crd::is_field_name(identity.kind, key));
        }
        let warnings = std::mem::take(&mut reader.warnings);
        let faults = reader.into_faults();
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
            part: Arc::new(part),
            selector,
            namespaces,
            faults,
            warnings,
        }
    }
}

fn with_spec<S: Shape + Default>(
    body: &Value<'_>,
    reader: &mut Reader,
    compile: impl FnOnce(S, &mut Reader) -> Compiled,
) -> Compiled {
    let spec = reader
        .object(body, &["spec"])
        .and_then(|body| reader.field(body, "spec", true).ok());
    for stray in reader
        .faults
        .iter_mut()
        .filter(|fault| fault.message.starts_with("unknown field; expected"))
    {
        if stray.path.len() == 1 {
            stray.message = "unknown field; if it belongs under `spec`, indent it".into();
        }
    }
    reader.within("spec", |reader| compile(spec.unwrap_or_default(), reader))
}

fn last_applied<'a>(metadata: &'a Value<'_>) -> Option<Value<'a>> {
    let text = metadata
        .get("annotations")?
        .get("kubectl.kubernetes.io/last-applied-configuration")?
        .as_str()?;
    text.contains(":null")
        .then(|| json::parse_document(text.as_bytes()).ok())
        .flatten()
}

/// `kubectl apply` drops a field whose value is null, so `actions:` with nothing after it would come to
/// mean every action. Its annotation still shows what the author wrote.
fn restore_nulls(stored: &mut Value<'_>, applied: &Value<'_>) {
    match (stored, applied) {
        (Value::Map(stored), Value::Map(applied)) => {
            for (key, value) in applied.iter() {
                match stored.get_mut(key) {
                    Some(inner) => restore_nulls(inner, value),
                    None if *value == Value::Null => stored.insert(key.to_owned(), Value::Null),
                    None => {}
                }
            }
        }
        (Value::List(stored), Value::List(applied)) if stored.len() == applied.len() => {
            stored
                .iter_mut()
                .zip(applied)
                .for_each(|(stored, applied)| restore_nulls(stored, applied));
        }
        _ => {}
    }
}
