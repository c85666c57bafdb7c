//! `sidegate envoy-config`: a complete Envoy configuration for one application.

use super::failure::{Failure, Finding};
use super::terminal::Stream;
use crate::cluster::envoy::{self, EnvoyAddress};

#[derive(clap::Args)]
#[command(after_help = "Example:
  sidegate envoy-config --upstream 127.0.0.1:8081 > envoy.yaml
  envoy -c envoy.yaml")]
pub struct Options {
    /// The application: IP:PORT, NAME:PORT or unix:PATH
    #[arg(long, value_name = "ADDR")]
    upstream: EnvoyAddress,
    /// Where Envoy listens: IP:PORT or unix:PATH
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = EnvoyAddress::parse_listener)]
    listen: EnvoyAddress,
    /// Sidegate's gRPC listener: IP:PORT, NAME:PORT or unix:PATH
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8481")]
    sidegate: EnvoyAddress,
}

pub fn run(options: Options) -> Finding {
    let Options {
        upstream,
        listen,
        sidegate,
    } = options;
    for (flag, destination) in [("--upstream", &upstream), ("--sidegate", &sidegate)] {
        if listen.accepts_calls_to(destination) {
            return Err(Failure::message(format!(
                "Envoy would call itself, because it listens on the address of {flag}: choose another --listen"
            )));
        }
    }
    Stream::Out.write(&envoy::configuration(&listen, &upstream, &sidegate))?;
    Ok(true)
}
