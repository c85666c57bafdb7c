//! Flags that several commands share.

use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use kube::config::Kubeconfig;

use super::failure::Failure;
use super::terminal::Stream;
use crate::author::prove::SolverSettings;
use crate::engine::value;
use crate::resources::is_plain_name;
use crate::resources::snapshot::Snapshot;
use crate::resources::workload::{Labels, Workload};
use crate::sources::files::Loaded;
use crate::sources::labels::{self, InvalidLabel, LabelsFileError, WorkloadSource};

const POD_NAMESPACE_FILE: &str = "/var/run/secrets/kubernetes.io/serviceaccount/namespace";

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
    #[arg(long, env = "SIDEGATE_LABELS", value_name = "K=V,K=V", value_parser = parse_labels)]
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
    pub fn resolve(self, in_cluster: bool) -> Result<WorkloadSource, LabelsFileError> {
        let labels = match self.labels {
            Some(labels) => Some(labels),
            None if in_cluster => None,
            None => Some(Labels::new()),
        };
        let namespace = self.namespace.unwrap_or_else(own_namespace);
        let mut source = WorkloadSource {
            workload: Workload { namespace, labels },
            labels_file: self.labels_file,
        };
        source.refresh()?;
        Ok(source)
    }

    /// The workload's snapshot of the files under `paths`, for a command that runs once.
    pub fn load(self, paths: &[PathBuf]) -> Result<Snapshot, Failure> {
        let in_cluster = false;
        let workload = self.resolve(in_cluster)?.workload;
        let loaded = Loaded::read(paths, &workload.namespace, &Loaded::default());
        if !loaded.errors.is_empty() {
            return Err(Failure::Files(loaded.errors));
        }
        let snapshot = workload.snapshot(loaded.objects(), None);
        snapshot.require_valid().map_err(Failure::message)?;
        if let Some(note) = loaded.describe_unused(&workload, &snapshot) {
            Stream::Error.say(&format!("note: {note}"))?;
        }
        Ok(snapshot)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The solver")]
pub struct SolverOptions {
    /// The program Z3. `pip install z3-solver` installs it
    #[arg(
        long,
        env = "SIDEGATE_Z3",
        default_value = "z3",
        value_name = "PROGRAM"
    )]
    z3: PathBuf,
    /// How long one proof may take
    #[arg(long, default_value = "1m", value_name = "DURATION", value_parser = parse_duration)]
    timeout: Duration,
}

impl From<SolverOptions> for SolverSettings {
    fn from(SolverOptions { z3, timeout }: SolverOptions) -> Self {
        Self { z3, timeout }
    }
}

/// The pod's namespace, or else the kubeconfig's, or else `default`.
pub fn own_namespace() -> String {
    let of_pod = fs::read_to_string(POD_NAMESPACE_FILE).ok();
    match of_pod.or_else(kubeconfig_namespace) {
        Some(namespace) => namespace.trim().into(),
        None => "default".into(),
    }
}

fn kubeconfig_namespace() -> Option<String> {
    let config = Kubeconfig::read().ok()?;
    let current_name = config.current_context?;
    let mut contexts = config.contexts.into_iter();
    let current = contexts.find(|context| context.name == current_name)?;
    current.context?.namespace
}

/// Reads a flag such as `app=shop,tier=web`.
pub fn parse_labels(text: &str) -> Result<Labels, InvalidLabel> {
    labels::parse(text.split(','))
}

/// Reads a flag that names a namespace.
pub fn parse_namespace(text: &str) -> Result<String, &'static str> {
    if !is_plain_name(text, "-") {
        return Err("a namespace has lower-case letters, digits and `-`");
    }
    Ok(text.into())
}

/// Reads a flag that gives a time in ISO 8601, with an offset.
pub fn parse_time(text: &str) -> Result<Timestamp, String> {
    value::parse_time(text).map_err(|error| format!("it {error}"))
}

/// Reads a flag such as `30s`. Only zero needs no unit.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    const ADVICE: &str = "write a duration such as 30s, 5m or 1h";
    if text == "0" {
        return Ok(Duration::ZERO);
    }
    let signed: SignedDuration = text.parse().map_err(|_| ADVICE)?;
    Duration::try_from(signed).map_err(|_| ADVICE)
}

/// Reads a flag such as `4096`, `512Ki` or `8MiB`.
pub fn parse_bytes(text: &str) -> Result<u64, &'static str> {
    const ADVICE: &str = "write bytes, or a size such as 512Ki or 8Mi";
    let unit_start = text.find(|letter: char| !letter.is_ascii_digit());
    let (digits, unit) = text.split_at(unit_start.unwrap_or(text.len()));
    let unit_bytes: u64 = match unit {
        "" | "B" => 1,
        "Ki" | "KiB" => 1 << 10,
        "Mi" | "MiB" => 1 << 20,
        "Gi" | "GiB" => 1 << 30,
        _ => return Err(ADVICE),
    };
    let number: u64 = digits.parse().map_err(|_| ADVICE)?;
    number.checked_mul(unit_bytes).ok_or(ADVICE)
}
