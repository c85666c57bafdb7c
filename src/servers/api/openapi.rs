//! The OpenAPI 3.1 document. It is kept as YAML, and tests hold it to the code.

use std::sync::LazyLock;

use axum::response::Response;
use serde_json::Value as Json;

use super::error::{ApiError, Protocol};
use crate::transport::json_reply;

static DOCUMENT: LazyLock<Option<String>> = LazyLock::new(|| Some(document()?.to_string()));

fn document() -> Option<Json> {
    let mut document: Json = serde_saphyr::from_str(include_str!("openapi.yaml")).ok()?;
    *document.pointer_mut("/info/version")? = env!("CARGO_PKG_VERSION").into();
    Some(document)
}

pub async fn serve() -> Response {
    match &*DOCUMENT {
        Some(json) => json_reply(200, json.as_str()),
        None => ApiError::new(500, "The OpenAPI document is unreadable").reply(Protocol::Own),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::engine::limits;
    use crate::engine::operator::Operator;
    use crate::engine::request::SUBJECT_TYPES;
    use crate::engine::wire::Problems;
    use crate::servers::api::authzen::SEMANTICS;
    use crate::servers::api::routes;
    use crate::servers::api::sql_schema::{COLUMN_TYPES, DIALECTS};

    /// Every value under this key, at any depth.
    fn values_of<'a>(json: &'a Json, key: &str) -> Vec<&'a Json> {
        let inside: Vec<&Json> = match json {
            Json::Object(fields) => fields.values().collect(),
            Json::Array(items) => items.iter().collect(),
            _ => Vec::new(),
        };
        let deeper = inside.into_iter().flat_map(|value| values_of(value, key));
        json.get(key).into_iter().chain(deeper).collect()
    }

    fn assert_enum<'a>(words: impl IntoIterator<Item = &'a str>) {
        let (document, words) = (document().unwrap(), BTreeSet::from_iter(words));
        let mut enums = values_of(&document, "enum")
            .into_iter()
            .filter_map(Json::as_array);
        let is_listed = enums.any(|listed| {
            listed
                .iter()
                .filter_map(Json::as_str)
                .collect::<BTreeSet<_>>()
                == words
        });
        assert!(is_listed, "no enum in openapi.yaml lists exactly {words:?}");
    }

    #[test]
    fn it_describes_exactly_the_routes_that_are_served() {
        let document = document().unwrap();
        let described: Vec<&String> = document["paths"].as_object().unwrap().keys().collect();
        assert_eq!(described, routes().map(|(path, _)| path));
    }

    #[test]
    fn it_lists_the_words_that_the_code_accepts() {
        assert_enum(Operator::ALL.iter().map(|(name, _)| *name));
        assert_enum(SEMANTICS.map(|(name, _)| name));
        assert_enum(DIALECTS.map(|(name, _)| name));
        assert_enum(COLUMN_TYPES.map(|(name, _)| name));
        assert!(
            SUBJECT_TYPES
                .iter()
                .all(|kind| include_str!("openapi.yaml").contains(kind))
        );
    }

    #[test]
    fn it_lists_every_error_code() {
        let by_status = (400..600).map(|status| ApiError::new(status, "").code());
        assert_enum(by_status.chain([ApiError::from(Problems::one("field", "fault")).code()]));
    }

    #[test]
    fn it_states_the_size_of_a_batch() {
        let document = document().unwrap();
        assert_eq!(values_of(&document, "maxItems"), [limits::BATCH_CHECKS; 2]);
    }
}
