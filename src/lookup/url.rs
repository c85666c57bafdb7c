//! A look-up's URL. The id comes from a client, so it must stay one path segment or one query value.

use url::Url;

use crate::engine::limits;
use crate::engine::value::Value;
use crate::outbound::trust::origin;
use crate::routing::segment;

const ID: &str = "{id}";

/// A URL with `{id}` in its path or its query.
#[derive(Debug, PartialEq)]
pub struct UrlTemplate(String);

/// Why a text is not a look-up's URL.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum TemplateError {
    #[error("needs {{id}} in its path or its query")]
    NoId,
    #[error("cannot have {{id}} in its host or its port")]
    IdInHost,
    #[error("can have {{id}} in its query only as a value, as in ?key={{id}}")]
    IdInKey,
    #[error("has no other placeholder than {{id}}")]
    OtherPlaceholder,
    #[error("cannot hold a `#`, a `\\` or a `%` without two hex digits")]
    BadCharacter,
    #[error("is not a URL: {0}")]
    Malformed(String),
}

/// Why an id is not looked up.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum IdError {
    #[error("the id is missing or unreadable")]
    Missing,
    #[error("the id is longer than 2 KiB")]
    TooLong,
    #[error("a server could read the id as another path")]
    Climbs,
}

impl UrlTemplate {
    /// Reads a URL whose scheme has been checked.
    pub fn parse(text: &str) -> Result<Self, TemplateError> {
        let (_, query) = text.split_once('?').unwrap_or_default();
        let mut keys = query.split('&').filter_map(|pair| pair.split('=').next());
        if !text.contains(ID) {
            return Err(TemplateError::NoId);
        }
        if origin(text).is_none_or(|(_, authority)| authority.is_empty() || authority.contains(ID))
        {
            return Err(TemplateError::IdInHost);
        }
        if keys.any(|key| key.contains(ID)) {
            return Err(TemplateError::IdInKey);
        }
        if text.split(ID).any(|piece| piece.contains(['{', '}'])) {
            return Err(TemplateError::OtherPlaceholder);
        }
        if text.contains(['#', '\\']) || !segment::has_only_good_escapes(text) {
            return Err(TemplateError::BadCharacter);
        }
        Url::parse(&text.replace(ID, "1"))
            .map_err(|error| TemplateError::Malformed(error.to_string()))?;
        Ok(Self(text.into()))
    }

    /// The id's text, if it may be looked up. Encoding is not enough for a dot segment, which servers find after
    /// decoding too.
    pub fn accepts<'v>(&self, id: &'v Value<'_>) -> Result<&'v str, IdError> {
        let id = id
            .as_str()
            .filter(|id| !id.is_empty())
            .ok_or(IdError::Missing)?;
        if id.len() > limits::LOOKUP_ID_BYTES {
            return Err(IdError::TooLong);
        }
        if segment::is_plain_word(id) {
            return Ok(id);
        }
        let before_query = self.0.split('?').next().unwrap_or_default();
        for with_id in before_query.split('/').filter(|part| part.contains(ID)) {
            segment::decode(&fill(with_id, id)).map_err(|_| IdError::Climbs)?;
        }
        Ok(id)
    }

    /// The URL for an id that it accepts.
    pub(super) fn for_id(&self, id: &str) -> String {
        fill(&self.0, id)
    }
}

fn fill(text: &str, id: &str) -> String {
    text.replace(ID, &segment::encode(id.as_bytes()).to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fill(template: &str, id: &str) -> Result<String, IdError> {
        let template = UrlTemplate::parse(template).unwrap();
        Ok(template.for_id(template.accepts(&Value::text(id))?))
    }

    #[test]
    fn an_id_stays_one_value() {
        for (id, encoded) in [
            ("42", "42"),
            ("a.b-c_d~", "a.b-c_d~"),
            ("ann@shop.test", "ann%40shop.test"),
            ("spiffe://a/b", "spiffe%3A%2F%2Fa%2Fb"),
            ("a?b=c&d#e;f", "a%3Fb%3Dc%26d%23e%3Bf"),
            ("50% é+", "50%25%20%C3%A9%2B"),
            ("{id}", "%7Bid%7D"),
        ] {
            let url = fill("http://h/a/{id}.json?id={id}", id).unwrap();
            assert_eq!(url, format!("http://h/a/{encoded}.json?id={encoded}"));
            assert_eq!(Url::parse(&url).unwrap().as_str(), url);
        }
    }

    #[test]
    fn an_id_cannot_climb() {
        for id in [
            ".",
            "..",
            "../a",
            "a/..",
            "a\\..\\b",
            "..;",
            "%2e%2e",
            "%252e%252e%252f",
            "a\nb",
        ] {
            assert_eq!(fill("http://h/a/{id}", id), Err(IdError::Climbs), "{id}");
            assert!(fill("http://h/a?id={id}", id).is_ok(), "{id}");
        }
        assert_eq!(fill("http://h/a/.{id}", "."), Err(IdError::Climbs));
    }

    #[test]
    fn a_template_that_would_let_an_id_do_more_is_refused() {
        for (template, error) in [
            ("http://h/a", TemplateError::NoId),
            ("http://{id}.h/a", TemplateError::IdInHost),
            ("http://h{id}", TemplateError::IdInHost),
            ("http://h:{id}/a/{id}", TemplateError::IdInHost),
            ("http://h/a?{id}", TemplateError::IdInKey),
            ("http://h/{type}/{id}", TemplateError::OtherPlaceholder),
            ("http://h/a#{id}", TemplateError::BadCharacter),
            ("http://h/%2{id}", TemplateError::BadCharacter),
        ] {
            assert_eq!(UrlTemplate::parse(template), Err(error), "{template}");
        }
        // A parser of URLs skips the third slash, and takes what follows for the host.
        assert!(UrlTemplate::parse("http:///{id}").is_err());
    }
}
