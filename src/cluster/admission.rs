//! The webhooks: /validate refuses what the loader would call invalid, and /inject adds the sidecar.

use std::{sync::Arc, time::Duration};

use base64::{Engine, engine::general_purpose::STANDARD};
use bytes::Bytes;
use http::Request;
use http_body_util::Full;
use hyper::body::Incoming;
use jiff::Timestamp;
use k8s_openapi::api::rbac::v1::RoleBinding;
use kube::{Api, Client, api::PostParams};
use serde::Deserialize;
use serde_json::{Value as Json, json, value::RawValue};

use super::MANAGER;
use super::inject::{self, Template};
use crate::engine::{json, limits};
use crate::resources::object::Draft;
use crate::resources::shape::merge;
use crate::resources::{Kind, lint};
use crate::routing::Refusal;
use crate::transport::listener::Handler;
use crate::transport::{Reply, body, json_reply, text_reply};

/// A review holds an object twice, each time with kubectl's copy of it.
const REVIEW_BYTES: usize = 4 * limits::OBJECT_BYTES;
const BINDING_TIMEOUT: Duration = Duration::from_secs(3);

pub struct Webhooks {
    pub template: Template,
    pub client: Client,
    /// The ClusterRole to bind in each namespace where a pod is injected.
    pub reader_role: Option<String>,
}

#[derive(Deserialize)]
struct Review {
    request: Asked,
}

/// The objects stay text here: kube's own type would fail on one that is nested too deeply.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Asked {
    uid: String,
    kind: Named,
    #[serde(default)]
    namespace: String,
    object: Box<RawValue>,
    old_object: Option<Box<RawValue>>,
    #[serde(default)]
    dry_run: bool,
}

#[derive(Deserialize)]
struct Named {
    kind: String,
}

impl Handler for Webhooks {
    type Body = Full<Bytes>;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        let (head, incoming) = request.into_parts();
        let review = body::read(incoming, REVIEW_BYTES)
            .await
            .and_then(|buffered| {
                serde_json::from_slice(&buffered.bytes)
                    .map_err(|error| Refusal::new(400, format!("Not an AdmissionReview: {error}")))
            });
        let Review { request: asked } = match review {
            Ok(review) => review,
            Err(refusal) => return self.refuse(&refusal),
        };
        let verdict = match head.uri.path() {
            "/validate" => validate(&asked),
            "/inject" => self.inject(&asked).await,
            _ => return text_reply(404, "This port has /validate and /inject"),
        };
        let response = match verdict {
            Ok(more) => merge(json!({"uid": asked.uid, "allowed": true}), more),
            Err(message) => {
                json!({"uid": asked.uid, "allowed": false, "status": {"code": 400, "message": message}})
            }
        };
        json_reply(
            200,
            json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response})
                .to_string(),
        )
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        text_reply(refusal.status, &refusal.reason)
    }
}

fn validate(asked: &Asked) -> Result<Json, String> {
    let kind = Kind::named(&asked.kind.kind).ok_or("this is not one of Sidegate's kinds")?;
    let draft = |text| {
        json::parse_document(RawValue::get(text).as_bytes())
            .map(|document| Draft::new(kind, document, &asked.namespace))
    };
    let new = draft(&asked.object)?;
    let old = asked.old_object.as_deref().and_then(|old| draft(old).ok());
    // An object that is invalid already must still be able to lose a finalizer, or gain a label.
    if old.as_ref().is_some_and(|old| old.digest == new.digest) {
        return Ok(json!({}));
    }
    let object = new.compile();
    if !object.faults.is_empty() {
        return Err(format!(
            "{} is invalid:\n- {}",
            object.identity,
            object.part.faults.join("\n- ")
        ));
    }
    let mut warnings: Vec<String> = lint::alone(&object, Timestamp::now())
        .iter()
        .map(ToString::to_string)
        .collect();
    warnings.extend(old.and_then(|old| lint::widening(&old.compile(), &object)));
    warnings.extend(
        lint::notes(&object)
            .iter()
            .map(|note| format!("note: {note}")),
    );
    Ok(json!({"warnings": warnings}))
}

impl Webhooks {
    async fn inject(&self, asked: &Asked) -> Result<Json, String> {
        let before: Json = serde_json::from_str(asked.object.get())
            .map_err(|error| format!("the pod is unreadable: {error}"))?;
        if !inject::is_wanted(&before) {
            return Ok(json!({}));
        }
        let mut after = before.clone();
        self.template.inject(&mut after)?;
        let mut warnings = Vec::new();
        if let Some(role) = self.reader_role.as_ref().filter(|_| !asked.dry_run)
            && let Err(error) = self.bind_reader(role, &asked.namespace).await
        {
            tracing::warn!(
                namespace = asked.namespace,
                error,
                "cannot bind the reader role"
            );
            warnings.push(format!(
                "the sidecar may stay unready, because the ClusterRole {role} cannot be bound here: {error}"
            ));
        }
        let patch = STANDARD.encode(json!(json_patch::diff(&before, &after)).to_string());
        Ok(json!({"patchType": "JSONPatch", "patch": patch, "warnings": warnings}))
    }

    /// Lets the namespace's service accounts read the namespace's own objects.
    async fn bind_reader(&self, role: &str, namespace: &str) -> Result<(), String> {
        let binding: RoleBinding = serde_json::from_value(json!({
            "metadata": {"name": role, "labels": {"app.kubernetes.io/managed-by": MANAGER}},
            "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": "ClusterRole", "name": role},
            "subjects": [{"apiGroup": "rbac.authorization.k8s.io", "kind": "Group", "name": format!("system:serviceaccounts:{namespace}")}],
        }))
        .map_err(|error| error.to_string())?;
        let (api, parameters) = (
            Api::namespaced(self.client.clone(), namespace),
            PostParams::default(),
        );
        match tokio::time::timeout(BINDING_TIMEOUT, api.create(&parameters, &binding))
            .await
            .map_err(|_| "no answer in time")?
        {
            Err(kube::Error::Api(status)) if status.code == 409 => Ok(()),
            result => result.map(drop).map_err(|error| error.to_string()),
        }
    }
}
