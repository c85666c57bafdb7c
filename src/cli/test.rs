//! `sidegate test`.

use std::fs;
use std::path::PathBuf;

use super::failure::{Failure, Finding};
use super::options::SolverOptions;
use super::terminal::Stream;
use crate::author::prove::SolverSettings;
use crate::author::suite::coverage::Coverage;
use crate::author::suite::{self, CaseResult, Report, junit};
use crate::sources::diagnostic::printable;
use crate::sources::listing::Listing;

#[derive(clap::Args)]
#[command(
    after_help = "Exits with 1 if a case fails, or an invariant is not proved. `sidegate schema suite` describes the format.

Example:
  sidegate test policies/ --junit report.xml"
)]
pub struct Options {
    /// Suites, or folders to search for *.suite
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Also write the results to this file as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    solver: SolverOptions,
}

pub fn run(options: Options) -> Finding {
    let mut coverage = Coverage::default();
    let reports = run_suites(&options.paths, &mut coverage, &options.solver.into())?;
    if let Some(path) = &options.junit {
        fs::write(path, junit::render(&reports))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    let mut passed = 0;
    let mut failed = 0;
    for report in &reports {
        Stream::Out.say(&report.file.to_string_lossy())?;
        for result in &report.results {
            print_result(result)?;
            if result.failure.is_empty() {
                passed += 1;
            } else {
                failed += 1;
            }
        }
    }
    print_coverage_gaps(&coverage)?;
    Stream::Out.line(&format!("\n{passed} passed, {failed} failed"))?;
    Ok(failed == 0)
}

/// Fails with the errors of all suites, if any suite cannot run.
fn run_suites(
    paths: &[PathBuf],
    coverage: &mut Coverage,
    solver: &SolverSettings,
) -> Result<Vec<Report>, Failure> {
    let listing = Listing::new(paths, &[suite::EXTENSION]);
    let mut errors = listing.errors;
    let mut reports = Vec::new();
    for (file, _) in &listing.files {
        match suite::run(file, coverage, solver) {
            Ok(report) => reports.push(report),
            Err(suite_errors) => errors.extend(suite_errors),
        }
    }
    if !errors.is_empty() {
        return Err(Failure::Files(errors));
    }
    if reports.is_empty() {
        return Err(Failure::Message(format!(
            "found no suite; they are YAML files whose names end in .{}",
            suite::EXTENSION
        )));
    }
    Ok(reports)
}

fn print_result(result: &CaseResult) -> Result<(), Failure> {
    let has_passed = result.failure.is_empty();
    let word = if has_passed { "ok  " } else { "FAIL" };
    let status = Stream::Out.paint().outcome(has_passed, word);
    Stream::Out.line(&format!("  {status} {}", printable(&result.name)))?;
    for line in &result.failure {
        Stream::Out.say(&format!("       {line}"))?;
    }
    Ok(())
}

fn print_coverage_gaps(coverage: &Coverage) -> Result<(), Failure> {
    let gaps = coverage.gaps();
    if !gaps.is_empty() {
        Stream::Out.line("\nNot exercised:")?;
    }
    for gap in gaps {
        Stream::Out.say(&format!("  {gap}"))?;
    }
    Ok(())
}
