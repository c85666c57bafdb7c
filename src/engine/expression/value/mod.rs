//! The values of a running expression. A clone shares its content, so it costs the same at any size.

mod attribute;
mod map;
mod relations;

use std::net::IpAddr;
use std::sync::Arc;

use cel::common::types::{CelDuration, CelTimestamp};
use ipnet::IpNet;

pub use self::map::CelMap;
pub use self::relations::{all, any};
pub use super::kind::Kind;
use crate::engine::number::Number;
use crate::engine::regexes::Regex;

/// Text weighs one step for this many bytes.
pub const BYTES_PER_STEP: usize = 16;

#[derive(Clone, Debug)]
pub enum CelValue {
    Null,
    Bool(bool),
    Int(i64),
    Uint(u64),
    Double(f64),
    Text(Arc<str>),
    Bytes(Arc<[u8]>),
    /// Always in UTC.
    Time(CelTimestamp),
    Duration(CelDuration),
    List(Arc<[CelValue]>),
    Map(CelMap),
    Optional(Option<Arc<CelValue>>),
    Type(&'static str),
    Regex(Regex),
    Address(IpAddr),
    Network(IpNet),
    Url(Arc<url::Url>),
    /// In billionths.
    Quantity(Arc<i128>),
    Version(Arc<semver::Version>),
}

impl CelValue {
    pub fn optional(content: Option<Self>) -> Self {
        Self::Optional(content.map(Arc::new))
    }

    /// A size or a position.
    pub fn count(count: usize) -> Self {
        Self::Int(i64::try_from(count).unwrap_or(i64::MAX))
    }

    pub fn kind(&self) -> Kind {
        match self {
            Self::Null => Kind::Null,
            Self::Bool(_) => Kind::Bool,
            Self::Int(_) | Self::Uint(_) | Self::Double(_) => Kind::Number,
            Self::Text(_) => Kind::Text,
            Self::Bytes(_) => Kind::Bytes,
            Self::Time(_) => Kind::Time,
            Self::Duration(_) => Kind::Duration,
            Self::List(_) => Kind::List,
            Self::Map(_) => Kind::Map,
            Self::Optional(_) => Kind::Optional,
            Self::Type(_) => Kind::Type,
            Self::Regex(_) => Kind::Regex,
            Self::Address(_) => Kind::Address,
            Self::Network(_) => Kind::Network,
            Self::Url(_) => Kind::Url,
            Self::Quantity(_) => Kind::Quantity,
            Self::Version(_) => Kind::Version,
        }
    }

    /// What `type()` gives.
    pub fn type_name(&self) -> &'static str {
        match self {
            Self::Null => "null_type",
            Self::Bool(_) => "bool",
            Self::Int(_) => "int",
            Self::Uint(_) => "uint",
            Self::Double(_) => "double",
            Self::Text(_) | Self::Regex(_) => "string",
            Self::Bytes(_) => "bytes",
            Self::Time(_) => "google.protobuf.Timestamp",
            Self::Duration(_) => "google.protobuf.Duration",
            Self::List(_) => "list",
            Self::Map(_) => "map",
            Self::Optional(_) => "optional_type",
            Self::Type(_) => "type",
            Self::Address(_) => "net.IP",
            Self::Network(_) => "net.CIDR",
            Self::Url(_) => "kubernetes.URL",
            Self::Quantity(_) => "kubernetes.Quantity",
            Self::Version(_) => "kubernetes.Semver",
        }
    }

    /// `None` also for an infinity and for NaN.
    pub fn finite_number(&self) -> Option<Number> {
        match *self {
            Self::Int(number) => Some(Number::Int(number)),
            Self::Uint(number) => Some(number.into()),
            Self::Double(number) if number.is_finite() => Some(Number::Float(number)),
            _ => None,
        }
    }

    /// The nearest double, if this is a number.
    pub fn double(&self) -> Option<f64> {
        match self {
            Self::Double(number) => Some(*number),
            other => other.finite_number().map(Number::rounded),
        }
    }

    /// Its size in steps: one for each value in it, and more for text.
    pub fn weight(&self) -> usize {
        let inside = match self {
            Self::Text(text) => text.len() / BYTES_PER_STEP,
            Self::Bytes(bytes) => bytes.len() / BYTES_PER_STEP,
            Self::List(list) => list.iter().map(Self::weight).sum(),
            Self::Map(map) => map.weight(),
            Self::Optional(Some(content)) => content.weight(),
            Self::Url(url) => url.as_str().len() / BYTES_PER_STEP,
            Self::Version(version) => (version.pre.len() + version.build.len()) / BYTES_PER_STEP,
            _ => 0,
        };
        1 + inside
    }
}

impl From<bool> for CelValue {
    fn from(value: bool) -> Self {
        Self::Bool(value)
    }
}

impl From<&str> for CelValue {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for CelValue {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl FromIterator<CelValue> for CelValue {
    fn from_iter<I: IntoIterator<Item = Self>>(elements: I) -> Self {
        Self::List(elements.into_iter().collect())
    }
}
