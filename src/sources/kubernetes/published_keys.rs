//! Reads what the API server publishes about the tokens of service accounts. Every account may, by default.

use std::error::Error;

use futures::FutureExt;
use futures::future::BoxFuture;
use kube::Client;
use tokio::sync::OnceCell;

use super::client::Access;
use crate::identity::network::ApiServer;

/// It connects when it is first asked, so a sidecar without `serviceAccounts` needs no cluster for it.
#[derive(Default)]
pub struct PublishedKeys(OnceCell<Client>);

impl ApiServer for PublishedKeys {
    fn get(
        &self,
        path: &'static str,
    ) -> BoxFuture<'_, Result<String, Box<dyn Error + Send + Sync>>> {
        let fetch = async move {
            let connect = async || Access::infer().await?.client();
            let client = self.0.get_or_try_init(connect).await?;
            let request = http::Request::get(path).body(Vec::new())?;
            Ok(client.request_text(request).await?)
        };
        fetch.boxed()
    }
}
