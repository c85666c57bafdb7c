//! `sidegate crds` and `sidegate schema`, and the YAML form in which commands print objects.

use serde_json::Value as Json;

use super::failure::{Failure, Finding};
use super::terminal::Stream;
use crate::author::suite;
use crate::resources::{Kind, crd};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum SchemaOf {
    /// Policies, RouteMaps, IdentityProviders and AttributeSets
    Resources,
    /// Test suites
    Suite,
}

pub fn crds() -> Finding {
    print_objects(&Kind::ALL.map(crd::definition))?;
    Ok(true)
}

pub fn schema(of: SchemaOf) -> Finding {
    let schema = match of {
        SchemaOf::Resources => crd::editor_schema(),
        SchemaOf::Suite => suite::schema(),
    };
    Stream::Out.line(&format!("{schema:#}"))?;
    Ok(true)
}

/// Prints all of the objects or, if one cannot be written as YAML, none.
pub fn print_objects(objects: &[Json]) -> Result<(), Failure> {
    let mut text = String::new();
    for object in objects {
        text += &to_yaml_document(object)?;
    }
    Stream::Out.write(&text)
}

/// The object as YAML, after a line of `---`.
pub fn to_yaml_document(object: &Json) -> Result<String, Failure> {
    let options = serde_saphyr::ser_options! { prefer_block_scalars: false };
    let yaml = serde_saphyr::to_string_with_options(object, options).map_err(Failure::message)?;
    Ok(format!("---\n{yaml}"))
}
