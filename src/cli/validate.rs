//! `sidegate validate`.

use std::path::PathBuf;

use jiff::Timestamp;
use serde_json::json;

use super::failure::{Failure, Finding};
use super::options::{Format, parse_namespace};
use super::terminal::{Stream, count};
use crate::sources::diagnostic::Severity;
use crate::sources::files::Loaded;

#[derive(clap::Args)]
#[command(after_help = "Exits with 1 if there are errors.

Examples:
  sidegate validate policies/ --strict
  helm template shop ./chart | sidegate validate -")]
pub struct Options {
    /// Files or folders; - is standard input
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Exit with 1 for warnings too, but not for notes
    #[arg(long)]
    strict: bool,
    /// The form of the report
    #[arg(long, short, default_value = "text", value_name = "FORMAT")]
    output: Format,
    /// The namespace of objects that name none
    #[arg(
        long,
        short,
        env = "SIDEGATE_NAMESPACE",
        default_value = "default",
        value_parser = parse_namespace
    )]
    namespace: String,
}

struct Totals {
    objects: usize,
    errors: usize,
    warnings: usize,
    notes: usize,
}

pub fn run(options: Options) -> Finding {
    for path in &options.paths {
        if path.as_os_str() != "-" && !path.exists() {
            return Err(Failure::in_file(path, "there is no such file or folder"));
        }
    }
    let loaded = Loaded::read(&options.paths, &options.namespace, &Loaded::default());
    let advice = loaded.advice(Timestamp::now());
    let count_of = |severity| advice.iter().filter(|own| own.severity == severity).count();
    let totals = Totals {
        objects: loaded.objects().count(),
        errors: loaded.errors.len(),
        warnings: count_of(Severity::Warning),
        notes: count_of(Severity::Note),
    };
    let is_valid = totals.errors == 0;
    if is_valid && totals.objects == 0 {
        return Err(Failure::message(
            "found no Sidegate object; in folders, only *.yaml, *.yml and *.json are read",
        ));
    }

    let mut diagnostics = loaded.errors;
    diagnostics.extend(advice);
    diagnostics.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
    match options.output {
        Format::Json => {
            let report = json!({
                "valid": is_valid,
                "objects": totals.objects,
                "diagnostics": diagnostics,
            });
            Stream::Out.line(&format!("{report:#}"))?;
        }
        Format::Text => {
            Stream::Out.diagnostics(&diagnostics)?;
            Stream::Out.line(&totals.summary())?;
        }
    }
    let fails_strict_mode = options.strict && totals.warnings > 0;
    Ok(is_valid && !fails_strict_mode)
}

impl Totals {
    fn summary(&self) -> String {
        let mut parts = vec![
            count(self.objects as u64, "object"),
            count(self.errors as u64, "error"),
            count(self.warnings as u64, "warning"),
        ];
        if self.notes > 0 {
            parts.push(count(self.notes as u64, "note"));
        }
        parts.join(", ")
    }
}
