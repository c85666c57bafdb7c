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
    /// An OpenAPI 3 or Swagger 2 description, as JSON or YAML
    Openapi,
}

#[derive(clap::Args)]
#[command(after_help = "Notes go to standard error. \
If any policy cannot be converted, none is printed and the exit code is 1. \
If an operation cannot be a route, the others are printed and the exit code is 1.

Examples:
  sidegate import openapi openapi.yaml > routes.yaml
  sidegate import lumoauth export.json > policies.yaml")]
pub struct Options {
    /// What the file holds
    from: Origin,
    /// The file; - is standard input
    file: PathBuf,
}

pub fn run(options: Options) -> Finding {
    let file = &options.file;
    let text = text::read(file).map_err(|error| Failure::in_file(file, error))?;
    let imported = match options.from {
        Origin::Lumoauth => import::lumoauth(&text).map_err(|error| Failure::in_file(file, error)),
        Origin::Openapi => import::openapi(&text).map_err(|error| Failure::in_file(file, error)),
    }?;
    for note in &imported.notes {
        Stream::Error.say(&format!("note: {note}"))?;
    }
    for refusal in &imported.refusals {
        Stream::Error.say(&format!("error: {refusal}"))?;
    }
    print_objects(&imported.objects)?;
    Ok(imported.refusals.is_empty())
}
