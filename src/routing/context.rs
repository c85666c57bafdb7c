//! The `environment` and the `context` of a check that comes from a proxy.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::credentials::CredentialPlaces;
use super::forwarded::ForwardedHeaders;
use super::header_grammar;
use super::message::{Message, is_credential};
use super::target::{self, Target};
use crate::engine::request::Environment;
use crate::engine::value::{Map, Value};

/// These repeat a URL, whose query may hold a credential.
const URL_HEADERS: [&str; 5] = [
    "x-auth-request-redirect",
    "x-forwarded-uri",
    "x-original-uri",
    "x-original-url",
    "x-envoy-original-path",
];

/// Holds the client's address.
pub fn environment(message: &Message<'_>, trusted_hops: usize) -> Environment<'static> {
    let address = message.client_address(trusted_hops);
    let ip = address.map_or(Value::Unknown, |address| {
        Value::text(address.to_canonical().to_string())
    });
    Environment {
        time: None,
        values: Map::with_repeats(vec![("ip".into(), ip)]),
    }
}

/// What is known of the connection.
pub fn of_connection<'a>(message: &Message<'a>) -> Map<'a> {
    let principal = Some(message.principal).filter(|principal| !principal.is_empty());
    let source = principal.map(|principal| ("principal", Value::text(principal)));
    let extensions = message
        .extensions
        .iter()
        .map(|(key, value)| (*key, Value::text(*value)));
    Map::from_iter([
        ("source", Value::Map(source.into_iter().collect())),
        ("extensions", Value::Map(extensions.collect())),
    ])
}

/// Each parameter is read as one value, so a repeated one is unknown.
pub fn query<'a>(target: &Target<'a>, credentials: &CredentialPlaces) -> Value<'a> {
    let is_visible = |key: &Cow<'_, str>| !is_credential(key) && !credentials.has_parameter(key);
    let mut parameters: BTreeMap<Cow<'a, str>, Value<'a>> = BTreeMap::new();
    for (key, value) in target::query_pairs(target.query) {
        if let Some(key) = target::decode_query(key).filter(is_visible) {
            let value = target::decode_value(value).filter(|text| !credentials.are_in_url(text));
            let value = value.map_or(Value::Unknown, Value::Text);
            parameters
                .entry(key)
                .and_modify(|repeated| *repeated = Value::Unknown)
                .or_insert(value);
        }
    }
    for key in target
        .keys_after_semicolons()
        .filter_map(target::decode_query)
    {
        parameters
            .entry(key)
            .and_modify(|repeated| *repeated = Value::Unknown);
    }
    Value::Map(parameters.into_iter().collect())
}

/// Each header is read as one value, so a comma makes it unknown unless its own grammar has commas.
pub fn headers<'a>(
    message: &Message<'a>,
    forwarded: &ForwardedHeaders,
    credentials: &CredentialPlaces,
) -> Value<'a> {
    let mut names: Vec<&'a str> = message.headers.iter().map(|(name, _)| *name).collect();
    names.sort_unstable();
    names.dedup();
    names.retain(|name| is_visible_to_policies(name, forwarded) && !credentials.has_header(name));
    let entries = names.into_iter().map(|name| {
        let value =
            header_grammar::whole_value(message, name).filter(|text| !credentials.are_in_url(text));
        (name, value.map_or(Value::Unknown, Value::Text))
    });
    Value::Map(entries.collect())
}

fn is_visible_to_policies(name: &str, forwarded: &ForwardedHeaders) -> bool {
    !name.starts_with(':')
        && !is_credential(name)
        && !forwarded.contains(name)
        && !URL_HEADERS.contains(&name)
}
