//! `sidegate controller`.

use std::{path::PathBuf, sync::Arc, time::Duration};

use bytes::Bytes;
use http::Request;
use http_body_util::Full;
use hyper::body::Incoming;
use tokio::{runtime::Builder, sync::watch};

use super::Finding;
use super::options::{own_namespace, parse_duration, parse_namespace};
use super::process::{self, LogOptions};
use crate::cluster::admission::Webhooks;
use crate::cluster::certificate::Keeper;
use crate::cluster::inject::Template;
use crate::cluster::status;
use crate::routing::Refusal;
use crate::transport::address::Address;
use crate::transport::listener::{Handler, Host};
use crate::transport::tls::Certificate;
use crate::transport::{Reply, text_reply};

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

/// Ready once the webhooks, if there are any, have a certificate.
struct Probes(Option<Arc<Certificate>>);

impl Handler for Probes {
    type Body = Full<Bytes>;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        match request.uri().path() {
            "/readyz"
                if self
                    .0
                    .as_ref()
                    .is_some_and(|certificate| !certificate.is_set()) =>
            {
                text_reply(503, "Not ready: the webhooks have no certificate yet")
            }
            "/healthz" | "/readyz" => text_reply(200, "ok"),
            _ => text_reply(404, "This port has /healthz and /readyz"),
        }
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        text_reply(refusal.status, &refusal.reason)
    }
}

pub fn run(options: Options) -> Finding {
    let _log = options.logging.start()?;
    Builder::new_multi_thread()
        .worker_threads(2)
        .thread_stack_size(8 << 20)
        .enable_all()
        .build()?
        .block_on(control(options))
}

async fn control(options: Options) -> Finding {
    let Options {
        namespace,
        name,
        admin_addr,
        webhook_addr,
        tls_secret,
        webhook_host,
        tls_cert,
        tls_key,
        reader_role,
        drain_delay,
        template,
        logging: _,
    } = options;
    let termination = process::termination()?;
    let (client, namespace) = (
        process::cluster_client().await?,
        namespace.unwrap_or_else(own_namespace),
    );
    let (stop, stopping) = watch::channel(false);

    let (mut certificate, mut webhooks) = (None, None);
    if let Some(address) = webhook_addr {
        let served = tls_cert
            .zip(tls_key)
            .map(|(chain, key)| Certificate::from_files(chain, key))
            .transpose()?
            .unwrap_or_default();
        if let Some(secret) = tls_secret {
            let (client, namespace, configuration) =
                (client.clone(), namespace.clone(), name.clone());
            tokio::spawn(
                Keeper {
                    client,
                    namespace,
                    secret,
                    configuration,
                    hosts: webhook_host,
                    served: served.clone(),
                }
                .run(),
            );
        }
        let host = Host {
            tls: Some(served.acceptor()?),
            stop: Some(stopping.clone()),
            ..Host::for_probes()
        };
        webhooks = Some(host.open(
            "webhooks",
            &address,
            Webhooks {
                template,
                client: client.clone(),
                reader_role,
            },
        )?);
        certificate = Some(served);
    }
    Host::for_probes().open("admin", &admin_addr, Probes(certificate))?;

    // Unique even if two replicas share a host name, or one restarts.
    let identity = format!(
        "{}-{:08x}",
        std::env::var("HOSTNAME").unwrap_or_else(|_| name.clone()),
        fastrand::u32(..)
    );
    let stopper = async {
        termination.await;
        tokio::time::sleep(drain_delay).await;
        stop.send_replace(true);
        futures::future::join_all(webhooks).await;
    };
    tokio::join!(
        status::run(client, &namespace, &name, &identity, stopping),
        stopper
    );
    Ok(true)
}
