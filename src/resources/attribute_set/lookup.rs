//! The `lookups` of an AttributeSet.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value as Json, json};

use super::entity::entity_type;
use crate::engine::json::Pointer;
use crate::engine::looked_up::Scope;
use crate::engine::path::Party;
use crate::engine::store::Entry;
use crate::engine::value::Value;
use crate::lookup::definition::{HeaderContent, Lookup, Source};
use crate::lookup::url::UrlTemplate;
use crate::outbound::trust::Trust;
use crate::resources::endpoint::{self, CaBundle, Secret};
use crate::resources::header_name::{belongs_to_proxy, check_headers};
use crate::resources::shape::{Audience, Bounded, Field, Named, Reader, Shape, Style, shape};
use crate::routing::extract::ValueType;
use crate::routing::message::is_credential;

const DEFAULT_CACHE_SECONDS: u32 = 5;
const DEFAULT_TIMEOUT_MILLISECONDS: u32 = 100;
const MOST_ATTRIBUTES: usize = 100;

shape! {
    pub struct LookupSpec {
        /// The type of resource that is looked up. A look-up has this or subject.
        resource "resource": String,
        /// The type of subject that is looked up, such as user.
        subject "subject": String,
        /// Where to GET the entity as JSON. {id} stands for its id, in the path or as a query value.
        url "url" required: String,
        /// Allow plain HTTP, for a service in the pod or the cluster.
        allow_http "allowHttp": bool,
        /// PEM certificates to trust, in place of the system's.
        ca_bundle "caBundle": CaBundle,
        /// Headers to send, each with its text or with {secret: NAME}.
        headers "headers": Named<HeaderContent>,
        /// The attributes that it supplies, each with its place in the answer.
        attributes "attributes" required: Named<SourceSpec>,
        /// How long an answer is kept. Default: 5. With 0, every check asks.
        cache_seconds "cacheSeconds": Bounded<0, 3600>,
        /// How long to wait for an answer. Default: 100. The check's own deadline also holds.
        timeout_milliseconds "timeoutMilliseconds": Bounded<1, 10_000>,
    }
}

shape! {
    pub struct SourceSpec {
        /// A JSON pointer into the answer, such as /owner.
        body "body" required: Pointer,
        /// A value of another type is unknown. Default: whatever is there.
        kind "type": ValueType,
    }
}

impl Shape for HeaderContent {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        if value.as_map().is_some() {
            return Secret::read(value, reader).map(|Secret(name)| Self::Secret(name));
        }
        let text = String::read(value, reader)?;
        if text.contains(char::is_control) {
            return reader.fail("must be one line of text");
        }
        Some(Self::Text(text))
    }

    fn schema(style: Style) -> Json {
        match style.audience {
            Audience::Kubernetes => style.anything(),
            Audience::Editor => json!({"anyOf": [String::schema(style), Secret::schema(style)]}),
        }
    }
}

impl LookupSpec {
    /// The error says which attributes are unknown in its place.
    pub fn compile(self, set: &str, reader: &mut Reader) -> Result<Lookup, Vec<Entry>> {
        let Self {
            resource,
            subject,
            url,
            allow_http,
            ca_bundle,
            headers,
            attributes,
            cache_seconds,
            timeout_milliseconds,
        } = self;
        let target = compile_target(subject, resource, reader);
        let trust = endpoint::trust(allow_http, ca_bundle);
        let url = reader.within("url", |reader| compile_url(url.ok()?, trust, reader));
        let headers = reader.within("headers", |reader| compile_headers(headers, reader));
        let attributes = reader.within("attributes", |reader| {
            compile_attributes(attributes, reader)
        });

        let Some((party, kind)) = target else {
            return Err([Party::Subject, Party::Resource]
                .map(Entry::everyone)
                .into());
        };
        // Whatever could not be read may have been one more attribute.
        let Some((attributes, sources)) = attributes.filter(|_| reader.unread_values().is_empty())
        else {
            return Err(vec![Entry::Unreadable {
                party,
                kind: Some(kind),
                id: None,
            }]);
        };
        let scope = Scope {
            set: set.into(),
            party,
            kind,
            attributes,
        };
        let (Some((url, trust)), Some(sources)) = (url, sources.into_iter().collect()) else {
            return Err(Entry::unreadable_attributes(&scope).collect());
        };
        let cache_seconds = cache_seconds.number_or(DEFAULT_CACHE_SECONDS);
        let timeout = timeout_milliseconds.number_or(DEFAULT_TIMEOUT_MILLISECONDS);
        Ok(Lookup {
            scope: Arc::new(scope),
            url,
            trust,
            headers,
            sources,
            cache_time: Duration::from_secs(cache_seconds.into()),
            timeout: Duration::from_millis(timeout.into()),
        })
    }
}

fn compile_target(
    subject: Field<String>,
    resource: Field<String>,
    reader: &mut Reader,
) -> Option<(Party, String)> {
    let (party, kind) = match (subject, resource) {
        (Field::Absent, Field::Absent) => {
            return reader.fail("`resource` or `subject` is required");
        }
        (kind, Field::Absent) => (Party::Subject, kind.ok()?),
        (Field::Absent, kind) => (Party::Resource, kind.ok()?),
        _ => return reader.fail_at("subject", "write only one of `resource` and `subject`"),
    };
    // As text it would fit no request, and the client's own values would count.
    if kind.contains('*') {
        return reader.fail_at(party.name(), "takes one type, and no pattern");
    }
    Some((party, entity_type(party, kind, party.name(), reader)))
}

fn compile_url(url: String, trust: Trust, reader: &mut Reader) -> Option<(UrlTemplate, Trust)> {
    reader.check(trust.permits(&url))?;
    if url.contains("${id}") {
        reader.warn("sends a `$` before the id: write {id} alone");
    }
    let template = reader.check(UrlTemplate::parse(&url))?;
    Some((template, trust.only_for(&url)))
}

fn compile_headers(
    field: Field<Named<HeaderContent>>,
    reader: &mut Reader,
) -> Vec<(String, HeaderContent)> {
    let entries: Vec<_> = field.entries().collect();
    for (name, content) in &entries {
        if is_credential(&name.to_ascii_lowercase()) && matches!(content, HeaderContent::Text(_)) {
            let message =
                "can be read by every service account in the namespace; write {secret: NAME}";
            reader.warn_at(name, message);
        }
    }
    let why_reserved = "says where a call goes or ends, so it cannot be set";
    check_headers(entries, belongs_to_proxy, why_reserved, reader)
}

/// The names, and the source of each if it is readable.
fn compile_attributes(
    field: Field<Named<SourceSpec>>,
    reader: &mut Reader,
) -> Option<(Vec<String>, Vec<Option<Source>>)> {
    let Named(entries) = field.ok()?;
    if entries.is_empty() || entries.len() > MOST_ATTRIBUTES {
        return reader.fail(format!("must name from 1 to {MOST_ATTRIBUTES} attributes"));
    }
    for (name, _) in &entries {
        if name.contains('.') {
            reader.warn_at(
                name,
                "is one name with dots in it, and not a path: write a plain name such as `owner`",
            );
        } else if ["id", "type"].contains(&name.as_str()) {
            reader.warn_at(
                name,
                format!("does not replace the entity's own {name}, so give it another name"),
            );
        }
    }
    let compile = |SourceSpec { body, kind }| {
        Some(Source {
            pointer: body.ok()?,
            kind: kind.ok(),
        })
    };
    let entries = entries.into_iter();
    Some(
        entries
            .map(|(name, spec)| (name, spec.and_then(compile)))
            .unzip(),
    )
}
