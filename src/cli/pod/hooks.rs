//! The probe and the hooks of an injected sidecar.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::time::Duration;

use tokio::net::{TcpStream, UnixStream};
use tokio::time::{sleep, timeout};

use super::status;
use crate::cli::terminal::Stream;
use crate::cli::{Failure, Finding};
use crate::cluster::inject::{ADMIN_PORT, PROXY_ADMIN_SOCKET};

/// A mesh that drops packets must not hold the pod up for ever.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
const INTERVAL: Duration = Duration::from_millis(50);
/// A mesh sends the pod's connections to a proxy that does not run yet, so each is refused at once.
const REFUSALS_OF_A_MESH: u32 = 10;
const REFUSAL_INTERVAL: Duration = Duration::from_millis(300);
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

/// The kubelet gives a probe or a hook the variables of its container.
#[derive(clap::Args)]
pub struct WaitOptions {
    #[arg(long, env = "POD_IP")]
    pod_ip: IpAddr,
    #[arg(long, env = "KUBERNETES_SERVICE_HOST")]
    api_host: String,
    #[arg(long, env = "KUBERNETES_SERVICE_PORT")]
    api_port: u16,
}

/// It always succeeds. A sidecar that is not ready denies, and its readiness probe keeps traffic away.
pub async fn wait(options: WaitOptions) -> Finding {
    let outcome = tokio::select! {
        () = until_ready(options.pod_ip) => "the sidecar is ready",
        () = until_mesh_shows(&options.api_host, options.api_port) => "the API server refuses connections, as under a mesh",
        () = sleep(LONGEST_WAIT) => "the sidecar is still not ready",
    };
    Stream::Out.line(outcome)?;
    Ok(true)
}

async fn until_ready(pod: IpAddr) {
    let ask = async || status(TcpStream::connect((pod, ADMIN_PORT)).await?, "GET /readyz").await;
    while !matches!(ask().await, Ok(200)) {
        sleep(INTERVAL).await;
    }
}

async fn until_mesh_shows(host: &str, port: u16) {
    let mut refusals = 0;
    while refusals < REFUSALS_OF_A_MESH {
        match TcpStream::connect((host, port)).await {
            Ok(_) => return std::future::pending().await,
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => refusals += 1,
            Err(_) => refusals = 0,
        }
        sleep(REFUSAL_INTERVAL).await;
    }
}

/// Envoy goes on accepting, because the pod's Services take a moment to forget it.
pub async fn drain_proxy() -> Finding {
    let order = async {
        let stream = UnixStream::connect(format!("\0{PROXY_ADMIN_SOCKET}")).await?;
        status(stream, "POST /drain_listeners?graceful&skip_exit").await
    };
    let problem = match timeout(DRAIN_TIMEOUT, order).await {
        Ok(Ok(200)) => return Ok(true),
        Ok(Ok(code)) => format!("it answered {code}"),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "it does not answer".into(),
    };
    Err(Failure::message(format!("cannot drain Envoy: {problem}")))
}
