//! The `forwardHeaders` part of an IdentityProvider.

use serde_json::{Value as Json, json};

use crate::engine::path::Path;
use crate::engine::suggest;
use crate::engine::value::Value;
use crate::identity::provider::{Encoding, ForwardedHeader};
use crate::resources::header_name::{belongs_to_proxy, check_headers, is_token};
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
    let all_readable = entries.iter().all(|(name, _)| is_token(name));
    let is_reserved = |name: &str| belongs_to_proxy(name) || is_credential(name);
    let why_reserved = "the proxy or a credential owns this header";
    let headers = check_headers(entries, is_reserved, why_reserved, reader);
    let headers = headers.into_iter().map(|(name, content)| {
        let (path, encoding) = content
            .map(|Content(path, encoding)| (path, encoding))
            .unzip();
        ForwardedHeader {
            name,
            path,
            encoding: encoding.unwrap_or(Encoding::Text),
        }
    });
    all_readable.then(|| headers.collect())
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
