//! Identity providers as data, and how claims or a peer become a subject.

use std::{sync::Arc, time::Duration};

use super::keys::PublicKey;
use crate::engine::json::Pointer;
use crate::engine::path::{Path, Root};
use crate::engine::request::Entity;
use crate::engine::value::{Map, Value};
use crate::routing::extract::ValueType;
use crate::routing::forwarded::ForwardedHeaders;

/// One IdentityProvider.
#[derive(Debug, PartialEq)]
pub struct Provider {
    pub name: String,
    pub method: Method,
    /// Lower-case header names, and what each carries. `None`: an invalid provider's are unreadable.
    pub forward_headers: Option<Vec<(String, Option<Path>)>>,
}

/// The kind of credential that a provider takes.
#[derive(Debug, PartialEq)]
pub enum Method {
    Jwt(Box<Jwt>),
    Mtls {
        trust_domain: String,
    },
    /// An invalid provider, with as much as tells which credentials are its own.
    Broken {
        tokens: bool,
        peers: bool,
        authority: Option<String>,
    },
}

/// Which tokens a provider accepts.
#[derive(Debug, PartialEq)]
pub struct Jwt {
    pub issuer: String,
    pub audiences: Vec<String>,
    pub keys: KeyOrigin,
    pub subject: SubjectMapping,
}

/// Where an issuer's keys come from.
#[derive(Clone, Debug, PartialEq)]
pub enum KeyOrigin {
    Inline(Vec<PublicKey>),
    Remote(RemoteKeys),
}

/// Keys that are fetched.
#[derive(Clone, Debug, PartialEq)]
pub struct RemoteKeys {
    pub issuer: String,
    /// `None`: found by OIDC discovery.
    pub uri: Option<String>,
    pub allow_http: bool,
    pub ca_bundle: Option<String>,
    pub refresh: Duration,
}

/// How a token's claims become a subject.
#[derive(Debug, PartialEq)]
pub struct SubjectMapping {
    pub kind: &'static str,
    pub id: Pointer,
    pub prefix: String,
    pub attributes: Vec<(String, ClaimMapping)>,
}

/// How one claim becomes an attribute.
#[derive(Debug, PartialEq)]
pub struct ClaimMapping {
    pub claim: Pointer,
    pub kind: Option<ValueType>,
    pub split: Option<String>,
}

impl Jwt {
    /// Whether claims name this issuer and one of these audiences.
    pub fn is_addressed_by(&self, claims: &Value<'_>) -> bool {
        let audiences = claims.get("aud").map_or(&[][..], |aud| {
            aud.as_list().unwrap_or(std::slice::from_ref(aud))
        });
        claims.get("iss").and_then(Value::as_str) == Some(&self.issuer)
            && audiences
                .iter()
                .filter_map(Value::as_str)
                .any(|audience| self.audiences.iter().any(|own| own == audience))
    }
}

impl RemoteKeys {
    /// Whether keys may be fetched from this URL.
    pub fn permits(&self, url: &str) -> Result<(), String> {
        let authority = |rest: &str| {
            rest.split(['/', '?', '#'])
                .next()
                .unwrap_or_default()
                .to_owned()
        };
        match url
            .split_once("://")
            .map(|(scheme, rest)| (scheme, authority(rest)))
        {
            Some((_, host)) if host.contains('@') => {
                Err("a URL for keys cannot hold a user or a password".into())
            }
            Some(("http", _)) if !self.allow_http => {
                Err("keys are fetched over HTTPS unless `allowHttp` is true".into())
            }
            Some(("http" | "https", host))
                if !host.is_empty() && !url.contains(char::is_whitespace) =>
            {
                Ok(())
            }
            _ => Err(format!(
                "keys cannot be fetched from `{url}`, which is not an https URL"
            )),
        }
    }
}

impl Provider {
    pub fn takes_tokens(&self) -> bool {
        matches!(
            self.method,
            Method::Jwt(_) | Method::Broken { tokens: true, .. }
        )
    }

    pub fn takes_peers(&self) -> bool {
        matches!(
            self.method,
            Method::Mtls { .. } | Method::Broken { peers: true, .. }
        )
    }
}

impl SubjectMapping {
    /// `None` if the claims hold no usable id.
    pub fn subject<'a>(&self, claims: &Value<'a>) -> Option<Entity<'a>> {
        let prefixed = |id: &Value<'_>| {
            Some(Value::text(format!(
                "{}{}",
                self.prefix,
                id.clone().into_id()?
            )))
        };
        let mut attributes = claims.as_map()?.clone();
        // Only `act` may speak for the actor: a claim called `actor` does not.
        attributes.remove("actor");
        if let Some(act) = claims.get("act").filter(|act| **act != Value::Null) {
            let actor = act.as_map().map(|fields| {
                let mut actor = fields.clone();
                actor.insert(
                    "id",
                    fields
                        .get("sub")
                        .and_then(prefixed)
                        .unwrap_or(Value::Unknown),
                );
                Value::Map(actor)
            });
            attributes.insert("actor", actor.unwrap_or(Value::Unknown));
        }
        for (name, mapping) in &self.attributes {
            attributes.insert(name.clone(), mapping.read(claims));
        }
        Some(Entity {
            kind: self.kind.into(),
            id: prefixed(self.id.follow(claims))?,
            attributes,
        })
    }
}

impl ClaimMapping {
    fn read<'a>(&self, claims: &Value<'a>) -> Value<'a> {
        match (self.claim.follow(claims), &self.split, self.kind) {
            (Value::Text(text), Some(separator), _) => {
                let pieces = text
                    .split(separator.as_str())
                    .filter(|piece| !piece.is_empty());
                Value::List(pieces.map(|piece| Value::text(piece.to_owned())).collect())
            }
            (
                lone @ (Value::Text(_) | Value::Number(_) | Value::Bool(_)),
                _,
                Some(ValueType::List),
            ) => Value::List(vec![lone.clone()]),
            (value, _, Some(kind)) => kind.require(value.clone()),
            (value, _, None) => value.clone(),
        }
    }
}

/// The trust domain and the path of a SPIFFE id.
pub fn split_spiffe_id(principal: &str) -> Option<(&str, &str)> {
    principal
        .strip_prefix("spiffe://")?
        .split_once('/')
        .filter(|(_, path)| !path.is_empty())
}

pub fn peer_subject<'a>(principal: &'a str, path: &'a str) -> Entity<'a> {
    let attributes = match path.split('/').collect::<Vec<_>>().as_slice() {
        ["ns", namespace, "sa", account] => Map::from_iter([
            ("namespace", Value::text(*namespace)),
            ("serviceAccount", Value::text(*account)),
        ]),
        _ => Map::new(),
    };
    Entity {
        kind: "service".into(),
        id: Value::text(principal),
        attributes,
    }
}

/// The providers that select a workload.
#[derive(Default)]
pub struct Providers {
    pub all: Vec<Arc<Provider>>,
    /// Every header that some provider forwards.
    pub forwarded: ForwardedHeaders,
    /// Whether one of those headers carries a part of `context`.
    pub forwards_context: bool,
    /// A provider whose forwarded headers cannot be read, and so cannot be removed.
    pub unreadable: Option<String>,
}

impl Providers {
    /// Gathers what the providers forward.
    pub fn new(all: Vec<Arc<Provider>>) -> Self {
        let headers = || {
            all.iter()
                .flat_map(|provider| provider.forward_headers.iter().flatten())
        };
        let unreadable = all
            .iter()
            .find(|provider| provider.forward_headers.is_none());
        let forwarded = ForwardedHeaders::new(headers().map(|(name, _)| name.clone()).collect());
        let forwards_context = headers()
            .filter_map(|(_, path)| path.as_ref())
            .any(|path| path.root == Root::Context);
        let unreadable = unreadable.map(|provider| provider.name.clone());
        Self {
            all,
            forwarded,
            forwards_context,
            unreadable,
        }
    }
}
