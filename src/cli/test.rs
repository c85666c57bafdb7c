//! `sidegate test`.

use std::path::PathBuf;

use super::Finding;
use super::terminal::Stream;
use crate::author::suite::coverage::Coverage;
use crate::author::suite::{self, junit};
use crate::sources::diagnostic::printable;
use crate::sources::listing::Listing;

#[derive(clap::Args)]
#[command(
    after_help = "Exits with 1 if a case fails. `sidegate schema suite` describes the format.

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
}

pub fn run(options: Options) -> Finding {
    let Listing {
        files, mut errors, ..
    } = Listing::new(&options.paths, &[suite::EXTENSION]);
    let mut coverage = Coverage::default();
    let results = files
        .iter()
        .map(|(file, _)| suite::run(file, &mut coverage));
    let reports: Vec<_> = results
        .filter_map(|result| result.map_err(|faults| errors.extend(faults)).ok())
        .collect();
    if !errors.is_empty() {
        return Err(errors.into());
    }
    if reports.is_empty() {
        return Err(format!(
            "found no suite; they are YAML files whose names end in .{}",
            suite::EXTENSION
        )
        .into());
    }
    if let Some(path) = &options.junit {
        std::fs::write(path, junit::render(&reports))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    let (out, mut passed, mut failed) = (Stream::Out, 0, 0);
    for report in &reports {
        out.say(&report.file.to_string_lossy())?;
        for outcome in &report.outcomes {
            let (is_good, name) = (outcome.failure.is_empty(), printable(&outcome.name));
            *(if is_good { &mut passed } else { &mut failed }) += 1;
            out.line(&format!(
                "  {} {name}",
                out.paint()
                    .outcome(is_good, if is_good { "ok  " } else { "FAIL" })
            ))?;
            outcome
                .failure
                .iter()
                .try_for_each(|line| out.say(&format!("       {line}")))?;
        }
    }
    let gaps = coverage.gaps();
    if !gaps.is_empty() {
        out.line("\nNot exercised:")?;
        gaps.iter()
            .try_for_each(|gap| out.say(&format!("  {gap}")))?;
    }
    out.line(&format!("\n{passed} passed, {failed} failed"))?;
    Ok(failed == 0)
}
