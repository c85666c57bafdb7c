//! The webhooks: /validate refuses what the loader would call invalid, and /inject adds the sidecar.

mod handler;
mod neighbours;
mod reader_binding;
mod validation;

use kube::Client;
use kube::core::admission::{
    AdmissionRequest, AdmissionResponse, AdmissionReview, SerializePatchError,
};
use serde_json::{Value as Json, json};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;

use self::neighbours::Neighbours;
use self::validation::Change;
use super::inject::{self, InjectError, Template};
use crate::engine::limits;
use crate::sources::kubernetes::RawObject;

/// A review holds an object twice, each time with kubectl's copy of it.
const REVIEW_BYTES: usize = 4 * limits::OBJECT_BYTES;

/// With kube's `DynamicObject`, an object that is nested too deeply would fail the whole review.
type Request = AdmissionRequest<RawObject>;

/// The validating and the mutating webhook.
pub struct Webhooks {
    /// The sidecar to inject.
    pub template: Template,
    /// Lists the objects beside a new one, and creates the bindings of `reader_role`.
    pub client: Client,
    /// The ClusterRole to bind in each namespace where a pod is injected.
    pub reader_role: Option<String>,
}

/// Why a body is not a review that can be answered. The HTTP status for this is 400.
#[derive(Debug, thiserror::Error)]
pub enum ReviewError {
    #[error("Not an AdmissionReview: {0}")]
    Json(#[from] serde_json::Error),
    #[error("Not an AdmissionReview: missing field `{0}`")]
    MissingField(&'static str),
}

/// Why a pod is refused.
#[derive(Debug, thiserror::Error)]
enum PodError {
    #[error("the pod is unreadable: {0}")]
    Unreadable(#[from] serde_json::Error),
    #[error(transparent)]
    Inject(#[from] InjectError),
    #[error(transparent)]
    Patch(#[from] SerializePatchError),
}

impl Webhooks {
    /// Answers an AdmissionReview for one of our objects. Both reviews are JSON.
    pub async fn validate(&self, body: &[u8]) -> Result<String, ReviewError> {
        let (request, object) = read_review(body)?;
        let response = match validation::validate(&request, &object) {
            Ok(None) => allow(&request, Vec::new()),
            Ok(Some(change)) => allow(&request, self.advice(change).await),
            Err(error) => deny(&request, &error),
        };
        Ok(write_review(response))
    }

    /// While too many others are being advised, an object is judged alone.
    async fn advice(&self, change: Change) -> Vec<String> {
        static TURNS: Semaphore = Semaphore::const_new(2);
        let turn = TURNS.try_acquire();
        let neighbours = match turn {
            Ok(_) => {
                Neighbours::fetch(&self.client, change.new.identity.namespace.as_deref()).await
            }
            Err(_) => Neighbours::default(),
        };
        let advising = spawn_blocking(move || {
            let _turn = turn;
            change.advice(&neighbours)
        });
        advising.await.unwrap_or_default()
    }

    /// Answers an AdmissionReview for a pod. Both reviews are JSON.
    pub async fn inject(&self, body: &[u8]) -> Result<String, ReviewError> {
        let (request, pod) = read_review(body)?;
        let response = match self.patch_pod(&request, &pod).await {
            Ok(response) => response,
            Err(error) => deny(&request, &error),
        };
        Ok(write_review(response))
    }

    async fn patch_pod(
        &self,
        request: &Request,
        pod: &RawObject,
    ) -> Result<AdmissionResponse, PodError> {
        let before: Json = serde_json::from_str(pod.json())?;
        if !inject::is_wanted(&before) {
            return Ok(AdmissionResponse::from(request));
        }
        let mut after = before.clone();
        let mut warnings = self.template.add_sidecar(&mut after)?;
        warnings.extend(self.bind_reader_role(request).await);
        let patch = json_patch::diff(&before, &after);
        Ok(allow(request, warnings).with_patch(patch)?)
    }

    /// Returns warnings. A failure does not refuse the pod, whose rights may come from elsewhere.
    async fn bind_reader_role(&self, request: &Request) -> Vec<String> {
        let Some(role) = &self.reader_role else {
            return Vec::new();
        };
        if request.dry_run {
            return Vec::new();
        }
        let namespace = request.namespace.as_deref().unwrap_or_default();
        let Err(error) = reader_binding::create(&self.client, role, namespace).await else {
            return Vec::new();
        };
        let error = error.to_string();
        tracing::warn!(namespace, error, "cannot bind the reader role");
        vec![format!(
            "the sidecar may stay unready, because the ClusterRole {role} cannot be bound here: {error}"
        )]
    }
}

/// Returns the request, and the new object taken out of it.
fn read_review(body: &[u8]) -> Result<(Request, RawObject), ReviewError> {
    let review: AdmissionReview<RawObject> = serde_json::from_slice(body)?;
    let mut request: Request = review
        .try_into()
        .map_err(|_| ReviewError::MissingField("request"))?;
    let object = request.object.take();
    let object = object.ok_or(ReviewError::MissingField("object"))?;
    Ok((request, object))
}

fn write_review(response: AdmissionResponse) -> String {
    json!(response.into_review()).to_string()
}

fn allow(request: &Request, warnings: Vec<String>) -> AdmissionResponse {
    let mut response = AdmissionResponse::from(request);
    response.warnings = Some(warnings);
    response
}

fn deny(request: &Request, error: &impl std::error::Error) -> AdmissionResponse {
    let mut response = AdmissionResponse::from(request).deny(error);
    response.result.code = 400;
    response
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        template: Template,
    }

    /// With a client whose every request fails.
    fn validate(body: &[u8]) -> Result<String, ReviewError> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_time()
            .build()
            .unwrap();
        let down = tower::service_fn(|_| async {
            Err::<http::Response<kube::client::Body>, _>(std::io::Error::other("down"))
        });
        runtime.block_on(async {
            let webhooks = Webhooks {
                template: Flags::parse_from(["", "--image=sidegate"]).template,
                client: Client::new(down, "default"),
                reader_role: None,
            };
            webhooks.validate(body).await
        })
    }

    /// The response to a new AccessPolicy with this spec.
    fn response_to(spec: &str) -> Json {
        let review = json!({
            "apiVersion": "admission.k8s.io/v1",
            "kind": "AdmissionReview",
            "request": {
                "uid": "1",
                "kind": {"group": "sidegate.dev", "version": "v1alpha1", "kind": "AccessPolicy"},
                "resource": {"group": "sidegate.dev", "version": "v1alpha1", "resource": "accesspolicies"},
                "namespace": "shop",
                "operation": "CREATE",
                "userInfo": {},
                "object": {"metadata": {"name": "p"}, "spec": "SPEC"},
            },
        });
        let body = review.to_string().replace(r#""SPEC""#, spec);
        let answer: Json = serde_json::from_str(&validate(body.as_bytes()).unwrap()).unwrap();
        assert_eq!(answer["apiVersion"], "admission.k8s.io/v1");
        assert_eq!(answer["response"]["uid"], "1");
        answer["response"].clone()
    }

    #[test]
    fn a_valid_object_is_allowed_and_advised_even_if_nothing_can_be_listed() {
        let response = response_to(r#"{"effect": "deny", "conditions": {"always": true}}"#);
        assert_eq!(response["allowed"], true);
        let advice = response["warnings"][0].as_str().unwrap();
        assert!(advice.starts_with("note: spec.conditions: denies every request"));
    }

    #[test]
    fn a_deeply_nested_object_is_refused_by_name() {
        let deep = "[".repeat(5_000) + &"]".repeat(5_000);
        let response = response_to(&format!(r#"{{"effect": "allow", "conditions": {deep}}}"#));
        assert_eq!(response["allowed"], false);
        assert_eq!(response["status"]["code"], 400);
        let message = response["status"]["message"].as_str().unwrap();
        assert!(message.starts_with("AccessPolicy shop/p is invalid:\n- "));
    }

    #[test]
    fn a_review_without_a_request_gets_no_answer() {
        let body = br#"{"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview"}"#;
        assert!(matches!(
            validate(body),
            Err(ReviewError::MissingField("request"))
        ));
    }
}
