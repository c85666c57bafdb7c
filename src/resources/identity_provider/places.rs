//! The `from` part of an IdentityProvider: where it looks for a credential.

use crate::engine::suggest;
use crate::resources::header_name::{HeaderName, belongs_to_proxy};
use crate::resources::shape::{Field, Reader, UnreadValue, parsed, shape};
use crate::routing::credentials::Place;

/// Sidegate reads these for other ends, and logs some of them.
const OTHER_HEADERS: [&str; 5] = [
    "content-encoding",
    "content-type",
    "traceparent",
    "x-forwarded-for",
    "x-request-id",
];

shape! {
    pub struct PlaceSpec {
        /// A header's name.
        header "header": HeaderName,
        /// With header: what stands before the credential, such as "Bearer ". Letter case is ignored.
        prefix "prefix": String,
        /// A cookie's name.
        cookie "cookie": CookieName,
        /// A query parameter's name.
        query "query": String,
    }
}

pub struct CookieName(String);

parsed!(CookieName, parse_cookie_name);

fn parse_cookie_name(text: &str) -> Result<CookieName, &'static str> {
    let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"=;,\"".contains(&byte);
    if text.is_empty() || !text.bytes().all(is_allowed) {
        return Err("must be a cookie's name alone, without `=`, `;` or spaces");
    }
    Ok(CookieName(text.into()))
}

/// `None` if it is not clear which places the author meant, and so which ones to watch and to hide.
pub fn compile(field: Field<Vec<PlaceSpec>>, reader: &mut Reader) -> Option<Vec<Place>> {
    let places = match field {
        Field::Absent => vec![Place::bearer()],
        Field::Unreadable => return None,
        Field::Is(specs) => {
            // Every entry is compiled before any result is looked at, so that every fault is reported.
            let mut places = Vec::new();
            for (index, spec) in specs.into_iter().enumerate() {
                places.push(reader.within_entry("from", index, |reader| spec.compile(reader)));
            }
            places.into_iter().collect::<Option<_>>()?
        }
    };
    if reader.unread_values().iter().any(may_hold_places) {
        return None;
    }
    Some(places)
}

impl PlaceSpec {
    fn compile(self, reader: &mut Reader) -> Option<Place> {
        let Self {
            header,
            prefix,
            cookie,
            query,
        } = self;
        if prefix.is_present() && !header.is_present() {
            reader.report_at("prefix", "goes only with `header`");
        }
        match (header, cookie, query) {
            (Field::Absent, Field::Absent, Field::Absent) => {
                reader.fail("`header`, `cookie` or `query` is required")
            }
            (header, Field::Absent, Field::Absent) => compile_header(header.ok()?, prefix, reader),
            (Field::Absent, cookie, Field::Absent) => {
                cookie.ok().map(|CookieName(name)| Place::Cookie(name))
            }
            (Field::Absent, Field::Absent, query) => query.ok().map(Place::Query),
            _ => reader.fail("write one of `header`, `cookie` and `query` in each entry"),
        }
    }
}

fn compile_header(
    HeaderName(name): HeaderName,
    prefix: Field<String>,
    reader: &mut Reader,
) -> Option<Place> {
    if name == "cookie" {
        return reader.fail_at("header", "write `cookie: NAME` for a cookie");
    }
    if belongs_to_proxy(&name) || OTHER_HEADERS.contains(&name.as_str()) {
        return reader.fail_at("header", "has another job, so it cannot hold a credential");
    }
    let prefix = match prefix {
        Field::Absent => String::new(),
        given => given.ok()?,
    };
    Some(Place::Header { name, prefix })
}

fn may_hold_places(unread: &UnreadValue) -> bool {
    let keys = ["from", "header", "cookie", "query"];
    unread.has_field(|key, _| !key.is_empty() && suggest::nearest(key, keys).is_some())
}
