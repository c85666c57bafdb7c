//! What the sidecar says of its decisions: the log, the metrics and the spans. None of it blocks a check.
//!
//! A call gathers [`Records`] as it goes. They are published only if its answer is sent.

pub mod event;
mod lookups;
pub mod metrics;
pub mod output;
pub mod read_back;
mod record;
mod redact;
pub mod spans;

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use smallvec::SmallVec;

use self::event::Event;
use self::metrics::{Metrics, Sample};
use self::output::Output;
use self::record::LineOptions;
use self::spans::{Span, Spans};
use crate::engine::path::Path;
use crate::engine::policy::Policy;
use crate::engine::tried::Tried;

const RECENT_DENIALS: usize = 100;
const LONGEST_RECENT_BYTES: usize = 32 * 1024;
/// Once the lines of one call take this much, further ones leave their attributes out.
const CALL_ATTRIBUTE_BYTES: usize = 8 << 20;

/// Which decisions are logged.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogLevel {
    /// Denials, refusals, and requests that a shadow policy would change
    Denials,
    All,
    None,
}

/// What the decision log holds.
pub struct LogSettings {
    pub level: LogLevel,
    pub attributes: bool,
    pub redact: Vec<Path>,
}

/// Where records go.
pub struct Telemetry {
    pub metrics: Metrics,
    pub settings: LogSettings,
    pub log: Output,
    /// For the console: the latest denials as log lines, newest first.
    pub recent: Option<Mutex<VecDeque<String>>>,
    pub spans: Option<Spans>,
}

/// What one call has to say, not yet published.
#[derive(Default)]
pub struct Records {
    samples: SmallVec<[Sample; 2]>,
    spans: Vec<Span>,
    lines: Vec<u8>,
    /// Oldest first.
    recent: VecDeque<String>,
}

impl Telemetry {
    /// Whether anything shows a request's attributes.
    pub fn wants_attributes(&self) -> bool {
        self.settings.attributes || self.recent.is_some()
    }

    /// Whether anything shows why a check was denied.
    pub fn shows_denials(&self) -> bool {
        self.settings.level != LogLevel::None || self.recent.is_some()
    }

    /// Adds an event's metrics and its span.
    pub fn measure(&self, records: &mut Records, event: &Event<'_>) {
        records.samples.push(Sample::of(event));
        if event.dry_run {
            records.samples.push(Sample::DryRunPass);
        }
        if let Some(spans) = &self.spans {
            records.spans.extend(spans.prepare(event));
        }
    }

    /// Adds an event's log line, with the shadow policies that would reverse it. Returns the bytes written.
    pub fn log(
        &self,
        records: &mut Records,
        event: &Event<'_>,
        shadow: &[&Policy],
        tried: Option<&Tried<'_>>,
    ) -> usize {
        if !shadow.is_empty() {
            records.samples.push(Sample::ShadowChange {
                would_allow: !event.is_allowed(),
            });
        }
        let is_logged = match self.settings.level {
            LogLevel::All => true,
            LogLevel::Denials => !event.is_allowed() || !shadow.is_empty(),
            LogLevel::None => false,
        };
        let options = |with_attributes: bool| LineOptions {
            shadow,
            tried,
            with_attributes,
            redact: &self.settings.redact,
        };
        let length_before = records.lines.len();
        if is_logged {
            let with_attributes = self.settings.attributes && length_before < CALL_ATTRIBUTE_BYTES;
            record::write(&mut records.lines, event, &options(with_attributes));
        }
        let mut bytes = records.lines.len() - length_before;
        if self.recent.is_some() && !event.is_allowed() {
            let mut render = |with_attributes: bool| {
                let mut line = Vec::new();
                record::write(&mut line, event, &options(with_attributes));
                bytes += line.len().min(LONGEST_RECENT_BYTES);
                String::from_utf8(line)
                    .ok()
                    .filter(|line| line.len() <= LONGEST_RECENT_BYTES)
            };
            records
                .recent
                .extend(render(true).or_else(|| render(false)));
            if records.recent.len() > RECENT_DENIALS {
                records.recent.pop_front();
            }
        }
        bytes
    }

    /// Counts, exports and logs what was gathered. The lines of one call are logged together, or dropped together.
    pub fn publish(&self, records: Records) {
        for sample in &records.samples {
            self.metrics.count(sample);
        }
        if let Some(spans) = &self.spans {
            records
                .spans
                .into_iter()
                .for_each(|span| spans.export(span));
        }
        if !records.lines.is_empty() && !self.log.send(&records.lines) {
            self.metrics
                .dropped_lines
                .inc_by(output::count_lines(&records.lines));
        }
        if let Some(recent) = self.recent.as_ref().filter(|_| !records.recent.is_empty()) {
            let mut recent = recent.lock().unwrap_or_else(PoisonError::into_inner);
            records
                .recent
                .into_iter()
                .for_each(|line| recent.push_front(line));
            recent.truncate(RECENT_DENIALS);
        }
    }
}
