//! The operations of a path item.

use std::fmt;

use serde_json::Value as Json;

use super::document::{Document, ReferenceError, scalar_text};

const METHODS: [&str; 9] = [
    "get", "put", "post", "delete", "options", "head", "patch", "trace", "query",
];
const SHARED_KEYS: [&str; 2] = ["servers", "parameters"];
/// The one extension in wide use that holds an operation.
const ANY_METHOD_EXTENSION: &str = "x-amazon-apigateway-any-method";

/// The fields of a path item, with those that its `$ref` brings.
pub type PathItem<'a> = Vec<(&'a str, &'a Json)>;

#[derive(Debug, thiserror::Error)]
pub enum PathItemError {
    #[error(transparent)]
    Reference(#[from] ReferenceError),
    #[error("a path item must be an object")]
    NotAnObject,
    #[error("`{0}` stands both beside a `$ref` and behind it: keep one")]
    Repeated(String),
}

pub fn read_path_item<'a>(
    document: &'a Document,
    item: &'a Json,
) -> Result<PathItem<'a>, PathItemError> {
    let mut fields = PathItem::new();
    for part in document.chain(item)? {
        for (key, value) in part.as_object().ok_or(PathItemError::NotAnObject)? {
            let is_extension = key.starts_with("x-") && key != ANY_METHOD_EXTENSION;
            if is_extension || ["$ref", "summary", "description"].contains(&key.as_str()) {
                continue;
            }
            if field(&fields, key).is_some() {
                return Err(PathItemError::Repeated(key.clone()));
            }
            fields.push((key, value));
        }
    }
    Ok(fields)
}

/// The keys that may hold operations which get no route.
pub fn unsupported_keys<'a>(item: &PathItem<'a>) -> impl Iterator<Item = &'a str> {
    let keys = item.iter().map(|(key, _)| *key);
    keys.filter(|key| !METHODS.contains(key) && !SHARED_KEYS.contains(key))
}

fn field<'a>(item: &PathItem<'a>, wanted: &str) -> Option<&'a Json> {
    let (_, value) = item.iter().find(|(key, _)| *key == wanted)?;
    Some(value)
}

/// One method of one path.
pub struct Operation<'a> {
    pub path: &'a str,
    /// In upper case.
    pub method: String,
    pub fields: &'a Json,
    item: &'a PathItem<'a>,
}

impl<'a> Operation<'a> {
    pub fn all_in(path: &'a str, item: &'a PathItem<'a>) -> impl Iterator<Item = Self> {
        let methods = item.iter().filter(|(key, _)| METHODS.contains(key));
        methods.map(move |(method, fields)| Self {
            path,
            method: method.to_ascii_uppercase(),
            fields,
            item,
        })
    }

    /// The operation's own value for `key`, and then that of its path item.
    pub fn own_then_shared(&self, key: &str) -> impl Iterator<Item = &'a Json> + use<'a> {
        let values = [self.fields.get(key), field(self.item, key)];
        values.into_iter().flatten()
    }

    pub fn id(&self) -> Option<String> {
        scalar_text(self.fields.get("operationId")?).filter(|id| !id.is_empty())
    }

    /// Without an id it is the method and the path, which no other operation has or can change.
    pub fn action(&self) -> String {
        self.id()
            .unwrap_or_else(|| format!("{}:{}", self.method.to_ascii_lowercase(), self.path))
    }
}

impl fmt::Display for Operation<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.method, self.path)
    }
}
