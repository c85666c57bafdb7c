//! Test suites: cases in YAML beside the policies.

mod answer;
mod caller;
mod case;
pub mod coverage;
mod error;
mod format;
mod http;
mod invariant;
pub mod junit;
mod lookups;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde_json::{Value as Json, json};

pub use self::case::CaseResult;
use self::case::Runner;
use self::coverage::Coverage;
use self::format::{CaseSpec, SuiteSpec};
use super::prove::{Prover, SolverSettings, Times};
use crate::resources::shape::{Field, Reader, Shape, Style, merge};
use crate::resources::workload::Workload;
use crate::sources::diagnostic::{Diagnostic, Excerpt, Severity};
use crate::sources::files::Loaded;
use crate::sources::{text, yaml};

/// Neither `serve --policies` nor `kubectl apply -f` reads files with this ending from a folder.
pub const EXTENSION: &str = "suite";

/// The result of each case in one suite.
pub struct Report {
    pub file: PathBuf,
    pub results: Vec<CaseResult>,
}

/// The JSON Schema of a suite, for editors.
pub fn schema() -> Json {
    let about = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Sidegate test suite",
    });
    merge(about, SuiteSpec::schema(Style::EDITOR))
}

/// Runs the suite in `file`. Fails if the suite or its policies cannot be read.
pub fn run(
    file: &Path,
    coverage: &mut Coverage,
    solver: &SolverSettings,
) -> Result<Report, Vec<Diagnostic>> {
    let text =
        text::read(file).map_err(|error| vec![Diagnostic::of_file(file, error.to_string())])?;
    let excerpt = Excerpt {
        file,
        first_line: 1,
        text: &text,
        places: &OnceLock::new(),
    };
    let SuiteSpec {
        now,
        load,
        namespace,
        labels,
        subjects,
        resources,
        cases,
        invariants,
    } = read_suite(excerpt)?;
    let now = now.ok().unwrap_or_default();

    let workload = Workload {
        namespace: namespace.ok().unwrap_or_else(|| "default".into()),
        labels: Some(labels.entries().collect()),
    };
    let paths = policy_paths(file, load);
    let loaded = Loaded::read(&paths, &workload.namespace, &Loaded::default());
    if !loaded.errors.is_empty() {
        return Err(loaded.errors);
    }
    let snapshot = workload.snapshot(loaded.objects(), None);
    // Without any object, every case that expects a deny would pass.
    if snapshot.parts.is_empty() {
        let message = "no object selects its workload: check `load`, `namespace` and `labels`";
        return Err(vec![Diagnostic::of_file(file, message)]);
    }
    if cases.is_present() {
        coverage.expect(loaded.objects());
    }

    let runner = Runner {
        snapshot: &snapshot,
        now,
        subjects: subjects.ok().unwrap_or_default(),
        resources: resources.ok().unwrap_or_default(),
        coverage,
    };
    let mut results = run_cases(runner, cases.ok().unwrap_or_default(), excerpt)?;
    for spec in invariants.ok().unwrap_or_default() {
        let in_file = |error: &dyn Display| vec![Diagnostic::of_file(file, error.to_string())];
        snapshot.require_valid().map_err(|error| in_file(&error))?;
        // Each has a solver of its own, so that one which runs out of time fails alone.
        let mut prover = Prover::start(
            solver,
            Times {
                usual: now,
                covers_past: false,
            },
        )
        .map_err(|error| in_file(&error))?;
        results.push(invariant::run(spec, &snapshot, &mut prover));
    }
    Ok(Report {
        file: file.into(),
        results,
    })
}

fn read_suite(excerpt: Excerpt<'_>) -> Result<SuiteSpec, Vec<Diagnostic>> {
    let document = yaml::parse(excerpt.text).map_err(|error| vec![excerpt.syntax_error(&error)])?;
    let mut reader = Reader::with_faults(document.ambiguities);
    let suite = SuiteSpec::read(&document.value, &mut reader);
    if suite
        .as_ref()
        .is_some_and(|suite| !suite.cases.is_present() && !suite.invariants.is_present())
    {
        reader.report("`cases` or `invariants` is required");
    }
    match suite {
        Some(suite) if !reader.has_faults() => Ok(suite),
        _ => Err(errors(reader, excerpt)),
    }
}

/// The paths in `load`, which are relative to the suite, or else the suite's own folder.
fn policy_paths(suite_file: &Path, load: Field<Vec<String>>) -> Vec<PathBuf> {
    let folder = match suite_file.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    };
    match load.ok() {
        Some(paths) => paths.iter().map(|path| folder.join(path)).collect(),
        None => vec![folder.into()],
    }
}

/// A case that cannot run is an error in the suite. One that runs and fails is a result.
fn run_cases(
    mut runner: Runner<'_>,
    cases: Vec<CaseSpec>,
    excerpt: Excerpt<'_>,
) -> Result<Vec<CaseResult>, Vec<Diagnostic>> {
    let mut reader = Reader::default();
    let mut results = Vec::new();
    for (index, case) in cases.into_iter().enumerate() {
        match runner.run(case) {
            Ok(result) => results.push(result),
            Err(error) => {
                reader.within_entry("cases", index, |reader| reader.report(error.to_string()))
            }
        }
    }
    if reader.has_faults() {
        return Err(errors(reader, excerpt));
    }
    Ok(results)
}

fn errors(reader: Reader, excerpt: Excerpt<'_>) -> Vec<Diagnostic> {
    let faults = reader.into_faults();
    faults
        .iter()
        .map(|fault| excerpt.fault(Severity::Error, fault))
        .collect()
}
