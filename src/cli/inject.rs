//! `sidegate inject`.

use std::path::PathBuf;
use std::sync::OnceLock;

use serde_json::Value as Json;

use super::failure::{Failure, Finding};
use super::manifests::to_yaml_document;
use super::terminal::Stream;
use crate::cluster::inject::{self, LABEL, Template};
use crate::resources::GROUP;
use crate::sources::diagnostic::{Excerpt, Severity};
use crate::sources::{text, yaml};

/// Where the pod is in a Pod, in a Deployment or a similar kind, and in a CronJob.
const POD_POINTERS: [&str; 3] = ["", "/spec/template", "/spec/jobTemplate/spec/template"];

#[derive(clap::Args)]
#[command(
    after_help = "Only pods with the label sidegate.dev/inject: \"true\" change. \
Their documents lose their comments; all others pass as they are. Exits with 1 if no pod changes.

Example:
  sidegate inject --image example.com/sidegate:0.1.0 -f shop.yaml | kubectl apply -f -"
)]
pub struct Options {
    /// The manifest; - is standard input
    #[arg(long, short, value_name = "FILE")]
    filename: PathBuf,
    #[command(flatten)]
    template: Template,
}

pub fn run(options: Options) -> Finding {
    let file = &options.filename;
    let manifest = text::read(file).map_err(|error| Failure::in_file(file, error))?;
    let mut output = String::new();
    let mut has_changed = false;
    let mut first_line = 1;
    for range in yaml::split(&manifest) {
        let Some(text) = manifest.get(range) else {
            continue;
        };
        let excerpt = Excerpt {
            file,
            first_line,
            text,
            places: &OnceLock::new(),
        };
        match inject_document(excerpt, &options.template)? {
            Some(object) => {
                output += &to_yaml_document(&object)?;
                has_changed = true;
            }
            None => output += text,
        }
        first_line += text.matches('\n').count();
    }
    if !has_changed {
        Stream::Error.line(&format!(
            "warning: no pod has the label {LABEL}: \"true\", so nothing changed"
        ))?;
    }
    Stream::Out.write(&output)?;
    Ok(has_changed)
}

/// The document with the sidecar added, or `None` if no pod in it asks for one.
fn inject_document(excerpt: Excerpt<'_>, template: &Template) -> Result<Option<Json>, Failure> {
    let document = yaml::parse(excerpt.text).map_err(|error| excerpt.syntax_error(&error))?;
    if !excerpt.text.contains(GROUP) || !excerpt.text.contains("containers") {
        return Ok(None);
    }
    if let Some(repeat) = document.repeated_keys.first() {
        return Err(excerpt.fault(Severity::Error, repeat).into());
    }
    // As kubectl reads it, `defaultMode: 0644` is octal.
    let yaml_options = serde_saphyr::options! { legacy_octal_numbers: true };
    let mut object: Json = serde_saphyr::from_str_with_options(excerpt.text, yaml_options)
        .map_err(|error| excerpt.error(0..0, &error.without_snippet().to_string()))?;
    let injected = inject_pods(&mut object, template, excerpt)?;
    Ok((injected > 0).then_some(object))
}

/// The label and the annotations count only on the pod itself. Anywhere else they would leave it unprotected.
fn misplaced(object: &Json, pod_pointer: &str) -> Vec<String> {
    let field = |holder: &str, name: &str| object.pointer(&format!("{holder}/metadata/{name}"));
    let label = |holder: &str| field(holder, "labels")?.get(LABEL);
    let annotations = |holder: &str| inject::annotations_in(field(holder, "annotations"));
    let outer = ["", "/spec/jobTemplate"]
        .into_iter()
        .filter(|holder| *holder != pod_pointer);
    let is_meant = |holder: &str| {
        let as_annotation = field(holder, "annotations").and_then(|all| all.get(LABEL));
        label(holder).or(as_annotation).is_some() || annotations(holder).next().is_some()
    };
    match label(pod_pointer).and_then(Json::as_str) {
        Some("true") => outer
            .flat_map(annotations)
            .filter(|name| annotations(pod_pointer).all(|own| own != *name))
            .map(|name| {
                format!("the annotation {name} does nothing here; move it to the pod template")
            })
            .collect(),
        Some("false") => Vec::new(),
        _ if outer.chain([pod_pointer]).any(is_meant) => vec![format!(
            "not injected; the pod's own metadata needs the label {LABEL}: \"true\", in quotes"
        )],
        _ => Vec::new(),
    }
}

fn warn(excerpt: Excerpt<'_>, warning: &str) -> Result<(), Failure> {
    let (file, line) = (excerpt.file.display(), excerpt.first_line);
    Stream::Error.say(&format!("warning: {file}:{line}: {warning}"))
}

/// Returns the number of pods and pod templates that got the sidecar.
fn inject_pods(
    object: &mut Json,
    template: &Template,
    excerpt: Excerpt<'_>,
) -> Result<usize, Failure> {
    if let Some(Json::Array(items)) = object.get_mut("items") {
        let mut injected = 0;
        for item in items {
            injected += inject_pods(item, template, excerpt)?;
        }
        return Ok(injected);
    }
    let has_pod = |pointer: &&str| {
        object
            .pointer(&format!("{pointer}/spec/containers"))
            .is_some()
    };
    let Some(pointer) = POD_POINTERS.into_iter().find(has_pod) else {
        return Ok(0);
    };
    for warning in misplaced(object, pointer) {
        warn(excerpt, &warning)?;
    }
    let Some(pod) = object
        .pointer_mut(pointer)
        .filter(|pod| inject::is_wanted(pod))
    else {
        return Ok(0);
    };
    let warnings = template
        .add_sidecar(pod)
        .map_err(|error| excerpt.error(0..0, &error.to_string()))?;
    for warning in warnings {
        warn(excerpt, &warning)?;
    }
    Ok(1)
}
