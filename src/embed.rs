//! The library's public surface. All of it is a promise, so it is small.

use std::{
    fmt,
    path::{Path, PathBuf},
    time::SystemTime,
};

use jiff::Timestamp;
use serde::de::DeserializeSeed;

use crate::engine::budget::Exhausted;
use crate::engine::cache::{DEFAULT_CACHE_BYTES, DecisionCache};
use crate::engine::json::{self, Seed};
use crate::engine::request::{self, Action, Entity};
use crate::engine::value::Value;
use crate::engine::{decision, wire};
use crate::pipeline::session::Session;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::{Labels, Workload};
use crate::sources::files::Loaded;

/// Policies or a request that cannot be read. The text names each place and cause.
#[derive(Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Says which workload an [`Engine`] decides for.
#[derive(Clone, Debug)]
#[must_use]
pub struct EngineBuilder {
    namespace: String,
    labels: Labels,
    cache_bytes: u64,
}

impl EngineBuilder {
    /// The workload's namespace, which objects without one belong to. Default: `default`.
    pub fn namespace(self, namespace: impl Into<String>) -> Self {
        Self {
            namespace: namespace.into(),
            ..self
        }
    }

    /// Adds a label for workload selectors to match.
    pub fn label(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.labels.insert(key.into(), value.into());
        self
    }

    /// Bounds the decision cache, in bytes. Zero turns it off. It changes no answer.
    pub fn cache_size(self, cache_bytes: u64) -> Self {
        Self {
            cache_bytes,
            ..self
        }
    }

    /// Reads files and folders once, as `sidegate serve --policies` does. Any invalid object is an error.
    pub fn load(self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Engine, Error> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
        let loaded = Loaded::read(&paths, &self.namespace, &Loaded::default());
        if !loaded.errors.is_empty() {
            return Err(Error(
                loaded
                    .errors
                    .iter()
                    .map(ToString::to_string)
                    .collect::<Vec<_>>()
                    .join("\n"),
            ));
        }
        let workload = Workload {
            namespace: self.namespace,
            labels: Some(self.labels),
        };
        let snapshot = workload.snapshot(loaded.objects(), None);
        snapshot
            .require_valid()
            .map_err(|error| Error(error.to_string()))?;
        Ok(Engine {
            snapshot,
            cache: DecisionCache::new(self.cache_bytes),
        })
    }
}

/// Compiled policies. Share one between threads, and load another to change them.
pub struct Engine {
    snapshot: Snapshot,
    cache: Option<DecisionCache>,
}

impl Engine {
    /// Starts to describe an engine.
    pub fn builder() -> EngineBuilder {
        EngineBuilder {
            namespace: "default".into(),
            labels: Labels::new(),
            cache_bytes: DEFAULT_CACHE_BYTES,
        }
    }

    /// Decides by the system's clock.
    pub fn decide(&self, request: &Request) -> Decision<'_> {
        self.decide_at(request, SystemTime::now())
    }

    /// Decides as if the clock read `now`.
    pub fn decide_at(&self, request: &Request, now: SystemTime) -> Decision<'_> {
        let now = Timestamp::try_from(now).unwrap_or(if now < SystemTime::UNIX_EPOCH {
            Timestamp::MIN
        } else {
            Timestamp::MAX
        });
        let session = Session::offline(&self.snapshot, now).with_cache(self.cache.as_ref());
        Decision(session.decide(request.0.check()))
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Engine")
            .field("revision", &self.snapshot.revision)
            .finish_non_exhaustive()
    }
}

/// May this subject take this action on this resource?
#[derive(Clone, Debug)]
#[must_use]
pub struct Request(request::Request<'static>);

fn convert(value: impl Into<serde_json::Value>) -> Value<'static> {
    Seed::DOCUMENT
        .deserialize(value.into())
        .unwrap_or(Value::Unknown)
}

impl Request {
    /// A request by a subject of type `user`. For every other field, use [`Request::from_json`].
    pub fn new(
        subject_id: impl Into<String>,
        action: impl Into<String>,
        resource_type: impl Into<String>,
    ) -> Self {
        Self(request::Request {
            subject: Entity::new("user", Value::text(subject_id.into())),
            action: Action::new(action.into()),
            resource: Entity::new(resource_type.into(), Value::Null),
            ..Default::default()
        })
    }

    /// Reads a request in the check API's form, as strictly as the API does.
    pub fn from_json(text: impl AsRef<[u8]>) -> Result<Self, Error> {
        let request = wire::read_request(
            json::parse(text.as_ref()).map_err(|error| Error(error.to_string()))?,
        );
        request
            .map(|request| Self(request.into_owned()))
            .map_err(|problems| Error(problems.to_string()))
    }

    /// Sets `resource.id`.
    pub fn resource_id(mut self, id: impl Into<String>) -> Self {
        self.0.resource.id = Value::text(id.into());
        self
    }

    /// Sets an attribute of the subject.
    pub fn subject_attribute(
        mut self,
        key: impl Into<String>,
        value: impl Into<serde_json::Value>,
    ) -> Self {
        self.0.subject.attributes.insert(key.into(), convert(value));
        self
    }

    /// Sets an attribute of the resource.
    pub fn resource_attribute(
        mut self,
        key: impl Into<String>,
        value: impl Into<serde_json::Value>,
    ) -> Self {
        self.0
            .resource
            .attributes
            .insert(key.into(), convert(value));
        self
    }
}

/// An allow or a deny, and why. A request that needs more work than one call may take is denied.
#[must_use]
pub struct Decision<'a>(Result<decision::Decision<'a>, Exhausted>);

impl Decision<'_> {
    /// True only if an allow policy holds, and no deny holds or is unknown.
    pub fn is_allowed(&self) -> bool {
        self.0.as_ref().is_ok_and(decision::Decision::is_allowed)
    }

    /// One sentence for a person, as in the check API's `reason`.
    pub fn reason(&self) -> String {
        match &self.0 {
            Ok(decision) => decision.reason(),
            Err(exhausted) => exhausted.to_string(),
        }
    }

    /// The ids of the policies that decided, by priority.
    pub fn policy_ids(&self) -> impl Iterator<Item = &str> {
        let policies = self.0.iter().flat_map(|decision| &decision.policies);
        policies.map(|policy| &*policy.label.id)
    }
}

impl fmt::Debug for Decision<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Decision")
            .field("is_allowed", &self.is_allowed())
            .field("reason", &self.reason())
            .finish()
    }
}
