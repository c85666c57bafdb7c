//! What a case says that look-ups answer. A suite calls no service.

use serde_json::{Value as Json, json};

use super::error::CaseError;
use crate::engine::looked_up::Answer;
use crate::engine::path::Party;
use crate::engine::request::Entity;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};
use crate::lookup::definition::{Lookup, Lookups};
use crate::pipeline::look_up::Answers;
use crate::resources::shape::{Field, Reader, Shape, Style, shape};

const UNAVAILABLE: &str = "unavailable";

shape! {
    pub struct LookupsSpec {
        /// The subject's looked-up attributes, or the word unavailable.
        subject "subject": Given,
        /// The resource's looked-up attributes, or the word unavailable.
        resource "resource": Given,
    }
}

/// What the look-ups for one party answer.
pub enum Given {
    Attributes(Map<'static>),
    Unavailable,
}

impl Shape for Given {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        match value {
            Value::Map(_) => Map::read(value, reader).map(Self::Attributes),
            _ if value.as_str() == Some(UNAVAILABLE) => Some(Self::Unavailable),
            _ => reader.wrong_type("an object of attributes, or `unavailable`", value),
        }
    }

    fn schema(style: Style) -> Json {
        json!({"anyOf": [Map::schema(style), {"const": UNAVAILABLE}]})
    }
}

/// Stands in for the services.
pub struct GivenAnswers {
    subject: Given,
    resource: Given,
}

impl GivenAnswers {
    /// A `subject` that the case writes out brings its own looked-up attributes. A token's claims do not.
    pub fn new(
        spec: LookupsSpec,
        subject: Option<&Entity<'static>>,
        lookups: &Lookups,
    ) -> Result<Self, CaseError> {
        require_supplied(Party::Subject, &spec.subject, lookups)?;
        require_supplied(Party::Resource, &spec.resource, lookups)?;
        let own = subject.map(|subject| subject.attributes.clone());
        Ok(Self {
            subject: spec
                .subject
                .ok()
                .unwrap_or(Given::Attributes(own.unwrap_or_default())),
            resource: spec.resource.ok().unwrap_or(Given::Attributes(Map::new())),
        })
    }
}

/// A misspelt name, or a selector that misses the suite's labels, would leave a case that tests nothing.
fn require_supplied(
    party: Party,
    given: &Field<Given>,
    lookups: &Lookups,
) -> Result<(), CaseError> {
    let scopes = lookups.all().iter().map(|lookup| &lookup.scope);
    let of_party = scopes.filter(|scope| scope.party == party);
    let supplied: Vec<&str> = of_party
        .flat_map(|scope| &scope.attributes)
        .map(String::as_str)
        .collect();
    if given.is_present() && supplied.is_empty() {
        return Err(CaseError::NoLookup(party.name()));
    }
    let Field::Is(Given::Attributes(attributes)) = given else {
        return Ok(());
    };
    match attributes.iter().find(|(key, _)| !supplied.contains(key)) {
        None => Ok(()),
        Some((key, _)) => Err(CaseError::NotLookedUp {
            name: format!("{}.{key}", party.name()),
            advice: suggest::advice(key, &supplied),
        }),
    }
}

impl Answers for GivenAnswers {
    fn get(&self, _: usize, lookup: &Lookup, id: &Value<'_>) -> Option<Answer> {
        let given = match lookup.scope.party {
            Party::Subject => &self.subject,
            Party::Resource => &self.resource,
        };
        let Given::Attributes(attributes) = given else {
            return Some(Answer::failed("the case says that it is unavailable"));
        };
        if let Err(problem) = lookup.url.accepts(id) {
            return Some(Answer::failed(problem.to_string()));
        }
        let values = lookup.scope.attributes.iter().zip(&lookup.sources);
        Some(Answer::found(values.map(|(key, source)| {
            source.require(attributes.get(key).cloned().unwrap_or_default())
        })))
    }
}
