//! The stored objects beside one that is being applied, so that the webhook can advise as `validate` does.

use std::time::Duration;

use futures::AsyncReadExt;
use futures::future::join_all;
use kube::api::ListParams;
use kube::core::Request;
use kube::{Client, Resource};
use serde::Deserialize;
use tokio::time::timeout;

use crate::resources::Kind;
use crate::resources::object::{Draft, Identity, Object};
use crate::sources::kubernetes::{RawObject, api_resource};

/// Advice is not worth holding up `kubectl apply` for longer.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// Each admission compiles what it lists, so a longer list is not read.
const POLICY_LIST_BYTES: u64 = 512 << 10;
const OTHER_LIST_BYTES: u64 = 2 << 20;

#[derive(Deserialize)]
struct List {
    items: Vec<RawObject>,
}

/// Stored objects, not yet compiled.
#[derive(Default)]
pub struct Neighbours(Vec<(Kind, RawObject)>);

impl Neighbours {
    /// Those of one namespace and the cluster's policies, or all if there is no namespace.
    ///
    /// There are none unless all routes, providers and sets can be read, because advice from some of them
    /// would be wrong. Other policies matter less.
    pub async fn fetch(client: &Client, namespace: Option<&str>) -> Self {
        let lists = Kind::ALL.map(|kind| timeout(LONGEST_WAIT, list(client, kind, namespace)));
        let mut found = Vec::new();
        for (kind, items) in Kind::ALL.into_iter().zip(join_all(lists).await) {
            match items {
                Ok(Some(items)) => found.extend(items.into_iter().map(|item| (kind, item))),
                _ if is_policy(kind) => {}
                _ => return Self::default(),
            }
        }
        Self(found)
    }

    /// All but the stored version of the object that is being applied.
    pub fn compile(&self, applied: &Identity) -> Vec<Object> {
        let all = self.0.iter();
        all.map(|(kind, object)| Draft::new(*kind, object.document(), ""))
            .filter(|draft| draft.identity != *applied)
            .map(Draft::compile)
            .collect()
    }
}

fn is_policy(kind: Kind) -> bool {
    matches!(kind, Kind::AccessPolicy | Kind::ClusterAccessPolicy)
}

/// `None` if the list cannot be had. One that is too long is cut, and then does not parse.
async fn list(client: &Client, kind: Kind, namespace: Option<&str>) -> Option<Vec<RawObject>> {
    let namespace = namespace.filter(|_| kind.is_namespaced());
    let path = RawObject::url_path(&api_resource(kind), namespace);
    let request = Request::new(path).list(&ListParams::default()).ok()?;
    let most_bytes = if is_policy(kind) {
        POLICY_LIST_BYTES
    } else {
        OTHER_LIST_BYTES
    };
    let stream = client.request_stream(request).await.ok()?;
    let mut body = Vec::new();
    std::pin::pin!(stream.take(most_bytes))
        .read_to_end(&mut body)
        .await
        .ok()?;
    let List { items } = serde_json::from_slice(&body).ok()?;
    Some(items)
}
