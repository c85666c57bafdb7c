//! Writes the Ready condition of one kind's objects, and an Event when one turns invalid.

use std::error::Error;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use kube::api::{Patch, PatchParams};
use kube::runtime::controller::{self, Action};
use kube::runtime::events::{Event, EventType, Recorder, Reporter};
use kube::runtime::{Controller, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde_json::json;

use super::condition::ReadyCondition;
use crate::cluster::MANAGER;
use crate::resources::object::Draft;
use crate::resources::{GROUP, Kind};
use crate::sources::kubernetes::{RawObject, api_resource};

const RETRY_DELAY: Duration = Duration::from_secs(5);
/// With this, kube notices a dead connection within a minute.
const WATCH_SECONDS: u32 = 55;
const CONCURRENT_WRITES: u16 = 4;

struct StatusWriter {
    client: Client,
    recorder: Recorder,
    kind: Kind,
}

/// Runs until it is dropped.
pub async fn run(client: Client, kind: Kind, replica: &str) {
    let resource = api_resource(kind);
    let api = Api::all_with(client.clone(), &resource);
    let reporter = Reporter {
        controller: format!("{GROUP}/controller"),
        instance: Some(replica.into()),
    };
    let writer = Arc::new(StatusWriter {
        recorder: Recorder::new(client.clone(), reporter),
        client,
        kind,
    });
    let watch_config = watcher::Config::default().timeout(WATCH_SECONDS);
    let results = Controller::new_with(api, watch_config, resource)
        .with_config(controller::Config::default().concurrency(CONCURRENT_WRITES))
        .run(reconcile, |_, _, _| Action::requeue(RETRY_DELAY), writer);
    let mut results = pin!(results);
    while let Some(result) = results.next().await {
        if let Err(error) = result {
            let cause = error.source().unwrap_or(&error);
            tracing::warn!(kind = kind.name(), error = %cause, "cannot write status");
        }
    }
}

async fn reconcile(object: Arc<RawObject>, writer: Arc<StatusWriter>) -> kube::Result<Action> {
    writer.update(&object).await?;
    Ok(Action::await_change())
}

impl StatusWriter {
    async fn update(&self, object: &RawObject) -> kube::Result<()> {
        let document = object.document();
        let current = ReadyCondition::read(&document);
        let compiled = Draft::new(self.kind, document, "").compile();
        let faults = &compiled.part.faults;
        let wanted = current.next(faults, object.meta().generation);

        let is_news = !wanted.says_the_same_as(&current);
        if !is_news && wanted.observed_generation == current.observed_generation {
            return Ok(());
        }
        match self.write_condition(object, &wanted).await {
            Ok(()) => {}
            // The object is gone, or it has changed and will be judged again.
            Err(kube::Error::Api(status)) if matches!(status.code, 404 | 409) => return Ok(()),
            Err(error) => return Err(error),
        }
        if is_news && !faults.is_empty() {
            self.publish_warning(object, wanted).await?;
        }
        Ok(())
    }

    async fn write_condition(
        &self,
        object: &RawObject,
        condition: &ReadyCondition,
    ) -> kube::Result<()> {
        let resource = api_resource(self.kind);
        let api: Api<RawObject> = match object.namespace() {
            Some(namespace) => Api::namespaced_with(self.client.clone(), &namespace, &resource),
            None => Api::all_with(self.client.clone(), &resource),
        };
        // With the resource version, a condition never lands on a newer object than the one judged.
        let patch = Patch::Merge(json!({
            "metadata": {"resourceVersion": object.resource_version()},
            "status": {"conditions": [condition]},
        }));
        let parameters = PatchParams {
            field_manager: Some(MANAGER.into()),
            ..PatchParams::default()
        };
        let name = object.name_any();
        api.patch_status(&name, &parameters, &patch).await?;
        Ok(())
    }

    async fn publish_warning(
        &self,
        object: &RawObject,
        condition: ReadyCondition,
    ) -> kube::Result<()> {
        let event = Event {
            type_: EventType::Warning,
            reason: condition.reason,
            note: Some(condition.message),
            action: "Validate".into(),
            secondary: None,
        };
        let reference = object.object_ref(&api_resource(self.kind));
        self.recorder.publish(&event, &reference).await
    }
}
