//! `sidegate prove`.

mod report;

use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use foldhash::HashSet;
use jiff::{RoundMode, Timestamp, TimestampRound, Unit};

use super::failure::{Failure, Finding};
use super::options::{
    Format, SolverOptions, own_namespace, parse_labels, parse_namespace, parse_time,
};
use super::terminal::Stream;
use crate::author::prove::change::Findings;
use crate::author::prove::{Prover, Times, workloads};
use crate::resources::object::Object;
use crate::resources::workload::{Labels, Workload};
use crate::sources::files::Loaded;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
#[command(
    after_help = "Exits with 0 only if it is proved that NEW allows no check that OLD denies.

Examples:
  sidegate prove released/ policies/
  sidegate prove <(git show main:policies.yaml) policies.yaml --both"
)]
pub struct Options {
    /// The objects before the change: a file or a folder
    old: PathBuf,
    /// The objects after it
    new: PathBuf,
    /// Also show what is newly denied. That does not change the exit code
    #[arg(long)]
    both: bool,
    #[arg(long, short, default_value = "text", value_name = "FORMAT")]
    output: Format,
    /// Only this namespace [default: every namespace]
    #[arg(long, short, value_parser = parse_namespace)]
    namespace: Option<String>,
    /// Only the workload with these labels [default: every workload]
    #[arg(long, value_name = "K=V,K=V", value_parser = parse_labels)]
    labels: Option<Labels>,
    /// The clock in examples for which any will do [default: this hour]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    now: Option<Timestamp>,
    /// Leave out the server's times before --now, so that an expired deny may go
    #[arg(long)]
    from_now: bool,
    #[command(flatten)]
    solver: SolverOptions,
}

/// A proof under way.
struct Run {
    prover: Prover,
    labels: Option<Labels>,
    allowed: Findings,
    /// With `--both`.
    denied: Option<Findings>,
    last_progress: Instant,
}

pub fn run(options: Options) -> Finding {
    let Options {
        old,
        new,
        both,
        output,
        namespace,
        labels,
        now,
        from_now,
        solver,
    } = options;
    let usual_namespace = namespace.clone().unwrap_or_else(own_namespace);
    let loaded = load([&old, &new], &usual_namespace)?;
    let times = Times {
        usual: now.unwrap_or_else(this_hour),
        covers_past: !from_now,
    };
    let mut run = Run {
        prover: Prover::start(&solver.into(), times).map_err(Failure::message)?,
        labels,
        allowed: Findings::default(),
        denied: both.then(Findings::default),
        last_progress: Instant::now(),
    };
    run.compare(&loaded, &usual_namespace)?;
    if namespace.is_none() {
        run.compare_other_namespaces(&loaded, &usual_namespace)?;
    }
    match output {
        Format::Text => report::as_text(&run.allowed, run.denied.as_ref(), &usual_namespace)?,
        Format::Json => report::as_json(&run.allowed, run.denied.as_ref())?,
    }
    Ok(run.allowed.is_proof())
}

fn this_hour() -> Timestamp {
    let hour = TimestampRound::new()
        .smallest(Unit::Hour)
        .mode(RoundMode::Floor);
    Timestamp::now().round(hour).unwrap_or_default()
}

/// Objects without a namespace get `namespace`.
fn load([old, new]: [&Path; 2], namespace: &str) -> Result<[Loaded; 2], Failure> {
    let read = |path: &Path| Loaded::read(&[path.into()], namespace, &Loaded::default());
    let (old_objects, new_objects) = thread::scope(|scope| {
        let old = scope.spawn(|| read(old));
        let new = read(new);
        (old.join(), new)
    });
    let mut both = [
        old_objects.map_err(|_| Failure::in_file(old, "cannot be read"))?,
        new_objects,
    ];
    let errors: Vec<_> = both
        .iter_mut()
        .flat_map(|loaded| loaded.errors.drain(..))
        .collect();
    if !errors.is_empty() {
        return Err(errors.into());
    }
    // Nothing allows nothing, so a wrong path would pass for a proof.
    if both[1].objects().next().is_none() {
        return Err(Failure::in_file(
            new,
            "holds no Sidegate object; in folders, only *.yaml, *.yml and *.json are read",
        ));
    }
    Ok(both)
}

fn all_objects(loaded: &[Loaded; 2]) -> Vec<&Object> {
    loaded.iter().flat_map(Loaded::objects).collect()
}

/// Those that only one of the two has.
fn changed_objects([old, new]: &[Loaded; 2]) -> Vec<&Object> {
    let mut changed = Vec::new();
    for (own, other) in [(old, new), (new, old)] {
        let digests: HashSet<_> = other.objects().map(|object| &object.part.digest).collect();
        changed.extend(
            own.objects()
                .filter(|object| !digests.contains(&object.part.digest)),
        );
    }
    changed
}

impl Run {
    fn compare_other_namespaces(
        &mut self,
        loaded: &[Loaded; 2],
        usual: &str,
    ) -> Result<(), Failure> {
        let objects = all_objects(loaded);
        let namespaces =
            workloads::namespaces(&objects).unwrap_or_else(|error| self.leave_open(error));
        let may_lack_namespace = objects.iter().any(|object| object.lacks_namespace);
        for namespace in namespaces.iter().filter(|namespace| *namespace != usual) {
            // An object without a namespace may be applied in any.
            let moved = may_lack_namespace
                .then(|| loaded.each_ref().map(|own| own.in_namespace(namespace)));
            self.compare(moved.as_ref().unwrap_or(loaded), namespace)?;
        }
        Ok(())
    }

    fn compare(&mut self, loaded: &[Loaded; 2], namespace: &str) -> Result<(), Failure> {
        let is_in_reach = |object: &&Object| object.reaches(namespace);
        let changed: Vec<&Object> = changed_objects(loaded)
            .into_iter()
            .filter(is_in_reach)
            .collect();
        if changed.is_empty() {
            return Ok(());
        }
        let label_sets = match &self.labels {
            Some(labels) => vec![labels.clone()],
            None => {
                let objects: Vec<&Object> = all_objects(loaded)
                    .into_iter()
                    .filter(is_in_reach)
                    .collect();
                workloads::label_sets(&objects).unwrap_or_else(|error| self.leave_open(error))
            }
        };
        for labels in label_sets {
            if changed
                .iter()
                .any(|object| object.selector.selects(&labels))
            {
                self.compare_workload(
                    loaded,
                    &Workload {
                        namespace: namespace.into(),
                        labels: Some(labels),
                    },
                )?;
            }
        }
        Ok(())
    }

    fn compare_workload(
        &mut self,
        loaded: &[Loaded; 2],
        workload: &Workload,
    ) -> Result<(), Failure> {
        let [old, new] = &loaded
            .each_ref()
            .map(|loaded| workload.snapshot(loaded.objects(), None));
        old.require_valid()
            .and(new.require_valid())
            .map_err(Failure::message)?;
        let mut progress = |done: usize, all: usize| {
            if self.last_progress.elapsed() >= PROGRESS_INTERVAL {
                self.last_progress = Instant::now();
                // The result matters more than a line of progress that cannot be written.
                let _ = Stream::Error.say(&format!(
                    "{}: {done} of {all} questions",
                    report::describe(workload)
                ));
            }
        };
        self.allowed
            .compare([old, new], workload, &mut self.prover, &mut progress);
        if let Some(denied) = &mut self.denied {
            denied.compare([new, old], workload, &mut self.prover, &mut progress);
        }
        Ok(())
    }

    fn leave_open<T: Default>(&mut self, reason: workloads::TooMany) -> T {
        for findings in [Some(&mut self.allowed), self.denied.as_mut()]
            .into_iter()
            .flatten()
        {
            findings.open.insert(reason.to_string());
        }
        T::default()
    }
}
