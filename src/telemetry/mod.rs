//! What the sidecar says of its decisions: the log, the metrics and the spans. None of it blocks a check.

pub mod metrics;
pub mod output;
pub mod record;
pub mod redact;
pub mod spans;

use std::{
    cell::RefCell,
    collections::VecDeque,
    fmt,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use self::metrics::Metrics;
use self::output::Output;
use self::spans::SpanExporter;
use crate::engine::decision::Decision;
use crate::engine::path::Path;
use crate::engine::request::Check;
use crate::routing::Refusal;

/// A random UUID.
#[derive(Clone, Copy)]
pub struct DecisionId([u8; 36]);

impl DecisionId {
    pub fn random() -> Self {
        let mut bits = fastrand::u128(..);
        Self((*b"xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx").map(|slot| {
            if slot != b'x' {
                return slot;
            }
            let digit = bits as u8 & 0xf;
            bits >>= 4;
            if digit < 10 {
                b'0' + digit
            } else {
                b'a' + digit - 10
            }
        }))
    }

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
    pub const ALL: [Self; 4] = [
        Self::CheckApi,
        Self::Authzen,
        Self::ExtAuthz,
        Self::ForwardAuth,
    ];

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
#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub source: Source,
    pub now: Timestamp,
    pub request_id: Option<&'a str>,
    pub traceparent: Option<&'a str>,
    /// At the edge: the method, and the path with its query.
    pub http: Option<(&'a str, &'a [u8])>,
}

impl<'a> Call<'a> {
    pub fn from_headers(source: Source, headers: &'a http::HeaderMap) -> Self {
        let text = |name: &str| headers.get(name).and_then(|value| value.to_str().ok());
        Self {
            request_id: text("x-request-id"),
            traceparent: text("traceparent"),
            ..Self::new(source)
        }
    }

    pub fn new(source: Source) -> Self {
        Self {
            source,
            now: Timestamp::now(),
            request_id: None,
            traceparent: None,
            http: None,
        }
    }
}

pub struct Event<'a> {
    pub call: &'a Call<'a>,
    pub id: DecisionId,
    pub revision: Option<&'a str>,
    pub outcome: Result<(Check<'a>, &'a Decision<'a>), &'a Refusal>,
    pub elapsed: Duration,
    /// It was denied, and let through all the same.
    pub dry_run: bool,
}

impl Event<'_> {
    pub fn is_allowed(&self) -> bool {
        self.outcome
            .is_ok_and(|(_, decision)| decision.is_allowed())
    }

    fn has_shadow(&self) -> bool {
        self.outcome
            .is_ok_and(|(_, decision)| !decision.outcome.shadow.is_empty())
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogLevel {
    /// Denials, refusals, and requests that a shadow policy would change
    Denials,
    All,
    None,
}

pub struct LogSettings {
    pub level: LogLevel,
    pub attributes: bool,
    pub redact: Vec<Path>,
}

pub struct Telemetry {
    pub metrics: Metrics,
    pub settings: LogSettings,
    pub log: Output,
    /// For the console: the latest denials as log lines, newest first.
    pub recent: Option<Mutex<VecDeque<String>>>,
    pub spans: Option<SpanExporter>,
}

const RECENT_DENIALS: usize = 100;
const LONGEST_RECENT: usize = 32 * 1024;

thread_local! {
    static LINE: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

impl Telemetry {
    pub fn wants_attributes(&self) -> bool {
        self.settings.attributes || self.recent.is_some()
    }

    pub fn record(&self, event: &Event<'_>) {
        self.metrics.count(event);
        if let Some(spans) = &self.spans {
            spans.record(event);
        }
        let is_notable = !event.is_allowed() || event.has_shadow();
        if self.settings.level == LogLevel::All
            || (self.settings.level == LogLevel::Denials && is_notable)
        {
            LINE.with_borrow_mut(|line| {
                line.clear();
                record::write(line, event, self.settings.attributes, &self.settings.redact);
                if !self.log.send(line) {
                    self.metrics.dropped_lines.inc();
                }
                line.shrink_to(LONGEST_RECENT);
            });
        }
        if let Some(recent) = self.recent.as_ref().filter(|_| !event.is_allowed()) {
            let render = |attributes: bool| {
                let mut line = Vec::new();
                record::write(&mut line, event, attributes, &self.settings.redact);
                String::from_utf8(line)
                    .ok()
                    .filter(|line| line.len() <= LONGEST_RECENT)
            };
            if let Some(line) = render(true).or_else(|| render(false)) {
                let mut recent = recent.lock().unwrap_or_else(PoisonError::into_inner);
                recent.truncate(RECENT_DENIALS - 1);
                recent.push_front(line);
            }
        }
    }
}
