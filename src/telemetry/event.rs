//! What there is to say about one answer.

use std::borrow::Cow;
use std::fmt;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::engine::decision::Decision;
use crate::engine::request::Check;
use crate::routing::Refusal;

/// The longest request id that is logged. A batch repeats it on every line.
pub const REQUEST_ID_BYTES: usize = 128;
/// The longest of any other text that is logged and that a client chose.
pub const FIELD_BYTES: usize = 2048;

/// The start of a text, in whole characters.
pub fn cut(text: &str, most_bytes: usize) -> &str {
    text.get(..text.floor_char_boundary(most_bytes))
        .unwrap_or_default()
}

/// A random UUID.
#[derive(Clone, Copy)]
pub struct DecisionId([u8; 36]);

impl DecisionId {
    /// A new id.
    pub fn random() -> Self {
        let mut text = *b"xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx";
        let mut bits = fastrand::u128(..);
        for slot in text.iter_mut().filter(|slot| **slot == b'x') {
            *slot = match bits as u8 & 0xf {
                digit @ 0..10 => b'0' + digit,
                digit => b'a' + digit - 10,
            };
            bits >>= 4;
        }
        Self(text)
    }

    /// Its usual spelling.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or_default()
    }
}

impl fmt::Display for DecisionId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.as_str())
    }
}

impl Serialize for DecisionId {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(self.as_str())
    }
}

/// The way by which a check came.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    CheckApi,
    Authzen,
    ExtAuthz,
    ForwardAuth,
}

impl Source {
    /// In the order of their numbers.
    pub const ALL: [Self; 4] = [
        Self::CheckApi,
        Self::Authzen,
        Self::ExtAuthz,
        Self::ForwardAuth,
    ];

    /// The name in logs and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::CheckApi => "check_api",
            Self::Authzen => "authzen",
            Self::ExtAuthz => "ext_authz",
            Self::ForwardAuth => "forward_auth",
        }
    }
}

/// What all the checks of one call share.
pub struct Call<'a> {
    pub source: Source,
    pub now: Timestamp,
    pub request_id: Option<Cow<'a, str>>,
    pub traceparent: Option<Cow<'a, str>>,
    pub request_line: Option<RequestLine<'a>>,
}

/// The request that a proxy asks about.
pub struct RequestLine<'a> {
    pub method: Cow<'a, str>,
    /// The path with its query.
    pub target: Cow<'a, [u8]>,
}

impl<'a> Call<'a> {
    /// A call that arrives now.
    pub fn new(source: Source) -> Self {
        Self {
            source,
            now: Timestamp::now(),
            request_id: None,
            traceparent: None,
            request_line: None,
        }
    }

    /// A call that arrives now, with the ids that its headers give.
    pub fn from_headers(source: Source, headers: &'a http::HeaderMap) -> Self {
        let text = |name: &str| Some(Cow::Borrowed(headers.get(name)?.to_str().ok()?));
        Self {
            request_id: text("x-request-id"),
            traceparent: text("traceparent"),
            ..Self::new(source)
        }
    }

    /// A copy of as much as is ever recorded.
    pub fn to_owned(&self) -> Call<'static> {
        let copy = |text: &str| Cow::Owned(cut(text, FIELD_BYTES).to_owned());
        Call {
            source: self.source,
            now: self.now,
            request_id: self.request_id.as_deref().map(copy),
            traceparent: self.traceparent.as_deref().map(copy),
            request_line: self.request_line.as_ref().map(|line| RequestLine {
                method: copy(&line.method),
                target: line.target.iter().copied().take(FIELD_BYTES).collect(),
            }),
        }
    }
}

/// One decision, or one refusal.
#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub call: &'a Call<'a>,
    pub id: DecisionId,
    pub revision: Option<&'a str>,
    pub result: Result<(Check<'a>, &'a Decision<'a>), &'a Refusal>,
    pub elapsed: Duration,
    /// It was denied, and let through all the same.
    pub dry_run: bool,
}

impl Event<'_> {
    /// What the policies said.
    pub fn is_allowed(&self) -> bool {
        self.result.is_ok_and(|(_, decision)| decision.is_allowed())
    }

    /// `allow` or `deny`.
    pub fn decision_name(&self) -> &'static str {
        if self.is_allowed() { "allow" } else { "deny" }
    }

    /// One sentence for a person.
    pub fn reason(&self) -> Cow<'_, str> {
        match self.result {
            Ok((_, decision)) => decision.reason().into(),
            Err(refusal) => Cow::Borrowed(&refusal.reason),
        }
    }
}
