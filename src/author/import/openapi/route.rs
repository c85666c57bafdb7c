//! From an operation to its routes.

use serde_json::{Map, Value as Json, json};

use super::document::Document;
use super::notes::Notes;
use super::operation::Operation;
use super::parameters::{self, Parameter, ParameterError};
use super::security::{self, SecurityError};
use super::servers::{self, ServerError};
use crate::routing::route::{Segment, Template, TemplateError};

/// The resource's type where the path has no word for one.
const DEFAULT_TYPE: &str = "api";
/// An id is text, so without this `013` would get past a deny on `13`.
const PLAIN_INTEGER: &str = "^(0|-?[1-9][0-9]*)$";

/// Why an operation cannot be a route.
#[derive(Debug, thiserror::Error)]
pub enum RouteError {
    #[error("an operation must be an object")]
    NotAnObject,
    #[error("an operation cannot be a `$ref`: bundle the description, or refer to its path item")]
    Reference,
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    #[error(transparent)]
    Security(#[from] SecurityError),
    #[error(transparent)]
    Server(#[from] ServerError),
    #[error(transparent)]
    Path(#[from] TemplateError),
    #[error("under the base path `{0}`: {1}")]
    BasePath(String, TemplateError),
}

pub struct Route {
    pub template: Template,
    pub method: String,
    pub action: String,
    resource: Json,
    is_anonymous: bool,
}

impl Route {
    /// One route for each base path.
    pub fn all_for(
        document: &Document,
        operation: &Operation<'_>,
        notes: &mut Notes,
    ) -> Result<Vec<Self>, RouteError> {
        if !operation.fields.is_object() {
            return Err(RouteError::NotAnObject);
        }
        if operation.fields.get("$ref").is_some() {
            return Err(RouteError::Reference);
        }
        let (path, parameters) = parameters::read(document, operation, notes)?;
        let resource = resource(&Template::parse(&path)?, &parameters);
        let mut templates = Vec::new();
        for base in servers::base_paths(document, operation, notes)? {
            let template = Template::parse(&format!("{base}{path}"));
            templates.push(template.map_err(|error| RouteError::BasePath(base, error))?);
        }
        let is_anonymous = security::is_anonymous(document, operation, notes)?;
        if operation.id().is_none() {
            notes.add("without an `operationId`, the action is the method and the path, as in `get:/orders`");
        }
        let routes = templates.into_iter().map(|template| Self {
            template,
            method: operation.method.clone(),
            action: operation.action(),
            resource: resource.clone(),
            is_anonymous,
        });
        Ok(routes.collect())
    }

    /// As a RouteMap writes it.
    pub fn to_json(&self) -> Json {
        let mut route = Map::new();
        route.insert("path".into(), json!(self.template.text));
        route.insert("methods".into(), json!([self.method]));
        route.insert("action".into(), json!(self.action));
        route.insert("resource".into(), self.resource.clone());
        if self.is_anonymous {
            route.insert("anonymous".into(), json!(true));
        }
        route.into()
    }
}

/// The id is the last parameter, and each parameter is an attribute.
fn resource(template: &Template, parameters: &[Parameter]) -> Json {
    let kind = resource_type(template);
    let Some(last) = parameters.last() else {
        return json!({"type": kind});
    };
    let mut attributes = Map::new();
    for Parameter { name, kind, .. } in parameters {
        let source = match kind {
            Some(kind) => json!({"path": name, "type": kind}),
            None => json!({"path": name}),
        };
        attributes.insert(name.clone(), source);
    }
    let id = if last.is_integer {
        json!({"path": last.name, "pattern": PLAIN_INTEGER})
    } else {
        json!({"path": last.name})
    };
    json!({"type": kind, "id": id, "attributes": attributes})
}

/// The last literal segment before the id, so that the type says what the id names.
fn resource_type(template: &Template) -> &str {
    let end = match template.parameters.last() {
        Some((_, position)) => *position,
        None => template.segments.len(),
    };
    let mut before_id = template.segments.iter().take(end).rev();
    let literal = before_id.find_map(|segment| match segment {
        Segment::Literal(text) => Some(without_suffix(text)),
        _ => None,
    });
    literal.unwrap_or(DEFAULT_TYPE)
}

/// `orders.json` and `orders:search` are about `orders`.
fn without_suffix(segment: &str) -> &str {
    let word = match segment.split_once(':') {
        Some((word, _verb)) => word,
        None => segment.strip_suffix(".json").unwrap_or(segment),
    };
    if word.is_empty() { segment } else { word }
}
