//! Test suites: cases in YAML beside the policies.

mod case;
pub mod coverage;
mod format;
pub mod junit;

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

pub use self::case::Outcome;
use self::case::Runner;
use self::coverage::Coverage;
use self::format::SuiteSpec;
use crate::resources::fault::Fault;
use crate::resources::shape::{Named, Reader, Shape, Style, merge};
use crate::resources::workload::Workload;
use crate::sources::diagnostic::{Diagnostic, Excerpt, Severity};
use crate::sources::files::Loaded;
use crate::sources::{text, yaml};

/// Neither `serve --policies` nor `kubectl apply -f` reads files with this ending from a folder.
pub const EXTENSION: &str = "suite";

pub struct Report {
    pub file: PathBuf,
    pub outcomes: Vec<Outcome>,
}

pub fn schema() -> Json {
    let about = json!({"$schema": "http://json-schema.org/draft-07/schema#", "title": "Sidegate test suite"});
    merge(about, SuiteSpec::schema(Style::EDITOR))
}

/// Fails if the suite or its policies cannot be read.
pub fn run(file: &Path, coverage: &mut Coverage) -> Result<Report, Vec<Diagnostic>> {
    let text = text::read(file).map_err(|message| vec![Diagnostic::of_file(file, message)])?;
    let excerpt = Excerpt {
        file,
        first_line: 1,
        text: &text,
        places: &Default::default(),
    };
    let locate = |faults: Vec<Fault>| {
        faults
            .iter()
            .map(|fault| excerpt.fault(Severity::Error, fault))
            .collect::<Vec<_>>()
    };
    let document =
        yaml::parse(&text).map_err(|error| vec![excerpt.error(error.span, &error.message)])?;
    let mut reader = Reader::default();
    reader.faults = document.doubts;
    let spec = SuiteSpec::read(&document.value, &mut reader).filter(|_| reader.faults.is_empty());
    let Some(SuiteSpec {
        now,
        load,
        namespace,
        labels,
        subjects,
        resources,
        cases,
    }) = spec
    else {
        return Err(locate(reader.into_faults()));
    };

    let folder = file
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let paths: Vec<PathBuf> = load.ok().map_or_else(
        || vec![folder.into()],
        |paths| paths.iter().map(|path| folder.join(path)).collect(),
    );
    let workload = Workload {
        namespace: namespace.ok().unwrap_or_else(|| "default".into()),
        labels: Some(labels.ok().into_iter().flat_map(Named::readable).collect()),
    };
    let loaded = Loaded::read(&paths, &workload.namespace, &Loaded::default());
    if !loaded.errors.is_empty() {
        return Err(loaded.errors);
    }
    let snapshot = workload.snapshot(loaded.objects(), None);
    // Against nothing, every case that expects a deny would pass.
    if snapshot.parts.is_empty() {
        return Err(vec![Diagnostic::of_file(
            file,
            "no object selects its workload: check `load`, `namespace` and `labels`",
        )]);
    }
    coverage.expect(loaded.objects());
    let (subjects, resources) = (
        subjects.ok().unwrap_or_default(),
        resources.ok().unwrap_or_default(),
    );
    let mut runner = Runner {
        snapshot: &snapshot,
        now: now.ok().unwrap_or_default(),
        subjects,
        resources,
        coverage,
    };
    let outcomes = cases
        .ok()
        .into_iter()
        .flatten()
        .enumerate()
        .filter_map(|(index, case)| {
            reader.within("cases", |reader| {
                reader.within(index, |reader| reader.check(runner.run(case)))
            })
        });
    let report = Report {
        file: file.into(),
        outcomes: outcomes.collect(),
    };
    if reader.faults.is_empty() {
        Ok(report)
    } else {
        Err(locate(reader.into_faults()))
    }
}
