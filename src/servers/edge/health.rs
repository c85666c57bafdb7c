//! The gRPC health service.

use std::{sync::Arc, time::Duration};

use futures::{StreamExt, stream::BoxStream};
use tonic::{Request, Response, Status};
use tonic_health::pb::{
    HealthCheckRequest, HealthCheckResponse, health_check_response::ServingStatus,
    health_server::Health,
};

use crate::pipeline::Sidecar;

const SERVICE: &str = "envoy.service.auth.v3.Authorization";
const POLL: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct Readiness(pub Arc<Sidecar>);

impl Readiness {
    /// A draining sidecar stays healthy here: the proxy beside it has no other to turn to.
    fn of(&self, service: &str) -> HealthCheckResponse {
        let status = match self.0.state.live() {
            _ if !service.is_empty() && service != SERVICE => ServingStatus::ServiceUnknown,
            Ok(_) => ServingStatus::Serving,
            Err(_) => ServingStatus::NotServing,
        };
        HealthCheckResponse {
            status: status.into(),
        }
    }
}

#[tonic::async_trait]
impl Health for Readiness {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<HealthCheckResponse>, Status> {
        match self.of(&request.get_ref().service) {
            unknown if unknown.status() == ServingStatus::ServiceUnknown => {
                Err(Status::not_found("unknown service"))
            }
            health => Ok(Response::new(health)),
        }
    }

    async fn watch(
        &self,
        request: Request<HealthCheckRequest>,
    ) -> Result<Response<Self::WatchStream>, Status> {
        let start = (self.clone(), request.into_inner().service, None);
        let changes = futures::stream::unfold(start, |(readiness, service, last)| async move {
            loop {
                let health = readiness.of(&service);
                if last != Some(health) {
                    return Some((Ok(health), (readiness, service, Some(health))));
                }
                tokio::time::sleep(POLL).await;
            }
        });
        Ok(Response::new(changes.boxed()))
    }
}
