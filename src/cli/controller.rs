//! `sidegate controller`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use kube::Client;
use tokio::runtime::Builder;
use tokio::sync::watch;

use super::options::{own_namespace, parse_duration, parse_namespace};
use super::process::{self, LogOptions};
use super::{Failure, Finding};
use crate::cluster::admission::Webhooks;
use crate::cluster::certificate::CertificateRenewer;
use crate::cluster::inject::Template;
use crate::cluster::probes::Probes;
use crate::cluster::status;
use crate::sources::kubernetes::Access;
use crate::transport::address::Address;
use crate::transport::listener::Host;
use crate::transport::tls::Certificate;

const WORKER_THREADS: usize = 2;
/// Compiling a deeply nested object needs more than the default.
const STACK_BYTES: usize = 8 << 20;

#[derive(clap::Args)]
#[command(
    after_help = "The Helm chart runs this with the right flags and rights.

Example, for status alone:
  sidegate controller --namespace sidegate --image sidegate"
)]
pub struct Options {
    /// The namespace of its Lease and its Secret [default: the pod's, else the kubeconfig's, else default]
    #[arg(long, short, env = "SIDEGATE_NAMESPACE", value_parser = parse_namespace)]
    namespace: Option<String>,
    /// The name of its Lease, and of its two webhook configurations
    #[arg(long, env = "SIDEGATE_NAME", default_value = "sidegate")]
    name: String,
    /// /healthz and /readyz
    #[arg(
        long,
        env = "SIDEGATE_ADMIN_ADDR",
        default_value = "127.0.0.1:8482",
        value_name = "ADDRESS"
    )]
    admin_addr: Address,
    /// Serve the webhooks here, with a certificate from --tls-secret or --tls-cert [default: off]
    #[arg(
        long,
        env = "SIDEGATE_WEBHOOK_ADDR",
        value_name = "ADDRESS",
        requires = "certificate"
    )]
    webhook_addr: Option<Address>,
    /// Issue and renew the certificate in this Secret, and make the webhook configurations trust it
    #[arg(
        long,
        env = "SIDEGATE_TLS_SECRET",
        value_name = "NAME",
        group = "certificate",
        requires = "webhook_host"
    )]
    tls_secret: Option<String>,
    /// A name or an address for that certificate (repeatable)
    #[arg(
        long,
        env = "SIDEGATE_WEBHOOK_HOST",
        value_name = "HOST",
        value_delimiter = ','
    )]
    webhook_host: Vec<String>,
    /// Or take the certificate from this PEM file, reloaded on change
    #[arg(
        long,
        env = "SIDEGATE_TLS_CERT",
        value_name = "FILE",
        group = "certificate",
        requires = "tls_key"
    )]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM key
    #[arg(
        long,
        env = "SIDEGATE_TLS_KEY",
        value_name = "FILE",
        requires = "tls_cert"
    )]
    tls_key: Option<PathBuf>,
    /// Bind this ClusterRole to a namespace's service accounts when a pod there is injected
    #[arg(long, env = "SIDEGATE_READER_ROLE", value_name = "NAME")]
    reader_role: Option<String>,
    /// After SIGTERM, keep serving the webhooks for this long, while the Service forgets the pod
    #[arg(long, env = "SIDEGATE_DRAIN_DELAY", default_value = "0s", value_name = "DURATION", value_parser = parse_duration)]
    drain_delay: Duration,
    #[command(flatten)]
    template: Template,
    #[command(flatten)]
    logging: LogOptions,
}

/// Runs the controller until SIGTERM or SIGINT.
pub fn run(options: Options) -> Finding {
    let _log = options.logging.start()?;
    let runtime = Builder::new_multi_thread()
        .worker_threads(WORKER_THREADS)
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()?;
    runtime.block_on(serve(options))
}

async fn serve(options: Options) -> Finding {
    let termination = process::termination()?;
    let access = Access::infer().await?;
    let client = access.client()?;
    let namespace = options.namespace.clone().unwrap_or_else(own_namespace);
    let (stop, stopping) = watch::channel(false);

    let mut probes = Probes { certificate: None };
    let mut webhook_listener = None;
    if let Some(address) = &options.webhook_addr {
        let certificate = start_certificate(&options, &client, &namespace)?;
        let host = Host {
            tls: Some(certificate.acceptor()?),
            stop: Some(stopping.clone()),
            ..Host::for_probes()
        };
        let webhooks = Webhooks {
            template: options.template.clone(),
            client: client.clone(),
            reader_role: options.reader_role.clone(),
        };
        webhook_listener = Some(host.open("webhooks", address, webhooks.endpoint())?);
        probes.certificate = Some(certificate);
    }
    Host::for_probes().open("admin", &options.admin_addr, probes.endpoint())?;

    let replica = replica_name(&options.name);
    let write_status = status::run(
        access.retrying_client()?,
        &namespace,
        &options.name,
        &replica,
        stopping,
    );
    let shut_down = async {
        termination.await;
        tokio::time::sleep(options.drain_delay).await;
        stop.send_replace(true);
        if let Some(listener) = webhook_listener {
            let _ = listener.await;
        }
    };
    tokio::join!(write_status, shut_down);
    Ok(true)
}

/// The webhooks' certificate. A background task keeps it current, from files or from the Secret.
fn start_certificate(
    options: &Options,
    client: &Client,
    namespace: &str,
) -> Result<Arc<Certificate>, Failure> {
    let certificate = match (&options.tls_cert, &options.tls_key) {
        (Some(chain), Some(key)) => Certificate::from_files(chain.clone(), key.clone())?,
        _ => Arc::default(),
    };
    if let Some(secret) = &options.tls_secret {
        let renewer = CertificateRenewer {
            client: client.clone(),
            namespace: namespace.into(),
            secret: secret.clone(),
            configuration: options.name.clone(),
            hosts: options.webhook_host.clone(),
            served: certificate.clone(),
        };
        tokio::spawn(renewer.run());
    }
    Ok(certificate)
}

/// Unique even if two replicas share a host name, or one restarts.
fn replica_name(fallback: &str) -> String {
    let host = std::env::var("HOSTNAME").unwrap_or_else(|_| fallback.into());
    format!("{host}-{:08x}", fastrand::u32(..))
}
