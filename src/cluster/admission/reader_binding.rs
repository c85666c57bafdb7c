//! Lets a namespace's service accounts read the namespace's own objects.

use std::time::Duration;

use k8s_openapi::api::rbac::v1::{RoleBinding, RoleRef, Subject};
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};

use crate::cluster::MANAGER;

/// The API server is waiting for the webhook meanwhile.
const TIMEOUT: Duration = Duration::from_secs(3);
const RBAC_GROUP: &str = "rbac.authorization.k8s.io";

#[derive(Debug, thiserror::Error)]
pub enum BindingError {
    #[error("no answer in time")]
    TimedOut,
    #[error(transparent)]
    Api(Box<kube::Error>),
}

/// Binds the ClusterRole `role` in `namespace`, unless a binding of that name exists.
pub async fn create(client: &Client, role: &str, namespace: &str) -> Result<(), BindingError> {
    let api = Api::namespaced(client.clone(), namespace);
    let binding = role_binding(role, namespace);
    let parameters = PostParams::default();
    match tokio::time::timeout(TIMEOUT, api.create(&parameters, &binding)).await {
        Ok(Ok(_)) => Ok(()),
        Ok(Err(kube::Error::Api(status))) if status.code == 409 => Ok(()),
        Ok(Err(error)) => Err(BindingError::Api(Box::new(error))),
        Err(_) => Err(BindingError::TimedOut),
    }
}

fn role_binding(role: &str, namespace: &str) -> RoleBinding {
    let labels = [("app.kubernetes.io/managed-by".into(), MANAGER.into())];
    RoleBinding {
        metadata: ObjectMeta {
            name: Some(role.into()),
            labels: Some(labels.into()),
            ..ObjectMeta::default()
        },
        role_ref: RoleRef {
            api_group: RBAC_GROUP.into(),
            kind: "ClusterRole".into(),
            name: role.into(),
        },
        subjects: Some(vec![Subject {
            api_group: Some(RBAC_GROUP.into()),
            kind: "Group".into(),
            name: format!("system:serviceaccounts:{namespace}"),
            namespace: None,
        }]),
    }
}
