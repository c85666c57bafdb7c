//! Flags that several commands share.

use std::{path::PathBuf, time::Duration};

use jiff::{SignedDuration, Timestamp};
use kube::config::Kubeconfig;

use super::Failure;
use super::terminal::Stream;
use crate::engine::value;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::{Labels, Workload};
use crate::sources::files::Loaded;
use crate::sources::labels::{self, WorkloadSource};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The workload")]
pub struct WorkloadOptions {
    /// Its namespace [default: the pod's, else the kubeconfig's, else default]
    #[arg(long, short, env = "SIDEGATE_NAMESPACE", value_parser = parse_namespace)]
    namespace: Option<String>,
    /// Its labels, for workload selectors
    #[arg(long, env = "SIDEGATE_LABELS", value_name = "K=V,K=V", value_parser = |text: &str| labels::parse(text.split(',')))]
    labels: Option<Labels>,
    /// A downward API file with its labels, reloaded on change
    #[arg(
        long,
        env = "SIDEGATE_LABELS_FILE",
        value_name = "FILE",
        conflicts_with = "labels"
    )]
    labels_file: Option<PathBuf>,
}

impl WorkloadOptions {
    /// In a cluster, labels that were not given are unknown. With files, there are none.
    pub fn resolve(self, in_cluster: bool) -> Result<WorkloadSource, String> {
        let labels = self.labels.or_else(|| (!in_cluster).then(Labels::new));
        let workload = Workload {
            namespace: self.namespace.unwrap_or_else(own_namespace),
            labels,
        };
        let mut source = WorkloadSource {
            workload,
            labels_file: self.labels_file,
        };
        source.refresh().map(|_| source)
    }

    pub fn load(self, paths: &[PathBuf]) -> Result<Snapshot, Failure> {
        let workload = self.resolve(false)?.workload;
        let loaded = Loaded::read(paths, &workload.namespace, &Loaded::default());
        if !loaded.errors.is_empty() {
            return Err(loaded.errors.into());
        }
        let snapshot = workload.snapshot(loaded.objects(), None);
        if let Some(gap) = loaded.describe_gap(&workload, &snapshot) {
            Stream::Error.say(&format!("note: {gap}"))?;
        }
        Ok(snapshot)
    }
}

pub fn own_namespace() -> String {
    let of_pod =
        std::fs::read_to_string("/var/run/secrets/kubernetes.io/serviceaccount/namespace").ok();
    let of_kubeconfig = || {
        let Kubeconfig {
            contexts,
            current_context,
            ..
        } = Kubeconfig::read().ok()?;
        contexts
            .into_iter()
            .find(|named| Some(&named.name) == current_context.as_ref())?
            .context?
            .namespace
    };
    of_pod
        .or_else(of_kubeconfig)
        .map_or_else(|| "default".into(), |namespace| namespace.trim().into())
}

pub fn parse_namespace(text: &str) -> Result<String, &'static str> {
    crate::resources::is_plain_name(text, "-")
        .then(|| text.into())
        .ok_or("a namespace has lower-case letters, digits and `-`")
}

pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    value::parse_time(text).map_err(|fault| format!("it {fault}"))
}

pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let duration = if text == "0" {
        Some(SignedDuration::ZERO)
    } else {
        text.parse().ok()
    };
    duration
        .and_then(|duration| duration.try_into().ok())
        .ok_or("write a duration such as 30s, 5m or 1h")
}

pub fn parse_bytes(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(
        text.find(|letter: char| !letter.is_ascii_digit())
            .unwrap_or(text.len()),
    );
    let units = [("", 0), ("Ki", 10), ("Mi", 20), ("Gi", 30)];
    let shift = units
        .into_iter()
        .find(|(name, _)| *name == unit.strip_suffix('B').unwrap_or(unit))
        .map(|(_, shift)| shift);
    let bytes = number
        .parse::<u64>()
        .ok()
        .zip(shift)
        .and_then(|(number, shift)| number.checked_mul(1 << shift));
    bytes.ok_or("write bytes, or a size such as 512Ki or 8Mi")
}
