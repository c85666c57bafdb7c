//! `sidegate validate`.

use std::path::PathBuf;

use jiff::Timestamp;
use serde_json::json;

use super::Finding;
use super::options::{Format, parse_namespace};
use super::terminal::{Stream, count};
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
    #[arg(long, short, env = "SIDEGATE_NAMESPACE", default_value = "default", value_parser = parse_namespace)]
    namespace: String,
}

pub fn run(options: Options) -> Finding {
    if let Some(path) = options
        .paths
        .iter()
        .find(|path| path.as_os_str() != "-" && !path.exists())
    {
        return Err(format!("{}: there is no such file or folder", path.display()).into());
    }
    let loaded = Loaded::read(&options.paths, &options.namespace, &Loaded::default());
    let (errors, warnings, objects) = (
        &loaded.errors,
        loaded.warnings(Timestamp::now()),
        loaded.objects().count(),
    );
    if objects == 0 && errors.is_empty() {
        return Err(
            "found no Sidegate object; in folders, only *.yaml, *.yml and *.json are read"
                .to_owned()
                .into(),
        );
    }
    let notes = loaded.notes();
    let mut diagnostics = [errors.as_slice(), &warnings, &notes].concat();
    diagnostics.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
    if options.output == Format::Json {
        Stream::Out.line(&format!(
            "{:#}",
            json!({"valid": errors.is_empty(), "objects": objects, "diagnostics": diagnostics})
        ))?;
    } else {
        Stream::Out.diagnostics(&diagnostics)?;
        let mut totals = vec![
            (objects, "object"),
            (errors.len(), "error"),
            (warnings.len(), "warning"),
        ];
        totals.extend((!notes.is_empty()).then_some((notes.len(), "note")));
        let totals: Vec<String> = totals
            .into_iter()
            .map(|(number, noun)| count(number as u64, noun))
            .collect();
        Stream::Out.line(&totals.join(", "))?;
    }
    Ok(errors.is_empty() && (warnings.is_empty() || !options.strict))
}
