//! A route's resource, and the parts of a request that its id and attributes come from.

use crate::engine::json::Pointer;
use crate::engine::regexes::Regex;
use crate::engine::suggest;
use crate::engine::value::Value;
use crate::resources::header_name::HeaderName;
use crate::resources::shape::{Named, Reader, parsed, shape, words};
use crate::routing::extract::{Origin, Source, ValueType};
use crate::routing::message::is_credential;
use crate::routing::route::{Operation, Segment, Template};

shape! {
    pub struct ResourceSpec {
        /// The resource's type.
        kind "type" required: String,
        /// Where the resource's id comes from.
        id "id": SourceSpec,
        /// The resource's attributes, and where each comes from.
        attributes "attributes": Named<SourceSpec>,
    }
}

shape! {
    pub struct SourceSpec {
        /// The name of a path parameter.
        path "path": String,
        /// The name of a query parameter.
        query "query": String,
        /// The name of a header.
        header "header": HeaderName,
        /// A JSON pointer into the body, such as /amount.
        body "body": Pointer,
        /// The name of a field in a URL-encoded body.
        form "form": String,
        /// A constant.
        value "value": Value<'static>,
        /// The type to read. A value that fails it is unknown. Default: string, or any JSON from a
        /// body.
        kind "type": ValueType,
        /// A regex, unanchored. A value that fails it is unknown.
        pattern "pattern": Regex,
    }
}

parsed!(Regex, Regex::new);
words!(
    ValueType,
    [
        ("string", ValueType::String),
        ("number", ValueType::Number),
        ("boolean", ValueType::Boolean),
        ("list", ValueType::List)
    ]
);

impl ResourceSpec {
    /// The sources are checked even if `action` is unreadable, so that every fault is reported.
    pub fn compile(
        self,
        action: Option<String>,
        template: &Template,
        reader: &mut Reader,
    ) -> Option<Operation> {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        let id = match id.ok() {
            Some(spec) => reader.within("id", |reader| spec.compile(template, reader)),
            None => None,
        };
        let mut sources = Vec::new();
        for (name, spec) in attributes.entries() {
            let source = reader.within_entry("attributes", name.as_str(), |reader| {
                spec.compile(template, reader)
            });
            if let Some(source) = source {
                sources.push((name, source));
            }
        }
        Some(Operation::Fixed {
            action: action?,
            resource: kind.ok()?,
            id,
            attributes: sources,
        })
    }
}

impl SourceSpec {
    fn compile(self, template: &Template, reader: &mut Reader) -> Option<Source> {
        let Self {
            path,
            query,
            header,
            body,
            form,
            value,
            kind,
            pattern,
        } = self;
        let present = [
            path.is_present(),
            query.is_present(),
            header.is_present(),
            body.is_present(),
            form.is_present(),
            value.is_present(),
        ];
        let origin_count = present.into_iter().filter(|is_present| *is_present).count();
        if origin_count != 1 {
            return reader.fail(
                "needs exactly one of `path`, `query`, `header`, `body`, `form` and `value`",
            );
        }
        let kind = kind.ok();
        let origin = if let Some(name) = path.ok() {
            parameter_origin(&name, template, reader)?
        } else if let Some(name) = query.ok() {
            Origin::Query(name)
        } else if let Some(HeaderName(name)) = header.ok() {
            header_origin(name, reader)?
        } else if let Some(pointer) = body.ok() {
            Origin::Body(pointer)
        } else if let Some(name) = form.ok() {
            Origin::Form(name)
        } else {
            constant_origin(value.ok()?, kind, reader)?
        };
        Some(Source {
            origin,
            kind,
            pattern: pattern.ok(),
        })
    }
}

fn parameter_origin(name: &str, template: &Template, reader: &mut Reader) -> Option<Origin> {
    let parameters = &template.parameters;
    if let Some(&(_, position)) = parameters.iter().find(|(known, _)| known == name) {
        return match template.segments.get(position) {
            Some(Segment::Rest) => Some(Origin::SegmentsFrom(position)),
            Some(Segment::Mixed(mixed)) => {
                let mut in_segment = parameters.iter().filter(|(_, other)| *other == position);
                let index = in_segment.position(|(known, _)| known == name)?;
                Some(Origin::InSegment {
                    position,
                    mixed: mixed.clone(),
                    index,
                })
            }
            _ => Some(Origin::Segment(position)),
        };
    }
    let names: Vec<&str> = parameters.iter().map(|(known, _)| known.as_str()).collect();
    let advice = if names.is_empty() {
        "it has none".into()
    } else {
        suggest::advice(name, &names)
    };
    reader.fail_at(
        "path",
        format!("the path has no parameter `{name}`; {advice}"),
    )
}

fn header_origin(name: String, reader: &mut Reader) -> Option<Origin> {
    if is_credential(&name) {
        let message = "is a credential, which only an IdentityProvider may read";
        return reader.fail_at("header", message);
    }
    Some(Origin::Header(name))
}

fn constant_origin(
    value: Value<'static>,
    kind: Option<ValueType>,
    reader: &mut Reader,
) -> Option<Origin> {
    let has_wrong_type = kind.is_some_and(|kind| kind.require(value.clone()) == Value::Unknown);
    if value == Value::Null || has_wrong_type {
        let message = format!("is {}, which does not fit here", value.type_name());
        return reader.fail_at("value", message);
    }
    Some(Origin::Constant(value))
}
