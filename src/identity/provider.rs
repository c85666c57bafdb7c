//! Identity providers as data, and how claims become a subject.

use std::{sync::Arc, time::Duration};

use super::keys::PublicKey;
use crate::engine::json::Pointer;
use crate::engine::path::{Path, Root};
use crate::engine::request::Entity;
use crate::engine::value::Value;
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
        let audiences = claims.get("aud").map_or(&[][..], audience_list);
        let mut audiences = audiences.iter().filter_map(Value::as_str);
        claims.get("iss").and_then(Value::as_str) == Some(&self.issuer)
            && audiences.any(|audience| self.has_audience(audience))
    }

    fn has_audience(&self, audience: &str) -> bool {
        self.audiences.iter().any(|own| own == audience)
    }
}

/// `aud` is a list, or one value.
fn audience_list<'v, 'a>(aud: &'v Value<'a>) -> &'v [Value<'a>] {
    aud.as_list().unwrap_or(std::slice::from_ref(aud))
}

/// Why keys may not be fetched from a URL.
#[derive(Debug, thiserror::Error)]
pub enum KeyUrlError {
    #[error("a URL for keys cannot hold a user or a password")]
    HasUser,
    #[error("keys are fetched over HTTPS unless `allowHttp` is true")]
    PlainHttp,
    #[error("keys cannot be fetched from `{0}`, which is not an https URL")]
    NotHttps(String),
}

impl RemoteKeys {
    /// Whether keys may be fetched from this URL.
    pub fn permits(&self, url: &str) -> Result<(), KeyUrlError> {
        let Some((scheme, rest)) = url.split_once("://") else {
            return Err(KeyUrlError::NotHttps(url.into()));
        };
        let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
        if authority.contains('@') {
            return Err(KeyUrlError::HasUser);
        }
        if scheme == "http" && !self.allow_http {
            return Err(KeyUrlError::PlainHttp);
        }
        let is_web_scheme = matches!(scheme, "http" | "https");
        if !is_web_scheme || authority.is_empty() || url.contains(char::is_whitespace) {
            return Err(KeyUrlError::NotHttps(url.into()));
        }
        Ok(())
    }
}

impl Provider {
    /// Whether it takes bearer tokens, or may do so if it is invalid.
    pub fn takes_tokens(&self) -> bool {
        matches!(
            self.method,
            Method::Jwt(_) | Method::Broken { tokens: true, .. }
        )
    }

    /// Whether it takes mTLS peers, or may do so if it is invalid.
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
        let mut attributes = claims.as_map()?.clone();
        // Only `act` may speak for the actor: a claim called `actor` does not.
        attributes.remove("actor");
        if let Some(act) = claims.get("act").filter(|act| **act != Value::Null) {
            attributes.insert("actor", self.actor(act));
        }
        for (name, mapping) in &self.attributes {
            attributes.insert(name.clone(), mapping.read(claims));
        }
        Some(Entity {
            kind: self.kind.into(),
            id: self.prefixed_id(self.id.follow(claims))?,
            attributes,
        })
    }

    /// The fields of the `act` claim, and an `id` made from its `sub`.
    fn actor<'a>(&self, act: &Value<'a>) -> Value<'a> {
        let Some(fields) = act.as_map() else {
            return Value::Unknown;
        };
        let id = fields.get("sub").and_then(|sub| self.prefixed_id(sub));
        let mut actor = fields.clone();
        actor.insert("id", id.unwrap_or(Value::Unknown));
        Value::Map(actor)
    }

    fn prefixed_id(&self, claim: &Value<'_>) -> Option<Value<'static>> {
        let id = claim.clone().into_id()?;
        Some(Value::text(format!("{}{id}", self.prefix)))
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
