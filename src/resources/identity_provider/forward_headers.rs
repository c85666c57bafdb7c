//! The `forwardHeaders` part of an IdentityProvider.

use serde_json::{Value as Json, json};

use crate::engine::path::Path;
use crate::engine::suggest;
use crate::engine::value::Value;
use crate::identity::provider::{Encoding, ForwardedHeader};
use crate::resources::header_name::{HeaderName, belongs_to_proxy};
use crate::resources::shape::{
    Audience, Field, Named, Reader, Shape, Style, UnreadValue, shape, words,
};
use crate::routing::message::is_credential;

shape! {
    pub struct LongForm {
        /// The attribute that the header carries.
        path "path" required: Path,
        /// json, to write any value so that it can be read back exactly. Default: text.
        encoding "encoding": Encoding,
    }
}

words!(
    Encoding,
    [("text", Encoding::Text), ("json", Encoding::Json)]
);

/// What a header carries: an attribute path, or an object with a path and an encoding.
pub struct Content(Path, Encoding);

impl Shape for Content {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        if value.as_map().is_none() {
            return Some(Self(Path::read(value, reader)?, Encoding::Text));
        }
        let LongForm { path, encoding } = LongForm::read(value, reader)?;
        Some(Self(path.ok()?, encoding.ok().unwrap_or(Encoding::Text)))
    }

    fn schema(style: Style) -> Json {
        match style.audience {
            Audience::Kubernetes => style.anything(),
            Audience::Editor => json!({"anyOf": [Path::schema(style), LongForm::schema(style)]}),
        }
    }
}

type Headers = Vec<ForwardedHeader>;

/// `None` if it is not clear which headers the author meant, and so which ones to remove.
pub fn compile(field: Field<Named<Content>>, reader: &mut Reader) -> Option<Headers> {
    let headers = match field {
        Field::Absent => Vec::new(),
        Field::Unreadable => return None,
        Field::Is(named) => reader.within("forwardHeaders", |reader| check_names(named, reader))?,
    };
    if reader.unread_values().iter().any(may_hold_headers) {
        return None;
    }
    Some(headers)
}

fn check_names(Named(entries): Named<Content>, reader: &mut Reader) -> Option<Headers> {
    let mut headers = Headers::new();
    let mut all_readable = true;
    for (written, content) in entries {
        match HeaderName::parse(&written) {
            Ok(HeaderName(name)) if belongs_to_proxy(&name) || is_credential(&name) => {
                reader.report_at(&written, "the proxy or a credential owns this header");
            }
            Ok(HeaderName(name)) if headers.iter().any(|earlier| earlier.name == name) => {
                reader.report_at(&written, "stands twice, in two letter cases");
            }
            Ok(HeaderName(name)) => {
                let (path, encoding) = content
                    .map(|Content(path, encoding)| (path, encoding))
                    .unzip();
                let encoding = encoding.unwrap_or(Encoding::Text);
                headers.push(ForwardedHeader {
                    name,
                    path,
                    encoding,
                });
            }
            Err(message) => {
                reader.report_at(&written, message);
                all_readable = false;
            }
        }
    }
    all_readable.then_some(headers)
}

fn may_hold_headers(unread: &UnreadValue) -> bool {
    unread.has_field(|key, value| {
        let lower_key = key.to_lowercase();
        lower_key.contains("head")
            || lower_key.contains("forward")
            || suggest::nearest(key, ["forwardHeaders"]).is_some()
            || value.as_str().is_some_and(|text| Path::parse(text).is_ok())
    })
}
