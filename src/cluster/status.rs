//! The leader writes each object's Ready condition, and an Event when one turns invalid.

use std::{borrow::Cow, sync::Arc, time::Duration};

use futures::{StreamExt, future::join_all};
use jiff::Timestamp;
use kube::{
    Api, Client, Resource,
    api::{ApiResource, GroupVersionKind, ObjectMeta, Patch, PatchParams},
    core::DynamicResourceScope,
    runtime::{
        Controller,
        controller::{self, Action},
        events::{Event, EventType, Recorder, Reporter},
        watcher,
    },
};
use kube_lease_manager::LeaseManagerBuilder;
use serde::{Deserialize, Deserializer, de::DeserializeSeed};
use serde_json::json;
use tokio::sync::watch;

use super::MANAGER;
use crate::engine::json::Seed;
use crate::engine::value::Value;
use crate::resources::object::Draft;
use crate::resources::{GROUP, Kind, VERSION};

const LEASE_SECONDS: u64 = 15;
const RENEW_AHEAD_SECONDS: u64 = 5;
const RETRY: Duration = Duration::from_secs(5);
/// The most that an Event's note may hold.
const LONGEST_MESSAGE: usize = 1_000;

/// An object as it is stored. Reading one cannot fail, since that would fail the list of its whole kind.
#[derive(Clone, Debug)]
struct Stored {
    metadata: ObjectMeta,
    document: Value<'static>,
}

impl<'a> Deserialize<'a> for Stored {
    fn deserialize<D: Deserializer<'a>>(input: D) -> Result<Self, D::Error> {
        let document = Seed::DOCUMENT.deserialize(input)?.into_owned();
        let field = |key: &str| document.get("metadata")?.get(key);
        let text = |key: &str| field(key)?.as_str().map(str::to_owned);
        let metadata = ObjectMeta {
            name: text("name"),
            namespace: text("namespace"),
            uid: text("uid"),
            resource_version: text("resourceVersion"),
            generation: field("generation").and_then(Value::as_integer),
            ..ObjectMeta::default()
        };
        Ok(Self { metadata, document })
    }
}

impl Resource for Stored {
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

struct Writer {
    client: Client,
    recorder: Recorder,
    kind: Kind,
    resource: ApiResource,
}

/// Stands for election until `stop`, and writes status while it leads.
pub async fn run(
    client: Client,
    namespace: &str,
    lease: &str,
    identity: &str,
    mut stop: watch::Receiver<bool>,
) {
    let elect = async {
        loop {
            let builder = LeaseManagerBuilder::new(client.clone(), lease)
                .with_namespace(namespace)
                .with_identity(identity);
            match builder
                .with_duration(LEASE_SECONDS)
                .with_grace(RENEW_AHEAD_SECONDS)
                .build()
                .await
            {
                Ok(manager) => break manager.watch().await,
                Err(error) => tracing::warn!(%error, "cannot stand for election"),
            }
            tokio::time::sleep(RETRY).await;
        }
    };
    let (mut leadership, election) =
        tokio::select! { elected = elect => elected, _ = stop.wait_for(|stop| *stop) => return };
    let lead = async {
        while leadership.wait_for(|leads| *leads).await.is_ok() {
            tracing::info!(identity, "leading");
            let writing =
                join_all(Kind::ALL.map(|kind| write_kind(client.clone(), kind, identity)));
            tokio::select! { _ = writing => {}, _ = leadership.wait_for(|leads| !*leads) => {} }
            tracing::info!(identity, "no longer leading");
        }
    };
    tokio::select! { () = lead => {}, _ = stop.wait_for(|stop| *stop) => {} }
    // This gives the lease up, so that the other replica need not wait for it to run out.
    drop(leadership);
    drop(tokio::time::timeout(RETRY, election).await);
}

async fn write_kind(client: Client, kind: Kind, identity: &str) {
    let resource = ApiResource::from_gvk_with_plural(
        &GroupVersionKind::gvk(GROUP, VERSION, kind.name()),
        kind.plural(),
    );
    let recorder = Recorder::new(
        client.clone(),
        Reporter {
            controller: format!("{GROUP}/controller"),
            instance: Some(identity.into()),
        },
    );
    let controller = Controller::new_with(
        Api::all_with(client.clone(), &resource),
        watcher::Config::default().timeout(55),
        resource.clone(),
    );
    let writer = Arc::new(Writer {
        client,
        recorder,
        kind,
        resource,
    });
    let results = controller
        .with_config(controller::Config::default().concurrency(4))
        .run(reconcile, |_, _, _| Action::requeue(RETRY), writer);
    let failures = results.filter_map(async |result| result.err());
    failures.for_each(async |error| tracing::warn!(kind = kind.name(), error = %std::error::Error::source(&error).unwrap_or(&error), "cannot write status")).await;
}

async fn reconcile(stored: Arc<Stored>, writer: Arc<Writer>) -> Result<Action, kube::Error> {
    let object = Draft::new(writer.kind, stored.document.clone(), "").compile();
    let faults = object.part.faults.join("; ");
    let message = faults
        .get(..faults.floor_char_boundary(LONGEST_MESSAGE))
        .unwrap_or_default();
    let (status, reason) = if faults.is_empty() {
        ("True", "Valid")
    } else {
        ("False", "Invalid")
    };

    let conditions = stored
        .document
        .get("status")
        .and_then(|status| status.get("conditions")?.as_list());
    let current = conditions.and_then(<[_]>::first).unwrap_or(&Value::Null);
    let text = |key: &str| current.get(key).and_then(Value::as_str);
    let says_the_same =
        text("status") == Some(status) && text("message").unwrap_or_default() == message;
    if says_the_same
        && current
            .get("observedGeneration")
            .and_then(Value::as_integer)
            == stored.metadata.generation
    {
        return Ok(Action::await_change());
    }
    let now = Timestamp::now().strftime("%FT%TZ").to_string();
    let mut condition = json!({
        "type": "Ready",
        "status": status,
        "reason": reason,
        "observedGeneration": stored.metadata.generation,
        "lastTransitionTime": text("lastTransitionTime").filter(|_| text("status") == Some(status)).unwrap_or(&now),
    });
    if !message.is_empty() {
        json_patch::merge(&mut condition, &json!({"message": message}));
    }
    // With the resource version, a verdict can never land on a newer object than the one it judged.
    let patch = json!({"metadata": {"resourceVersion": stored.metadata.resource_version}, "status": {"conditions": [condition]}});
    let api: Api<Stored> = match &stored.metadata.namespace {
        Some(namespace) => Api::namespaced_with(writer.client.clone(), namespace, &writer.resource),
        None => Api::all_with(writer.client.clone(), &writer.resource),
    };
    let parameters = PatchParams {
        field_manager: Some(MANAGER.into()),
        ..PatchParams::default()
    };
    match api
        .patch_status(&object.identity.name, &parameters, &Patch::Merge(patch))
        .await
    {
        Err(kube::Error::Api(status)) if matches!(status.code, 404 | 409) => {
            return Ok(Action::await_change());
        }
        result => result?,
    };
    if !faults.is_empty() && !says_the_same {
        let event = Event {
            type_: EventType::Warning,
            reason: reason.into(),
            note: Some(message.into()),
            action: "Validate".into(),
            secondary: None,
        };
        writer
            .recorder
            .publish(&event, &stored.object_ref(&writer.resource))
            .await?;
    }
    Ok(Action::await_change())
}
