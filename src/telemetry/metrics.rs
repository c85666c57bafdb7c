//! Prometheus metrics. Every label has a fixed set of values.

use std::time::Duration;

use prometheus_client::{
    encoding::prometheus_text,
    metrics::{counter::Counter, family::Family, gauge::Gauge, histogram::Histogram},
    registry::{Metric, Registry},
};

use super::event::{Event, Source};

type Labels = Vec<(&'static str, String)>;

/// In seconds.
const DURATION_BUCKETS: [f64; 11] = [
    1e-6, 2.5e-6, 5e-6, 1e-5, 2.5e-5, 1e-4, 2.5e-4, 1e-3, 5e-3, 0.025, 0.2,
];

const LOOKUP_BUCKETS: [f64; 10] = [1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0];

/// One thing to count.
pub(super) enum Sample {
    Decision {
        source: Source,
        is_allowed: bool,
        elapsed: Duration,
    },
    Refusal {
        source: Source,
        status: u16,
    },
    ShadowChange {
        would_allow: bool,
    },
    DryRunPass,
}

impl Sample {
    pub fn of(event: &Event<'_>) -> Self {
        let source = event.call.source;
        match event.result {
            Ok((_, decision)) => Self::Decision {
                source,
                is_allowed: decision.is_allowed(),
                elapsed: event.elapsed,
            },
            Err(refusal) => Self::Refusal {
                source,
                status: refusal.status,
            },
        }
    }
}

/// All the sidecar's metrics. docs/operations.md says what each means.
pub struct Metrics {
    registry: Registry,
    by_source: Vec<SourceMetrics>,
    refusals: Family<Labels, Counter>,
    shadow_changes: ShadowChanges,
    pub shadow_skips: Counter,
    dry_run_passes: Counter,
    pub cache_lookups: CacheLookups,
    pub reloads: ResultCounters,
    pub key_fetches: ResultCounters,
    pub introspections: ResultCounters,
    pub lookups: ResultCounters,
    pub lookup_durations: Histogram,
    pub lookup_cache_hits: Counter,
    pub reload_failing: Gauge,
    pub staleness: Gauge,
    pub ready: Gauge,
    pub objects: Gauge,
    pub invalid_objects: Gauge,
    pub dropped_lines: Counter,
    pub dropped_spans: Counter,
}

/// Looked up once, because they change with every check.
struct SourceMetrics {
    allows: Counter,
    denials: Counter,
    duration: Histogram,
}

/// How often some work succeeded, and how often it failed.
#[derive(Clone)]
pub struct ResultCounters {
    pub successes: Counter,
    pub failures: Counter,
}

/// What the decision cache did with the costly checks.
pub struct CacheLookups {
    pub hits: Counter,
    pub misses: Counter,
    pub bypasses: Counter,
}

struct ShadowChanges {
    would_allow: Counter,
    would_deny: Counter,
}

/// Creates metrics and registers them. They are rendered in this order.
struct Builder {
    registry: Registry,
}

impl Builder {
    fn add<M: Metric + Clone>(&mut self, name: &str, help: &str, metric: M) -> M {
        self.registry.register(name, help, metric.clone());
        metric
    }

    fn counter(&mut self, name: &str, help: &str) -> Counter {
        self.add(name, help, Counter::default())
    }

    fn gauge(&mut self, name: &str, help: &str) -> Gauge {
        self.add(name, help, Gauge::default())
    }

    fn family(&mut self, name: &str, help: &str) -> Family<Labels, Counter> {
        self.add(name, help, Family::default())
    }

    fn results(&mut self, name: &str, help: &str) -> ResultCounters {
        let family = self.family(name, help);
        ResultCounters {
            successes: labelled(&family, "result", "success"),
            failures: labelled(&family, "result", "failure"),
        }
    }

    fn by_source(&mut self) -> Vec<SourceMetrics> {
        let decisions = self.family("decisions", "Checks that policies decided");
        let durations: Family<Labels, Histogram> =
            Family::new_with_constructor(|| Histogram::new(DURATION_BUCKETS));
        let durations = self.add(
            "check_duration_seconds",
            "Time to decide a check, without transport",
            durations,
        );
        let mut by_source = Vec::new();
        for source in Source::ALL {
            by_source.push(SourceMetrics {
                allows: decisions.get_or_create_owned(&decision_labels(source, "allow")),
                denials: decisions.get_or_create_owned(&decision_labels(source, "deny")),
                duration: durations.get_or_create_owned(&vec![("source", source.name().into())]),
            });
        }
        by_source
    }

    fn refusals(&mut self) -> Family<Labels, Counter> {
        let family = self.family(
            "refusals",
            "Requests refused before evaluation, by HTTP status",
        );
        // These series start at zero, so that an alert sees their first rise.
        for source in Source::ALL {
            family.get_or_create_owned(&refusal_labels(source, 503));
        }
        family
    }

    fn shadow_changes(&mut self) -> ShadowChanges {
        let family = self.family(
            "shadow_changes",
            "Checks that a shadow policy would reverse",
        );
        ShadowChanges {
            would_allow: labelled(&family, "would", "allow"),
            would_deny: labelled(&family, "would", "deny"),
        }
    }

    fn cache_lookups(&mut self) -> CacheLookups {
        let family = self.family(
            "cache_lookups",
            "Costly checks, by what the decision cache did",
        );
        CacheLookups {
            hits: labelled(&family, "result", "hit"),
            misses: labelled(&family, "result", "miss"),
            bypasses: labelled(&family, "result", "bypass"),
        }
    }
}

impl Metrics {
    /// Registers every metric, at zero.
    pub fn new() -> Self {
        let mut builder = Builder {
            registry: Registry::with_prefix("sidegate"),
        };
        Self {
            by_source: builder.by_source(),
            refusals: builder.refusals(),
            shadow_changes: builder.shadow_changes(),
            shadow_skips: builder.counter(
                "shadow_skips",
                "Checks whose shadow policies were too slow to finish",
            ),
            dry_run_passes: builder.counter(
                "dry_run_passes",
                "Denied requests that --dry-run let through",
            ),
            cache_lookups: builder.cache_lookups(),
            reloads: builder.results("reloads", "Changes of the policies, published or refused"),
            key_fetches: builder.results("key_fetches", "Fetches of issuers' keys"),
            introspections: builder.results(
                "introspections",
                "Calls to introspection endpoints, answered or not",
            ),
            lookups: builder.results("lookups", "Calls that look-ups made, answered or not"),
            lookup_durations: builder.add(
                "lookup_duration_seconds",
                "Time that such a call took",
                Histogram::new(LOOKUP_BUCKETS),
            ),
            lookup_cache_hits: builder.counter("lookup_cache_hits", "Look-ups that needed no call"),
            reload_failing: builder.gauge(
                "reload_failing",
                "1 while the files are invalid and the last good set stands",
            ),
            staleness: builder.gauge(
                "staleness_seconds",
                "How long the sidecar has been out of touch with the cluster",
            ),
            ready: builder.gauge("ready", "1 while checks are answered"),
            objects: builder.gauge("objects", "Objects that select this workload"),
            invalid_objects: builder.gauge(
                "invalid_objects",
                "Those of them that are invalid, and fail closed",
            ),
            dropped_lines: builder.counter(
                "decision_log_dropped_lines",
                "Log lines lost to a blocked output",
            ),
            dropped_spans: builder
                .counter("dropped_spans", "Spans lost to a slow or absent collector"),
            registry: builder.registry,
        }
    }

    pub(super) fn count(&self, sample: &Sample) {
        match *sample {
            Sample::Decision {
                source,
                is_allowed,
                elapsed,
            } => {
                let Some(metrics) = self.by_source.get(source as usize) else {
                    return;
                };
                metrics.duration.observe(elapsed.as_secs_f64());
                let counter = if is_allowed {
                    &metrics.allows
                } else {
                    &metrics.denials
                };
                counter.inc()
            }
            Sample::Refusal { source, status } => self
                .refusals
                .get_or_create(&refusal_labels(source, status))
                .inc(),
            Sample::ShadowChange { would_allow: true } => self.shadow_changes.would_allow.inc(),
            Sample::ShadowChange { would_allow: false } => self.shadow_changes.would_deny.inc(),
            Sample::DryRunPass => self.dry_run_passes.inc(),
        };
    }

    /// In Prometheus's text format.
    pub fn render(&self) -> String {
        let mut text = String::new();
        match prometheus_text::encode(&mut text, &self.registry) {
            Ok(()) => text,
            Err(_) => String::new(),
        }
    }
}

fn labelled(family: &Family<Labels, Counter>, label: &'static str, value: &str) -> Counter {
    family.get_or_create_owned(&vec![(label, value.into())])
}

fn decision_labels(source: Source, decision: &str) -> Labels {
    vec![
        ("source", source.name().into()),
        ("decision", decision.into()),
    ]
}

fn refusal_labels(source: Source, status: u16) -> Labels {
    vec![
        ("source", source.name().into()),
        ("status", status.to_string()),
    ]
}
