//! `sidegate import`.

use std::path::PathBuf;

use super::failure::{Failure, Finding};
use super::manifests::print_objects;
use super::terminal::Stream;
use crate::author::import;
use crate::sources::text;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Origin {
    /// LumoAuth's ABAC policies, as JSON
    Lumoauth,
}

#[derive(clap::Args)]
#[command(after_help = "Notes go to standard error. \
If any policy cannot be converted, none is printed and the exit code is 1.

Example:
  sidegate import lumoauth export.json > policies.yaml")]
pub struct Options {
    /// Whose policies they are
    from: Origin,
    /// The file; - is standard input
    file: PathBuf,
}

pub fn run(options: Options) -> Finding {
    let file = &options.file;
    let text = text::read(file).map_err(|error| Failure::in_file(file, error))?;
    let converted = match options.from {
        Origin::Lumoauth => import::lumoauth(&text),
    };
    let imported = converted.map_err(|error| Failure::in_file(file, error))?;
    for note in &imported.notes {
        Stream::Error.say(&format!("note: {note}"))?;
    }
    for refusal in &imported.refusals {
        Stream::Error.say(&format!("error: {refusal}"))?;
    }
    if !imported.refusals.is_empty() {
        return Ok(false);
    }
    print_objects(&imported.objects)?;
    Ok(true)
}
