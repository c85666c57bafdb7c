//! What a pod's annotations ask of injection.

use serde_json::Value as Json;

use super::resources;
use super::variables::{self, Variables};
use crate::engine::suggest;

/// Names a Secret whose `keys` entry holds the API's keys, one a line.
pub const KEYS: &str = "sidegate.dev/api-key-secret";
/// Names a Secret whose entries are the secrets that objects name.
const SECRET: &str = "sidegate.dev/secret";
/// A JSON object of `SIDEGATE_*` and `OTEL_*` variables for this pod's sidecar.
const ENV: &str = "sidegate.dev/env";
/// The port on loopback to which Envoy passes allowed requests.
pub const PROXY_TO: &str = "sidegate.dev/proxy-to";
/// The requests and limits of the sidecar, and of Envoy, as JSON.
const RESOURCES: &str = "sidegate.dev/resources";
const PROXY_RESOURCES: &str = "sidegate.dev/proxy-resources";

const ALL: [&str; 6] = [KEYS, SECRET, ENV, PROXY_TO, RESOURCES, PROXY_RESOURCES];

#[derive(Debug, thiserror::Error)]
#[error("the annotation {name} {problem}")]
pub struct AnnotationError {
    name: &'static str,
    problem: String,
}

pub struct Annotations {
    pub keys_secret: Option<String>,
    pub secret: Option<String>,
    pub variables: Variables,
    pub proxy_to: Option<u16>,
    pub resources: Option<Json>,
    pub proxy_resources: Option<Json>,
    /// A warning for each annotation that is misspelt, or stands among the labels.
    pub near_misses: Vec<String>,
}

impl Annotations {
    pub fn read(pod: &Json) -> Result<Self, AnnotationError> {
        let all = pod.pointer("/metadata/annotations").unwrap_or(&Json::Null);
        let names = all.as_object().into_iter().flat_map(|all| all.keys());
        let among_labels = names_in(pod.pointer("/metadata/labels"))
            .map(|name| format!("{name} does nothing as a label; move it to the annotations"));
        let misspelt = names.filter_map(|name| near_miss(name));
        Ok(Self {
            keys_secret: parsed(all, KEYS, |name| Ok(name.into()))?,
            secret: parsed(all, SECRET, |name| Ok(name.into()))?,
            variables: parsed(all, ENV, own_variables)?.unwrap_or_default(),
            proxy_to: parsed(all, PROXY_TO, port)?,
            resources: parsed(all, RESOURCES, resources::parse)?,
            proxy_resources: parsed(all, PROXY_RESOURCES, resources::parse)?,
            near_misses: misspelt.chain(among_labels).collect(),
        })
    }
}

/// Those of our annotations that are keys in `map`.
pub fn names_in(map: Option<&Json>) -> impl Iterator<Item = &'static str> {
    ALL.into_iter()
        .filter(move |name| map.is_some_and(|map| map.get(name).is_some()))
}

/// `parse` fails with the end of a sentence about the annotation.
fn parsed<T>(
    all: &Json,
    name: &'static str,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<Option<T>, AnnotationError> {
    let result = match all.get(name) {
        None => return Ok(None),
        Some(Json::String(text)) => parse(text),
        Some(_) => Err("is not a string: put its value in quotes".into()),
    };
    result
        .map(Some)
        .map_err(|problem| AnnotationError { name, problem })
}

fn port(text: &str) -> Result<u16, String> {
    let port = text.parse().ok().filter(|port| *port != 0);
    port.ok_or_else(|| {
        "is not a port: write the number on which the application listens, such as \"8081\"".into()
    })
}

fn own_variables(text: &str) -> Result<Variables, String> {
    let variables = variables::parse(text).map_err(|error| format!("is {error}"))?;
    let is_foreign = |name: &&String| !name.starts_with("SIDEGATE_") && !name.starts_with("OTEL_");
    match variables.keys().find(is_foreign) {
        Some(name) => Err(format!(
            "sets {name}, which is not a SIDEGATE_* or OTEL_* variable"
        )),
        None => Ok(variables),
    }
}

fn near_miss(name: &str) -> Option<String> {
    if !name.starts_with("sidegate.") || ALL.contains(&name) {
        return None;
    }
    Some(format!(
        "the annotation {name} does nothing; {}",
        suggest::advice(name, &ALL)
    ))
}
