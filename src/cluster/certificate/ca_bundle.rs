//! Tells the API server which certificates to trust when it calls the webhooks.

use std::fmt::Debug;

use k8s_openapi::ByteString;
use kube::api::{Patch, PatchParams};
use kube::{Api, Client, Resource};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value as Json, json};

use crate::cluster::MANAGER;

/// Sets `caBundle` in every webhook of a configuration. `K` is the validating or the mutating kind.
pub async fn publish<K>(
    client: &Client,
    name: &str,
    bundle: Option<&ByteString>,
) -> kube::Result<()>
where
    K: Resource<DynamicType = ()> + Clone + Debug + Serialize + DeserializeOwned,
{
    let api: Api<K> = Api::all(client.clone());
    // The two kinds have no type in common, but their JSON has the same fields.
    let configuration = json!(api.get(name).await?);
    let Some(Json::Array(webhooks)) = configuration.get("webhooks") else {
        return Ok(());
    };
    let bundle = json!(bundle);
    let mut changes = Vec::new();
    for webhook in webhooks {
        if webhook.pointer("/clientConfig/caBundle") != Some(&bundle) {
            changes.push(json!({
                "name": webhook.get("name"),
                "clientConfig": {"caBundle": bundle},
            }));
        }
    }
    if changes.is_empty() {
        return Ok(());
    }
    let parameters = PatchParams {
        field_manager: Some(MANAGER.into()),
        ..PatchParams::default()
    };
    let patch = Patch::Strategic(json!({"webhooks": changes}));
    api.patch(name, &parameters, &patch).await?;
    Ok(())
}
