//! The commands that print manifests and schemas: `crds`, `schema`, `inject` and `import`.

use std::path::PathBuf;

use serde_json::Value as Json;

use super::terminal::Stream;
use super::{Failure, Finding};
use crate::author::{import, suite};
use crate::cluster::inject::{self, Template};
use crate::resources::{Kind, crd};
use crate::sources::diagnostic::Excerpt;
use crate::sources::{text, yaml};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum SchemaOf {
    /// Policies, RouteMaps, IdentityProviders and AttributeSets
    Resources,
    /// Test suites
    Suite,
}

#[derive(clap::Args)]
#[command(
    after_help = "Only pods with the label sidegate.dev/inject: \"true\" change. Their documents lose their comments; \
all others pass as they are.

Example:
  sidegate inject --image example.com/sidegate:0.1.0 -f shop.yaml | kubectl apply -f -"
)]
pub struct InjectOptions {
    /// The manifest; - is standard input
    #[arg(long, short, value_name = "FILE")]
    filename: PathBuf,
    #[command(flatten)]
    template: Template,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Origin {
    /// LumoAuth's ABAC policies, as JSON
    Lumoauth,
}

#[derive(clap::Args)]
#[command(
    after_help = "Notes go to standard error. If any policy cannot be converted, none is printed and the exit code is 1.

Example:
  sidegate import lumoauth export.json > policies.yaml"
)]
pub struct ImportOptions {
    /// Whose policies they are
    from: Origin,
    /// The file; - is standard input
    file: PathBuf,
}

fn document(object: &Json) -> Result<String, Failure> {
    let options = serde_saphyr::ser_options! { prefer_block_scalars: false };
    Ok(format!(
        "---\n{}",
        serde_saphyr::to_string_with_options(object, options).map_err(|error| error.to_string())?
    ))
}

fn print(objects: &[Json]) -> Finding {
    Stream::Out
        .write(
            &objects
                .iter()
                .map(document)
                .collect::<Result<String, _>>()?,
        )
        .map(|()| true)
}

pub fn crds() -> Finding {
    print(&Kind::ALL.map(crd::definition))
}

pub fn schema(of: SchemaOf) -> Finding {
    let schema = match of {
        SchemaOf::Resources => crd::editor_schema(),
        SchemaOf::Suite => suite::schema(),
    };
    Stream::Out.line(&format!("{schema:#}")).map(|()| true)
}

pub fn import(
    ImportOptions {
        from: Origin::Lumoauth,
        file,
    }: ImportOptions,
) -> Finding {
    let imported = text::read(&file)
        .and_then(|text| import::lumoauth(&text))
        .map_err(|error| format!("{}: {error}", file.display()))?;
    imported
        .notes
        .iter()
        .try_for_each(|note| Stream::Error.say(&format!("note: {note}")))?;
    imported
        .refusals
        .iter()
        .try_for_each(|refusal| Stream::Error.say(&format!("error: {refusal}")))?;
    if imported.refusals.is_empty() {
        print(&imported.objects)
    } else {
        Ok(false)
    }
}

pub fn inject(InjectOptions { filename, template }: InjectOptions) -> Finding {
    let whole =
        text::read(&filename).map_err(|error| format!("{}: {error}", filename.display()))?;
    let (mut out, mut total, mut first_line) = (String::new(), 0, 1);
    for text in yaml::split(&whole)
        .into_iter()
        .filter_map(|range| whole.get(range))
    {
        let excerpt = Excerpt {
            file: &filename,
            first_line,
            text,
            places: &Default::default(),
        };
        first_line += text.matches('\n').count();
        yaml::parse(text).map_err(|error| vec![excerpt.error(error.span, &error.message)])?;
        let mut injected = 0;
        if text.contains(inject::LABEL) {
            // As kubectl reads them, `defaultMode: 0644` is octal.
            let object = serde_saphyr::from_str_with_options(
                text,
                serde_saphyr::options! { legacy_octal_numbers: true },
            );
            let mut object: Json = object
                .map_err(|error| vec![excerpt.error(0..0, &error.without_snippet().to_string())])?;
            injected = inject_pods(&mut object, &template)
                .map_err(|error| vec![excerpt.error(0..0, &error)])?;
            if injected == 0
                && object
                    .pointer("/spec/template")
                    .or(object.pointer("/spec/containers"))
                    .is_some()
            {
                let place = format!("{}:{}", filename.display(), excerpt.first_line);
                Stream::Error.say(&format!(
                    "warning: {place}: not injected; the pod's own metadata needs {}: \"true\", in quotes",
                    inject::LABEL
                ))?;
            }
            out.extend((injected > 0).then(|| document(&object)).transpose()?);
        }
        out.extend((injected == 0).then_some(text));
        total += injected;
    }
    if total == 0 {
        Stream::Error.line(&format!(
            "warning: no pod has the label {}: \"true\", so nothing changed",
            inject::LABEL
        ))?;
    }
    Stream::Out.write(&out).map(|()| total > 0)
}

/// Counts the pods and pod templates that got the sidecar.
fn inject_pods(object: &mut Json, template: &Template) -> Result<usize, String> {
    if let Some(Json::Array(items)) = object.get_mut("items") {
        return items
            .iter_mut()
            .map(|item| inject_pods(item, template))
            .sum();
    }
    let is_pod = |pod: &Json| pod.pointer("/spec/containers").is_some() && inject::is_wanted(pod);
    let place = ["", "/spec/template", "/spec/jobTemplate/spec/template"]
        .into_iter()
        .find(|place| object.pointer(place).is_some_and(is_pod));
    place
        .and_then(|place| object.pointer_mut(place))
        .map_or(Ok(0), |pod| template.inject(pod).map(|()| 1))
}
