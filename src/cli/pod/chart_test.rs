//! The two programs of `helm test`.

use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use axum::Router;
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};

use super::status;
use crate::cli::terminal::Stream;
use crate::cli::{Finding, process};
use crate::transport::address::Address;
use crate::transport::endpoint::Endpoint;
use crate::transport::listener::Host;
use crate::transport::text_reply;

const APPLICATION_PORT: u16 = 8081;
const EXPECTED: [(&str, u16); 2] = [
    ("/sidegate-test/allowed", 200),
    ("/sidegate-test/denied", 403),
];
const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
const INTERVAL: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct ClientOptions {
    /// The address of the workload's Service
    service: IpAddr,
    /// How long the workload may take to start. Its images may have to be pulled.
    #[arg(long, default_value_t = 180)]
    seconds: u64,
}

pub async fn application() -> Finding {
    let termination = process::termination()?;
    let router = Router::new().fallback(async || text_reply(200, "ok"));
    let address = Address::Tcp((Ipv4Addr::LOCALHOST, APPLICATION_PORT).into());
    Host::for_probes().open("application", &address, Endpoint::plain(router))?;
    termination.await;
    Ok(true)
}

pub async fn client(options: ClientOptions) -> Finding {
    let deadline = Instant::now() + Duration::from_secs(options.seconds);
    for (path, expected) in EXPECTED {
        let mut answer = ask(options.service, path).await;
        // Until the workload is up, there is no answer, or Envoy's own 503.
        while matches!(answer, None | Some(503)) && Instant::now() < deadline {
            sleep(INTERVAL).await;
            answer = ask(options.service, path).await;
        }
        let Some(code) = answer else {
            Stream::Out.line("the test workload does not answer: look at the events of its ReplicaSet and its pod")?;
            return Ok(false);
        };
        Stream::Out.line(&format!("GET {path}: {code}, where {expected} is right"))?;
        if code != expected {
            return Ok(false);
        }
    }
    Ok(true)
}

async fn ask(service: IpAddr, path: &str) -> Option<u16> {
    let request = async {
        status(
            TcpStream::connect((service, 80)).await?,
            &format!("GET {path}"),
        )
        .await
    };
    timeout(REQUEST_TIMEOUT, request).await.ok()?.ok()
}
