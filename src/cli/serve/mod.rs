//! `sidegate serve`: joins a source of objects to the listeners.
//!
//! Checks run on a runtime of their own. Probes, signals and the sources run on the main thread, so that
//! neither side can stall the other.

mod api_keys;
mod options;

use std::{
    io,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use futures::future::join_all;
use tokio::{
    runtime::{Builder, Handle},
    sync::{oneshot, watch},
    task::JoinHandle,
};

pub use self::options::Options;
use self::options::{ListenerOptions, RecordOptions};
use super::process::{self, Draining};
use super::{Failure, Finding};
use crate::outbound::secrets::Secrets;
use crate::pipeline::{Settings, Sidecar};
use crate::resources::snapshot::Snapshot;
use crate::servers::admin;
use crate::servers::api::Api;
use crate::servers::api::keys::ApiKeys;
use crate::servers::edge::{forward_auth, grpc};
use crate::sources::reload::FileSource;
use crate::sources::{Sink, kubernetes};
use crate::telemetry::metrics::Metrics;
use crate::telemetry::output::Output;
use crate::telemetry::spans::Spans;
use crate::telemetry::{LogSettings, Telemetry};
use crate::transport::listener::{Host, Limits};
use crate::transport::tls::Certificate;

/// Without a CPU limit a pod sees all of its node's cores, and each thread costs memory.
const MOST_DEFAULT_WORKERS: usize = 4;
const WORKER_NAME: &str = "checks";
const STACK_BYTES: usize = 8 << 20;
/// An injected Envoy ends this long before the sidecar stops answering it.
const PROXY_HEAD_START: Duration = Duration::from_secs(2);
const DRY_RUN_REMINDER: Duration = Duration::from_secs(60);

impl Sink for Sidecar {
    fn publish(&self, snapshot: Arc<Snapshot>) {
        self.state.install(snapshot);
    }

    fn waiting(&self, reason: String) {
        self.state.set_waiting(reason);
    }

    fn reload_refused(&self, refused: bool) {
        let Metrics {
            reloads,
            reload_failing,
            ..
        } = &self.telemetry.metrics;
        if reload_failing.set(refused.into()) == 0 && refused {
            reloads.failures.inc();
        }
    }

    fn stale_since(&self, since: Option<Instant>) {
        self.state.set_stale_since(since);
    }
}

pub fn run(options: Options) -> Finding {
    if options.kubernetes != options.policies.is_empty() {
        return Err("give either --policies or --kubernetes".to_owned().into());
    }
    refuse_misspelt_variables()?;
    let _log = options.logging.start()?;
    let cores = thread::available_parallelism()
        .map_or(1, usize::from)
        .min(MOST_DEFAULT_WORKERS);
    let workers = options
        .listeners
        .workers
        .map_or(cores, |workers| workers.get().into());
    let checks = start_workers(workers)?;
    let control = Builder::new_current_thread()
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()?;
    let finding = control.block_on(serve(options, &checks));
    control.shutdown_background();
    finding
}

/// Starts the threads that answer checks. They end with the process.
fn start_workers(workers: usize) -> io::Result<Handle> {
    // One worker has nobody to share work with, so the simpler scheduler will do.
    let mut builder = match workers {
        1 => Builder::new_current_thread(),
        _ => Builder::new_multi_thread(),
    };
    let runtime = builder
        .worker_threads(workers)
        .thread_name(WORKER_NAME)
        .thread_stack_size(STACK_BYTES)
        .enable_all()
        .build()?;
    let handle = runtime.handle().clone();
    thread::Builder::new()
        .name(WORKER_NAME.into())
        .stack_size(STACK_BYTES)
        .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(handle)
}

/// A misspelt SIDEGATE_MAX_STALENESS would silently stay off. Kubernetes sets other SIDEGATE_* variables
/// for Services, so only near misses count.
fn refuse_misspelt_variables() -> Result<(), String> {
    let command = <Options as clap::Args>::augment_args(clap::Command::new("serve"));
    let known: Vec<&str> = command
        .get_arguments()
        .filter_map(|flag| flag.get_env()?.to_str())
        .chain([api_keys::VARIABLE])
        .collect();
    let names = std::env::vars_os().filter_map(|(name, _)| name.into_string().ok());
    for name in
        names.filter(|name| name.starts_with("SIDEGATE_") && !known.contains(&name.as_str()))
    {
        if let Some(near) = known
            .iter()
            .find(|known| strsim::osa_distance(known, &name) <= 2)
        {
            return Err(format!(
                "the variable {name} is not known; did you mean {near}?"
            ));
        }
    }
    Ok(())
}

async fn serve(options: Options, checks: &Handle) -> Finding {
    let Options {
        policies,
        kubernetes,
        max_staleness,
        cache_size,
        trusted_hops,
        dry_run,
        secrets_dir,
        outbound_hosts,
        workload,
        listeners,
        records,
        logging: _,
    } = options;
    let termination = process::termination()?;
    let settings = Settings {
        cache_bytes: cache_size,
        max_staleness,
        trusted_hops,
        dry_run,
        outbound_hosts: outbound_hosts.unwrap_or_default(),
        secrets: Secrets {
            folder: secrets_dir,
        },
    };
    let sidecar = Arc::new(Sidecar::new(
        telemetry(records, listeners.console)?,
        settings,
        Arc::new(kubernetes::PublishedKeys::default()),
    )?);
    let _decisions = Draining(sidecar.telemetry.log.clone());
    let keys = api_keys::load(&listeners)?;
    let source = workload.resolve(kubernetes)?;

    // A source that has died would leave its last snapshot standing for ever, so it ends the process.
    let (alive, source_ended) = oneshot::channel::<()>();
    if kubernetes {
        let access = kubernetes::Access::infer().await?;
        let watching = kubernetes::run(
            access.client()?,
            access.direct_address(),
            source,
            sidecar.clone(),
        );
        tokio::spawn(async move { (watching.await, alive) });
    } else {
        let files = FileSource::start(policies, source, sidecar.clone())?;
        thread::Builder::new()
            .name("files".into())
            .stack_size(STACK_BYTES)
            .spawn(move || (files.run(), alive))?;
    }
    if dry_run {
        tokio::spawn(async {
            loop {
                tracing::warn!(
                    "DRY RUN: nothing is enforced at the proxy's edge; denials are only logged"
                );
                tokio::time::sleep(DRY_RUN_REMINDER).await;
            }
        });
    }

    let (stop, stopping) = watch::channel(false);
    let drain_delay = listeners.drain_delay;
    let admin_addr = listeners.admin_addr.clone();
    let serving = listen(listeners, &sidecar, keys, checks, stopping)?;
    let (end_proxy, drained) = watch::channel(false);
    Host::for_probes().open("admin", &admin_addr, admin::endpoint(&sidecar, drained))?;
    let is_orderly = tokio::select! { () = termination => true, _ = source_ended => false };
    tracing::info!("draining");
    sidecar.state.start_draining();
    tokio::time::sleep(drain_delay.saturating_sub(PROXY_HEAD_START)).await;
    end_proxy.send_replace(true);
    tokio::time::sleep(drain_delay.min(PROXY_HEAD_START)).await;
    stop.send_replace(true);
    join_all(serving).await;
    sidecar.stop().await;
    if is_orderly {
        Ok(true)
    } else {
        Err("the source of policies has failed".to_owned().into())
    }
}

fn telemetry(options: RecordOptions, has_console: bool) -> Result<Telemetry, Failure> {
    let RecordOptions {
        decision_log,
        decision_log_attributes,
        decision_log_redact,
        otlp_endpoint,
    } = options;
    let metrics = Metrics::new();
    let dropped = metrics.dropped_lines.clone();
    Ok(Telemetry {
        settings: LogSettings {
            level: decision_log,
            attributes: decision_log_attributes,
            redact: decision_log_redact,
        },
        log: Output::start(io::stdout(), move |lines| _ = dropped.inc_by(lines))?,
        recent: has_console.then(Default::default),
        spans: Spans::start(otlp_endpoint.as_ref(), metrics.dropped_spans.clone())
            .map_err(|error| format!("cannot export spans: {error}"))?,
        metrics,
    })
}

/// The tasks end once their listeners have drained.
fn listen(
    options: ListenerOptions,
    sidecar: &Arc<Sidecar>,
    keys: Arc<ApiKeys>,
    checks: &Handle,
    stop: watch::Receiver<bool>,
) -> Result<Vec<JoinHandle<()>>, Failure> {
    let certificate = options
        .tls_cert
        .zip(options.tls_key)
        .map(|(chain, key)| Certificate::from_files(chain, key))
        .transpose()?;
    let (connections, requests) = (
        options.max_connections.get().into(),
        options.max_requests.get().into(),
    );
    let limits = Limits {
        connections,
        requests,
        idle: options.idle_timeout.max(Duration::from_millis(100)),
    };
    let host = Host {
        runtime: checks.clone(),
        limits,
        tls: certificate
            .as_ref()
            .map(Certificate::acceptor)
            .transpose()?,
        stop: Some(stop),
    };
    let api = Api {
        sidecar: sidecar.clone(),
        keys,
        public_url: options
            .public_url
            .map(|url| url.as_str().trim_end_matches('/').into()),
        is_tls: certificate.is_some(),
        console_hosts: options.console.then_some(options.console_host),
    };
    let mut serving = vec![
        host.open("http", &options.http_addr, api.endpoint())?,
        host.open("grpc", &options.grpc_addr, grpc::endpoint(sidecar))?,
    ];
    if let Some((address, style)) = options.forward_auth_addr.zip(options.forward_auth_style) {
        serving.push(host.open(
            "forward-auth",
            &address,
            forward_auth::endpoint(sidecar, style),
        )?);
    }
    Ok(serving)
}
