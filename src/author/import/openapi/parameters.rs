//! The parameters of an operation's path: their names and types as attributes.

use serde_json::Value as Json;

use super::document::Document;
use super::notes::Notes;
use super::operation::Operation;

/// After `resource.`, these words do not name an attribute.
const RESERVED_NAMES: [&str; 3] = ["id", "type", "attributes"];

#[derive(Debug, thiserror::Error)]
pub enum ParameterError {
    #[error("a `{{` in its path is not closed")]
    Unclosed,
    #[error("`{{{0}}}` is a pattern, and not the name of a parameter")]
    Pattern(String),
    #[error("the parameter `{0}` has the style `{1}`, but only `simple` can be read")]
    Style(String, String),
}

pub struct Parameter {
    /// In the route's path, and as an attribute.
    pub name: String,
    /// The source's `type`. `None` is a string.
    pub kind: Option<&'static str>,
    pub is_integer: bool,
}

/// The operation's path with valid names in it, and its parameters in order.
pub fn read(
    document: &Document,
    operation: &Operation<'_>,
    notes: &mut Notes,
) -> Result<(String, Vec<Parameter>), ParameterError> {
    let declarations = declarations(document, operation, notes);
    let mut path = String::new();
    let mut parameters = Vec::new();
    let mut rest = operation.path;
    while let Some((text, opened)) = rest.split_once('{') {
        let (written, after) = opened.split_once('}').ok_or(ParameterError::Unclosed)?;
        if written.contains(['/', '*', '{', '?']) {
            return Err(ParameterError::Pattern(written.into()));
        }
        let is_last = !after.contains('{');
        let name = unused_name(
            &attribute_name(written, is_last),
            operation,
            written,
            &parameters,
        );
        if name != written {
            notes.add(format!(
                "the parameter `{written}` is the attribute `{name}`"
            ));
        }
        let declaration = declarations
            .iter()
            .copied()
            .find(|declaration| text_of(declaration, "name") == Some(written));
        if let Some(style) = declaration.and_then(|declaration| text_of(declaration, "style"))
            && style != "simple"
        {
            return Err(ParameterError::Style(written.into(), style.into()));
        }
        if written.ends_with('+') || declaration.is_some_and(spans_segments) {
            notes.add(format!(
                "the parameter `{written}` may hold slashes, but takes one segment: \
                 see `{{*x}}` and `allowEncoded`"
            ));
        }
        path += &format!("{text}{{{name}}}");
        let declared = declaration.and_then(|declaration| declared_type(document, declaration));
        parameters.push(Parameter {
            name,
            kind: declared.and_then(source_type),
            is_integer: declared == Some("integer"),
        });
        rest = after;
    }
    Ok((path + rest, parameters))
}

/// The declarations of path parameters, with the operation's own first.
fn declarations<'a>(
    document: &'a Document,
    operation: &Operation<'a>,
    notes: &mut Notes,
) -> Vec<&'a Json> {
    let lists = operation.own_then_shared("parameters");
    let mut found = Vec::new();
    for entry in lists.filter_map(Json::as_array).flatten() {
        match document.resolve(entry) {
            Ok(declaration) if text_of(declaration, "in") == Some("path") => {
                found.push(declaration);
            }
            Ok(_) => notes.add("parameters outside the path are not carried over"),
            Err(error) => notes.add(format!(
                "{operation}: a parameter's type is not carried over: {error}"
            )),
        }
    }
    found
}

/// A name that a condition and CEL can both write after `resource.`.
fn attribute_name(written: &str, is_last: bool) -> String {
    let name = written.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    let is_the_id = is_last && name == "id";
    let is_reserved = RESERVED_NAMES.contains(&name.as_str()) && !is_the_id;
    if is_reserved || !name.starts_with(|first: char| !first.is_ascii_digit()) {
        return format!("path_{name}");
    }
    name
}

/// A name that was changed never takes the place of one that the path has as it is written.
fn unused_name(
    wanted: &str,
    operation: &Operation<'_>,
    written: &str,
    earlier: &[Parameter],
) -> String {
    let is_taken = |name: &str| {
        earlier.iter().any(|parameter| parameter.name == name)
            || (name != written && operation.path.contains(&format!("{{{name}}}")))
    };
    let mut name = wanted.to_owned();
    let mut number = 1;
    while is_taken(&name) {
        number += 1;
        name = format!("{wanted}_{number}");
    }
    name
}

/// Swagger 2 has the type in the declaration, and OpenAPI 3 in its schema.
fn declared_type<'a>(document: &'a Document, declaration: &'a Json) -> Option<&'a str> {
    let schema = declaration.get("schema").unwrap_or(declaration);
    text_of(document.resolve(schema).ok()?, "type")
}

fn source_type(declared: &str) -> Option<&'static str> {
    match declared {
        "integer" | "number" => Some("number"),
        "boolean" => Some("boolean"),
        _ => None,
    }
}

fn spans_segments(declaration: &Json) -> bool {
    ["x-multi-segment", "allowReserved"]
        .iter()
        .any(|key| declaration.get(key) == Some(&Json::Bool(true)))
}

fn text_of<'a>(object: &'a Json, key: &str) -> Option<&'a str> {
    object.get(key)?.as_str()
}
