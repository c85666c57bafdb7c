//! Prometheus metrics. Every label has a fixed set of values.

use std::time::Duration;

use prometheus_client::{
    encoding::prometheus_text,
    metrics::{counter::Counter, family::Family, gauge::Gauge, histogram::Histogram},
    registry::{Metric, Registry},
};

use super::event::{Event, Source};

type Labels = Vec<(&'static str, String)>;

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
    /// Would allow, and would deny.
    shadow_changes: [Counter; 2],
    pub shadow_skips: Counter,
    dry_run_passes: Counter,
    /// Hits, misses and bypasses.
    pub cache_lookups: [Counter; 3],
    /// Successes and failures. Likewise `key_fetches`.
    pub reloads: [Counter; 2],
    pub key_fetches: [Counter; 2],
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

fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
    registry.register(name, help, metric.clone());
    metric
}

fn split<const N: usize>(
    registry: &mut Registry,
    name: &str,
    help: &str,
    label: &'static str,
    values: [&str; N],
) -> [Counter; N] {
    let family = add(registry, name, help, Family::<Labels, Counter>::default());
    values.map(|value| family.get_or_create_owned(&vec![(label, value.into())]))
}

impl Metrics {
    /// Registers every metric, at zero.
    pub fn new() -> Self {
        const BUCKETS: [f64; 11] = [
            1e-6, 2.5e-6, 5e-6, 1e-5, 2.5e-5, 1e-4, 2.5e-4, 1e-3, 5e-3, 0.025, 0.2,
        ];
        let mut registry = Registry::with_prefix("sidegate");
        let own = &mut registry;
        let decisions = add(
            own,
            "decisions",
            "Checks that policies decided",
            Family::<Labels, Counter>::default(),
        );
        let durations =
            Family::<Labels, Histogram, fn() -> Histogram>::new_with_constructor(|| {
                Histogram::new(BUCKETS)
            });
        let durations = add(
            own,
            "check_duration_seconds",
            "Time to decide a check, without transport",
            durations,
        );
        let by_source = Source::ALL.map(|source| {
            let label = ("source", source.name().to_owned());
            let count = |decision: &str| {
                decisions.get_or_create_owned(&vec![label.clone(), ("decision", decision.into())])
            };
            SourceMetrics {
                allows: count("allow"),
                denials: count("deny"),
                duration: durations.get_or_create_owned(&vec![label.clone()]),
            }
        });
        let refusals = add(
            own,
            "refusals",
            "Requests refused before evaluation, by HTTP status",
            Family::<Labels, Counter>::default(),
        );
        Source::ALL
            .into_iter()
            .for_each(|source| drop(refusals.get_or_create(&refusal_labels(source, 503))));
        let results = ["success", "failure"];
        Self {
            by_source: by_source.into(),
            refusals,
            shadow_changes: split(
                own,
                "shadow_changes",
                "Checks that a shadow policy would reverse",
                "would",
                ["allow", "deny"],
            ),
            shadow_skips: add(
                own,
                "shadow_skips",
                "Checks whose shadow policies were too slow to finish",
                Counter::default(),
            ),
            dry_run_passes: add(
                own,
                "dry_run_passes",
                "Denied requests that --dry-run let through",
                Counter::default(),
            ),
            cache_lookups: split(
                own,
                "cache_lookups",
                "Costly checks, by what the decision cache did",
                "result",
                ["hit", "miss", "bypass"],
            ),
            reloads: split(
                own,
                "reloads",
                "Changes of the policies, published or refused",
                "result",
                results,
            ),
            key_fetches: split(
                own,
                "key_fetches",
                "Fetches of issuers' keys",
                "result",
                results,
            ),
            reload_failing: add(
                own,
                "reload_failing",
                "1 while the files are invalid and the last good set stands",
                Gauge::default(),
            ),
            staleness: add(
                own,
                "staleness_seconds",
                "How long the sidecar has been out of touch with the cluster",
                Gauge::default(),
            ),
            ready: add(
                own,
                "ready",
                "1 while checks are answered",
                Gauge::default(),
            ),
            objects: add(
                own,
                "objects",
                "Objects that select this workload",
                Gauge::default(),
            ),
            invalid_objects: add(
                own,
                "invalid_objects",
                "Those of them that are invalid, and fail closed",
                Gauge::default(),
            ),
            dropped_lines: add(
                own,
                "decision_log_dropped_lines",
                "Log lines lost to a blocked output",
                Counter::default(),
            ),
            dropped_spans: add(
                own,
                "dropped_spans",
                "Spans lost to a slow or absent collector",
                Counter::default(),
            ),
            registry,
        }
    }

    pub(super) fn count(&self, sample: &Sample) {
        let [would_allow, would_deny] = &self.shadow_changes;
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
            Sample::ShadowChange { would_allow: true } => would_allow.inc(),
            Sample::ShadowChange { would_allow: false } => would_deny.inc(),
            Sample::DryRunPass => self.dry_run_passes.inc(),
        };
    }

    /// In Prometheus's text format.
    pub fn render(&self) -> String {
        let mut text = String::new();
        prometheus_text::encode(&mut text, &self.registry).map_or_else(|_| String::new(), |()| text)
    }
}

fn refusal_labels(source: Source, status: u16) -> Labels {
    vec![
        ("source", source.name().into()),
        ("status", status.to_string()),
    ]
}
