//! The floor: axum and tonic answering a constant, on one thread, with Sidegate's allocator and build settings.

use axum::{Router, body::Bytes, routing::post, serve::ListenerExt};
use envoy_types::pb::{
    envoy::service::auth::v3::{
        CheckRequest, CheckResponse,
        authorization_server::{Authorization, AuthorizationServer},
    },
    google::rpc,
};

use crate::support::sidecar::CHECK;

struct Constant;

#[tonic::async_trait]
impl Authorization for Constant {
    async fn check(
        &self,
        _: tonic::Request<CheckRequest>,
    ) -> Result<tonic::Response<CheckResponse>, tonic::Status> {
        Ok(tonic::Response::new(CheckResponse {
            status: Some(rpc::Status::default()),
            ..Default::default()
        }))
    }
}

pub fn serve(http: &str, grpc: &str) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let _inside = runtime.enter();
    runtime.spawn(
        tonic::transport::Server::builder()
            .add_service(AuthorizationServer::new(Constant))
            .serve(grpc.parse().unwrap()),
    );
    runtime.block_on(async {
        let answer = async |_: Bytes| {
            (
                [("content-type", "application/json")],
                r#"{"decision":"allow"}"#,
            )
        };
        let listener = tokio::net::TcpListener::bind(http)
            .await
            .unwrap()
            .tap_io(|stream| stream.set_nodelay(true).unwrap());
        axum::serve(listener, Router::new().route(CHECK, post(answer)))
            .await
            .unwrap();
    });
}
