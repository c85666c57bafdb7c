//! The flags of `sidegate serve`.

use std::{num::NonZeroU16, path::PathBuf, time::Duration};

use clap::{ArgGroup, builder::BoolishValueParser};

use crate::cli::options::{WorkloadOptions, parse_bytes, parse_duration};
use crate::cli::process::LogOptions;
use crate::engine::path::{Path, Root};
use crate::outbound::hosts::AllowedHosts;
use crate::routing::route::parse_host;
use crate::servers::edge::forward_auth::Style;
use crate::telemetry::LogLevel;
use crate::transport::address::Address;

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true).multiple(true).args(["policies", "kubernetes"])))]
#[command(
    after_help = "API keys can also come from SIDEGATE_API_KEYS, separated by commas. With no key, the API is open \
and listens only on loopback or a Unix socket.

Examples:
  sidegate serve --policies policies/ --console
  sidegate serve --kubernetes --labels app=shop --grpc-addr unix:/run/sidegate/grpc.sock"
)]
pub struct Options {
    /// Read objects from a file or a folder, and reload on change (repeatable)
    #[arg(long, env = "SIDEGATE_POLICIES", value_name = "PATH")]
    pub policies: Vec<PathBuf>,
    /// Watch objects in the cluster, with the pod's credentials or KUBECONFIG
    #[arg(long, env = "SIDEGATE_KUBERNETES", value_parser = BoolishValueParser::new())]
    pub kubernetes: bool,
    /// Answer 503 after being out of touch with the cluster for this long [default: never]
    #[arg(long, env = "SIDEGATE_MAX_STALENESS", value_name = "DURATION", value_parser = parse_duration)]
    pub max_staleness: Option<Duration>,
    /// The decision cache's size; 0 turns it off
    #[arg(long, env = "SIDEGATE_CACHE_SIZE", default_value = "8Mi", value_name = "BYTES", value_parser = parse_bytes)]
    pub cache_size: u64,
    /// Take the client's address from this place in X-Forwarded-For, counted from the right; 0 takes the peer
    #[arg(
        long,
        env = "SIDEGATE_TRUSTED_HOPS",
        default_value_t = 0,
        value_name = "N"
    )]
    pub trusted_hops: usize,
    /// Let every request through at the proxy's edge, and only log what would be denied
    #[arg(long, env = "SIDEGATE_DRY_RUN", value_parser = BoolishValueParser::new())]
    pub dry_run: bool,
    /// The folder whose files are the secrets that objects name as {secret: NAME}, reloaded on change
    #[arg(long, env = "SIDEGATE_SECRETS_DIR", value_name = "FOLDER", value_parser = parse_folder)]
    pub secrets_dir: Option<PathBuf>,
    /// Call only these for keys, introspection and look-ups: HOST, HOST:PORT or *.DOMAIN, with commas [default: any]
    #[arg(long, env = "SIDEGATE_OUTBOUND_HOSTS", value_name = "HOSTS")]
    pub outbound_hosts: Option<AllowedHosts>,
    #[command(flatten)]
    pub workload: WorkloadOptions,
    #[command(flatten)]
    pub listeners: ListenerOptions,
    #[command(flatten)]
    pub records: RecordOptions,
    #[command(flatten)]
    pub logging: LogOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Listeners, each IP:PORT or unix:PATH")]
pub struct ListenerOptions {
    /// The check API, list filters, AuthZEN and the console
    #[arg(
        long,
        env = "SIDEGATE_HTTP_ADDR",
        default_value = "127.0.0.1:8480",
        value_name = "ADDRESS"
    )]
    pub http_addr: Address,
    /// Envoy's ext_authz over gRPC
    #[arg(
        long,
        env = "SIDEGATE_GRPC_ADDR",
        default_value = "127.0.0.1:8481",
        value_name = "ADDRESS"
    )]
    pub grpc_addr: Address,
    /// /healthz, /readyz and /metrics
    #[arg(
        long,
        env = "SIDEGATE_ADMIN_ADDR",
        default_value = "127.0.0.1:8482",
        value_name = "ADDRESS"
    )]
    pub admin_addr: Address,
    /// ext_authz over HTTP, for Envoy, nginx, Traefik or Caddy [default: off]
    #[arg(
        long,
        env = "SIDEGATE_FORWARD_AUTH_ADDR",
        value_name = "ADDRESS",
        requires = "forward_auth_style"
    )]
    pub forward_auth_addr: Option<Address>,
    /// Where that proxy describes the original request
    #[arg(
        long,
        env = "SIDEGATE_FORWARD_AUTH_STYLE",
        value_name = "STYLE",
        requires = "forward_auth_addr"
    )]
    pub forward_auth_style: Option<Style>,
    /// Bearer keys for the HTTP listener, one a line, reloaded on change
    #[arg(long, env = "SIDEGATE_API_KEY_FILE", value_name = "FILE")]
    pub api_key_file: Option<PathBuf>,
    /// Serve TLS on every listener but the admin one, with this PEM chain, reloaded on change
    #[arg(
        long,
        env = "SIDEGATE_TLS_CERT",
        value_name = "FILE",
        requires = "tls_key"
    )]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(
        long,
        env = "SIDEGATE_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    pub tls_key: Option<PathBuf>,
    /// The HTTP listener's URL, for the AuthZEN metadata [default: from each request's Host]
    #[arg(long, env = "SIDEGATE_PUBLIC_URL", value_name = "URL", value_parser = parse_url)]
    pub public_url: Option<reqwest::Url>,
    /// Serve a page at /console that explains requests and shows recent denials, with their attributes
    #[arg(long, env = "SIDEGATE_CONSOLE", value_parser = BoolishValueParser::new())]
    pub console: bool,
    /// A host name for the console to answer to, beside localhost and IP addresses (repeatable)
    #[arg(long, env = "SIDEGATE_CONSOLE_HOST", value_name = "HOST", value_delimiter = ',', value_parser = parse_host)]
    pub console_host: Vec<String>,
    /// Connections on each listener, past which new ones get 503
    #[arg(
        long,
        env = "SIDEGATE_MAX_CONNECTIONS",
        default_value = "1024",
        value_name = "N"
    )]
    pub max_connections: NonZeroU16,
    /// Requests in flight on each listener, past which new ones get 503
    #[arg(
        long,
        env = "SIDEGATE_MAX_REQUESTS",
        default_value = "1024",
        value_name = "N"
    )]
    pub max_requests: NonZeroU16,
    /// Close a connection that starts no request in this long
    #[arg(long, env = "SIDEGATE_IDLE_TIMEOUT", default_value = "5m", value_name = "DURATION", value_parser = parse_duration)]
    pub idle_timeout: Duration,
    /// After SIGTERM, keep accepting for this long, while /readyz fails
    #[arg(long, env = "SIDEGATE_DRAIN_DELAY", default_value = "0s", value_name = "DURATION", value_parser = parse_duration)]
    pub drain_delay: Duration,
    /// Threads that answer checks [default: the CPU limit, up to 4]
    #[arg(long, env = "SIDEGATE_WORKERS", value_name = "N")]
    pub workers: Option<NonZeroU16>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Records of decisions")]
pub struct RecordOptions {
    /// Which decisions to write to standard output, as JSON lines
    #[arg(
        long,
        env = "SIDEGATE_DECISION_LOG",
        default_value = "denials",
        value_name = "WHICH"
    )]
    pub decision_log: LogLevel,
    /// Add each request's attributes, which `sidegate diff` needs
    #[arg(long, env = "SIDEGATE_DECISION_LOG_ATTRIBUTES", value_parser = BoolishValueParser::new())]
    pub decision_log_attributes: bool,
    /// Hide the value at an attribute path, such as subject.email (repeatable)
    #[arg(long, env = "SIDEGATE_DECISION_LOG_REDACT", value_name = "PATH", value_delimiter = ',', value_parser = parse_redaction)]
    pub decision_log_redact: Vec<Path>,
    /// Send spans of sampled traces to this OTLP/HTTP collector, such as http://collector:4318 [default: off]
    #[arg(long, env = "SIDEGATE_OTLP_ENDPOINT", value_name = "URL", value_parser = parse_url)]
    pub otlp_endpoint: Option<reqwest::Url>,
}

fn parse_folder(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text))
        .filter(|path| path.is_dir())
        .ok_or("there is no such folder")
}

fn parse_url(text: &str) -> Result<reqwest::Url, &'static str> {
    text.parse::<reqwest::Url>()
        .ok()
        .filter(|url| ["http", "https"].contains(&url.scheme()))
        .ok_or("write an http or https URL")
}

fn parse_redaction(text: &str) -> Result<Path, String> {
    match Path::parse(text).map_err(|error| error.to_string())? {
        Path {
            root: Root::Type(_) | Root::ActionName | Root::Time | Root::Clock(_),
            ..
        } => Err("types, actions and times are always logged".into()),
        path => Ok(path),
    }
}
