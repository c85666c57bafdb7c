//! `sidegate pod`: what injected pods and the chart's test run. The image has no shell and no curl.
//!
//! Only manifests of the same version call these, so they are no part of the program's interface.

mod chart_test;
mod hooks;

use std::io;

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};

use super::Finding;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Wait until the pod's sidecar has its policies, unless a mesh holds the network back
    Wait(hooks::WaitOptions),
    /// Have the pod's Envoy close each connection after its next answer
    DrainProxy,
    /// Answer 200 to every request, as the application in the chart's test
    TestApplication,
    /// Ask the chart's test workload for an allowed and a denied path
    TestClient(chart_test::ClientOptions),
}

pub fn run(command: Command) -> Finding {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        match command {
            Command::Wait(options) => hooks::wait(options).await,
            Command::DrainProxy => hooks::drain_proxy().await,
            Command::TestApplication => chart_test::application().await,
            Command::TestClient(options) => chart_test::client(options).await,
        }
    })
}

/// Sends a request with no body, and returns the answer's status. `request` is a method and a path.
async fn status(mut stream: impl AsyncRead + AsyncWrite + Unpin, request: &str) -> io::Result<u16> {
    let head = format!(
        "{request} HTTP/1.1\r\nhost: localhost\r\ncontent-length: 0\r\nconnection: close\r\n\r\n"
    );
    stream.write_all(head.as_bytes()).await?;
    let mut line = String::new();
    BufReader::new(stream).read_line(&mut line).await?;
    let code = line.split(' ').nth(1).and_then(|code| code.parse().ok());
    code.ok_or_else(|| io::Error::other("the answer is not HTTP"))
}
