//! The type in which kube hands us objects: their JSON text, not yet parsed.

use std::borrow::Cow;
use std::fmt;

use kube::Resource;
use kube::api::{ApiResource, GroupVersionKind, ObjectMeta};
use kube::core::DynamicResourceScope;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::engine::json;
use crate::engine::value::{Map, Value};
use crate::resources::{GROUP, Kind, VERSION};

/// Tells kube where the API server keeps the objects of one of our kinds.
pub fn api_resource(kind: Kind) -> ApiResource {
    let name = GroupVersionKind::gvk(GROUP, VERSION, kind.name());
    ApiResource::from_gvk_with_plural(&name, kind.plural())
}

/// An object as the API server sent it.
///
/// Any JSON can be read into this type, however deeply it is nested. With kube's own types, one
/// such object would fail the list of its whole kind.
#[derive(Clone)]
pub struct RawObject {
    /// Only the fields of `Metadata` are set.
    metadata: ObjectMeta,
    json: Box<RawValue>,
}

impl RawObject {
    /// The object's JSON text.
    pub fn json(&self) -> &str {
        self.json.get()
    }

    /// The parsed object. One that cannot be parsed keeps its name and loses its spec, so it
    /// fails closed and can still be deleted.
    pub fn document(&self) -> Value<'_> {
        json::parse_document(self.json().as_bytes()).unwrap_or_else(|_| self.name_only())
    }

    fn name_only(&self) -> Value<'_> {
        let name = self.metadata.name.as_deref().unwrap_or_default();
        let namespace = self.metadata.namespace.as_deref().unwrap_or_default();
        let metadata = Map::from_iter([
            ("name", Value::text(name)),
            ("namespace", Value::text(namespace)),
        ]);
        Value::Map(Map::from_iter([("metadata", Value::Map(metadata))]))
    }
}

/// serde skips all other fields, and has no limit on the depth of what it skips.
#[derive(Default, Deserialize)]
struct Envelope {
    metadata: Metadata,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    name: Option<String>,
    namespace: Option<String>,
    uid: Option<String>,
    resource_version: Option<String>,
    generation: Option<i64>,
}

impl<'de> Deserialize<'de> for RawObject {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let json = Box::<RawValue>::deserialize(input)?;
        let Envelope { metadata } = serde_json::from_str(json.get()).unwrap_or_default();
        let metadata = ObjectMeta {
            name: metadata.name,
            namespace: metadata.namespace,
            uid: metadata.uid,
            resource_version: metadata.resource_version,
            generation: metadata.generation,
            ..ObjectMeta::default()
        };
        Ok(Self { metadata, json })
    }
}

/// Leaves out the content, which must never reach a log.
impl fmt::Debug for RawObject {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("RawObject")
            .field("namespace", &self.metadata.namespace)
            .field("name", &self.metadata.name)
            .finish_non_exhaustive()
    }
}

impl Resource for RawObject {
    type DynamicType = ApiResource;
    type Scope = DynamicResourceScope;

    fn kind(resource: &ApiResource) -> Cow<'_, str> {
        resource.kind.as_str().into()
    }

    fn group(resource: &ApiResource) -> Cow<'_, str> {
        resource.group.as_str().into()
    }

    fn version(resource: &ApiResource) -> Cow<'_, str> {
        resource.version.as_str().into()
    }

    fn plural(resource: &ApiResource) -> Cow<'_, str> {
        resource.plural.as_str().into()
    }

    fn meta(&self) -> &ObjectMeta {
        &self.metadata
    }

    fn meta_mut(&mut self) -> &mut ObjectMeta {
        &mut self.metadata
    }
}
