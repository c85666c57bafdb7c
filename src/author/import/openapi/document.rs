//! Reads a description from JSON or YAML, and follows its references.

use percent_encoding::percent_decode_str;
use serde_json::Value as Json;
use serde_saphyr::NonFiniteFloatPolicy;

use crate::engine::{json, limits};

/// A longer chain of references is taken for a circle.
const MAX_REFERENCES: usize = 32;
/// Far more than the largest public descriptions hold. It bounds what aliases expand to.
const MAX_YAML_NODES: usize = 10_000_000;

/// Why a file is not a description of an API. The message is written to follow the file's name.
#[derive(Debug, thiserror::Error)]
pub enum DocumentError {
    #[error("is not valid JSON: {0}")]
    Json(String),
    #[error("is not valid YAML: {0}")]
    Yaml(Box<serde_saphyr::Error>),
    #[error("has neither `openapi` nor `swagger` at its top, so it does not describe an API")]
    NoVersion,
    #[error("has the version {0}, but only OpenAPI 3 and Swagger 2 can be read")]
    OtherVersion(String),
    #[error("needs an object under `paths`")]
    NoPaths,
    #[error("has no operations under `paths`")]
    NoOperations,
}

/// Why a `$ref` leads nowhere.
#[derive(Debug, thiserror::Error)]
pub enum ReferenceError {
    #[error("a `$ref` must be a string")]
    NotText,
    #[error("`{0}` is in another file: bundle the description into one")]
    External(String),
    #[error("`{0}` points to nothing")]
    Missing(String),
    #[error("its references go round in a circle")]
    Circle,
}

#[derive(Clone, Copy)]
pub enum Version {
    Swagger2,
    OpenApi3,
}

pub struct Document {
    pub root: Json,
    pub version: Version,
}

impl Document {
    pub fn parse(text: &str) -> Result<Self, DocumentError> {
        let root = if text.trim_start().starts_with('{') {
            // YAML may also start with a brace.
            parse_json(text).or_else(|error| parse_yaml(text).map_err(|_| error))?
        } else {
            parse_yaml(text)?
        };
        let version = read_version(&root)?;
        Ok(Self { root, version })
    }

    pub fn title(&self) -> Option<&str> {
        self.root.pointer("/info/title")?.as_str()
    }

    /// Each path, and its path item.
    pub fn paths(&self) -> Result<impl Iterator<Item = (&String, &Json)>, DocumentError> {
        let paths = self.root.get("paths").and_then(Json::as_object);
        let entries = paths.ok_or(DocumentError::NoPaths)?.iter();
        Ok(entries.filter(|(path, _)| !path.starts_with("x-")))
    }

    /// The keys beside `paths` that hold operations too.
    pub fn unread_sections(&self) -> impl Iterator<Item = &str> {
        ["webhooks", "x-webhooks", "x-ms-paths"]
            .into_iter()
            .filter(|key| self.root.get(key).is_some())
    }

    /// `value`, then what its `$ref` points to, and so on.
    pub fn chain<'a>(&'a self, value: &'a Json) -> Result<Vec<&'a Json>, ReferenceError> {
        let mut chain = vec![value];
        while let Some(reference) = chain.last().and_then(|last| last.get("$ref")) {
            if chain.len() > MAX_REFERENCES {
                return Err(ReferenceError::Circle);
            }
            chain.push(self.target(reference)?);
        }
        Ok(chain)
    }

    /// The end of the [`Document::chain`].
    pub fn resolve<'a>(&'a self, value: &'a Json) -> Result<&'a Json, ReferenceError> {
        Ok(self.chain(value)?.pop().unwrap_or(value))
    }

    fn target(&self, reference: &Json) -> Result<&Json, ReferenceError> {
        let reference = reference.as_str().ok_or(ReferenceError::NotText)?;
        let Some(pointer) = reference.strip_prefix('#') else {
            return Err(ReferenceError::External(reference.into()));
        };
        self.root
            .pointer(&percent_decode_str(pointer).decode_utf8_lossy())
            .ok_or_else(|| ReferenceError::Missing(reference.into()))
    }
}

/// It is parsed twice: our parser refuses a repeated key, and serde_json keeps the keys' order.
fn parse_json(text: &str) -> Result<Json, DocumentError> {
    json::parse_document(text.as_bytes())
        .map_err(|error| DocumentError::Json(error.to_string()))?;
    serde_json::from_str(text).map_err(|error| DocumentError::Json(error.to_string()))
}

/// YAML 1.2, as OpenAPI asks: `no` is a string. A key that is a number becomes a string too.
fn parse_yaml(text: &str) -> Result<Json, DocumentError> {
    let options = serde_saphyr::options! {
        strict_booleans: true,
        null_as_string: true,
        non_finite_float_policy: NonFiniteFloatPolicy::AsString,
        with_snippet: false,
        budget: serde_saphyr::budget! {
            max_nodes: MAX_YAML_NODES,
            max_events: 2 * MAX_YAML_NODES,
            max_depth: limits::DOCUMENT_DEPTH,
            max_total_scalar_bytes: limits::FILE_BYTES,
            enforce_alias_anchor_ratio: false,
        },
    };
    serde_saphyr::from_str_with_options(text, options)
        .map_err(|error| DocumentError::Yaml(Box::new(error)))
}

fn read_version(root: &Json) -> Result<Version, DocumentError> {
    let written = root.get("openapi").or(root.get("swagger"));
    let text = scalar_text(written.ok_or(DocumentError::NoVersion)?);
    let text = text.ok_or(DocumentError::NoVersion)?;
    match text.split('.').next() {
        Some("2") => Ok(Version::Swagger2),
        Some("3") => Ok(Version::OpenApi3),
        _ => Err(DocumentError::OtherVersion(text)),
    }
}

/// A string, or a number that its author did not quote.
pub fn scalar_text(value: &Json) -> Option<String> {
    match value {
        Json::String(text) => Some(text.clone()),
        Json::Number(number) => Some(number.to_string()),
        _ => None,
    }
}
