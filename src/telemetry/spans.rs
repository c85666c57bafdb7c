//! A span for each check that belongs to a sampled trace, exported by the OpenTelemetry SDK.
//!
//! The SDK reads the standard OTEL_* variables. Our own defaults apply only where none is set.

use std::env;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use opentelemetry::trace::{
    Span as _, SpanBuilder, SpanContext, SpanKind, TraceContextExt, TraceFlags, TraceState,
    TracerProvider,
};
use opentelemetry::{Context, KeyValue};
use opentelemetry_otlp::{ExporterBuildError, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::trace::{
    BatchConfigBuilder, BatchSpanProcessor, Sampler, SdkTracer, SdkTracerProvider, SpanData,
    SpanExporter,
};
use prometheus_client::metrics::counter::Counter;

use super::event::{Event, cut};

const DEFAULT_QUEUE: usize = 4096;
const DEFAULT_DELAY: Duration = Duration::from_millis(200);
const ATTRIBUTE_BYTES: usize = 256;

/// The way to the collector.
pub struct Spans {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
    /// False while only the caller's `traceparent` can ask for a span.
    has_own_sampler: bool,
    queue: Arc<QueueCount>,
}

/// A span that is ready to export.
pub(super) struct Span {
    parent: SpanContext,
    start: SystemTime,
    elapsed: Duration,
    attributes: Vec<KeyValue>,
}

/// The SDK drops spans without saying how many, so we keep its queue from filling, and count them ourselves.
#[derive(Debug)]
struct QueueCount {
    capacity: usize,
    waiting: AtomicUsize,
    dropped: Counter,
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn is_turned_off() -> bool {
    let says = |name: &str, word: &str| {
        variable(name).is_some_and(|value| value.eq_ignore_ascii_case(word))
    };
    says("OTEL_SDK_DISABLED", "true") || says("OTEL_TRACES_EXPORTER", "none")
}

impl Spans {
    /// `None` if neither `endpoint` nor a variable names a collector.
    pub fn start(
        endpoint: Option<&reqwest::Url>,
        dropped: Counter,
    ) -> Result<Option<Self>, ExporterBuildError> {
        let from_variable = variable("OTEL_EXPORTER_OTLP_ENDPOINT")
            .or_else(|| variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"));
        if is_turned_off() || (endpoint.is_none() && from_variable.is_none()) {
            return Ok(None);
        }
        let mut exporter = opentelemetry_otlp::SpanExporter::builder().with_http();
        if let Some(endpoint) = endpoint {
            let base = endpoint
                .as_str()
                .trim_end_matches('/')
                .trim_end_matches("/v1/traces");
            exporter = exporter.with_endpoint(format!("{base}/v1/traces"));
        }
        let capacity = variable("OTEL_BSP_MAX_QUEUE_SIZE").and_then(|size| size.parse().ok());
        let capacity = capacity.unwrap_or(DEFAULT_QUEUE);
        let queue = Arc::new(QueueCount {
            capacity,
            waiting: AtomicUsize::new(0),
            dropped,
        });
        let exporter = CountingExporter {
            inner: exporter.build()?,
            queue: queue.clone(),
            is_failing: AtomicBool::new(false),
        };
        let mut batches = BatchConfigBuilder::default().with_max_queue_size(capacity);
        if variable("OTEL_BSP_SCHEDULE_DELAY").is_none() {
            batches = batches.with_scheduled_delay(DEFAULT_DELAY);
        }
        let processor = BatchSpanProcessor::builder(exporter)
            .with_batch_config(batches.build())
            .build();
        let mut provider = SdkTracerProvider::builder()
            .with_span_processor(processor)
            .with_resource(resource());
        let has_own_sampler = variable("OTEL_TRACES_SAMPLER").is_some();
        if !has_own_sampler {
            provider = provider.with_sampler(Sampler::ParentBased(Box::new(Sampler::AlwaysOff)));
        }
        let provider = provider.build();
        Ok(Some(Self {
            tracer: provider.tracer("sidegate"),
            provider,
            has_own_sampler,
            queue,
        }))
    }

    /// Sends the spans that are still waiting.
    pub fn stop(&self, longest: Duration) {
        // The exporter has logged any failure.
        let _ = self.provider.shutdown_with_timeout(longest);
    }

    pub(super) fn prepare(&self, event: &Event<'_>) -> Option<Span> {
        let parent = event
            .call
            .traceparent
            .as_deref()
            .and_then(parse_traceparent);
        let parent = parent.unwrap_or(SpanContext::NONE);
        if !parent.is_sampled() && !self.has_own_sampler {
            return None;
        }
        let mut attributes = vec![
            attribute("sidegate.decision", event.decision_name()),
            attribute("sidegate.decision_id", event.id.as_str()),
            attribute("sidegate.source", event.call.source.name()),
            attribute("sidegate.reason", &event.reason()),
        ];
        if let Ok((check, _)) = event.result {
            attributes.push(attribute("sidegate.action", &check.action.name));
            attributes.push(attribute("sidegate.resource_type", &check.resource.kind));
        }
        Some(Span {
            parent,
            start: event.call.now.into(),
            elapsed: event.elapsed,
            attributes,
        })
    }

    pub(super) fn export(&self, span: Span) {
        if self.queue.waiting.fetch_add(1, Relaxed) >= self.queue.capacity {
            self.queue.waiting.fetch_sub(1, Relaxed);
            self.queue.dropped.inc();
            return;
        }
        let mut started = SpanBuilder::from_name("sidegate.check")
            .with_kind(SpanKind::Server)
            .with_start_time(span.start)
            .with_attributes(span.attributes)
            .start_with_context(
                &self.tracer,
                &Context::new().with_remote_span_context(span.parent),
            );
        if !started.span_context().is_sampled() {
            self.queue.waiting.fetch_sub(1, Relaxed);
        }
        started.end_with_timestamp(span.start + span.elapsed);
    }
}

fn resource() -> Resource {
    let listed = variable("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default();
    let is_listed = listed
        .split(',')
        .any(|pair| pair.trim_start().starts_with("service.name="));
    if is_listed || variable("OTEL_SERVICE_NAME").is_some() {
        Resource::builder().build()
    } else {
        Resource::builder().with_service_name("sidegate").build()
    }
}

fn attribute(key: &'static str, text: &str) -> KeyValue {
    KeyValue::new(key, cut(text, ATTRIBUTE_BYTES).to_owned())
}

/// Reads a W3C `traceparent` header.
fn parse_traceparent(header: &str) -> Option<SpanContext> {
    let mut fields = header.split('-').skip(1);
    let mut hex = |digits: usize| {
        u128::from_str_radix(fields.next().filter(|field| field.len() == digits)?, 16).ok()
    };
    let trace = hex(32)?;
    let parent = hex(16)? as u64;
    let flags = TraceFlags::new(hex(2)? as u8) & TraceFlags::SAMPLED;
    let context = SpanContext::new(trace.into(), parent.into(), flags, true, TraceState::NONE);
    context.is_valid().then_some(context)
}

/// Counts the spans that leave the queue, and those that the collector does not take.
#[derive(Debug)]
struct CountingExporter {
    inner: opentelemetry_otlp::SpanExporter,
    queue: Arc<QueueCount>,
    is_failing: AtomicBool,
}

impl SpanExporter for CountingExporter {
    async fn export(&self, batch: Vec<SpanData>) -> OTelSdkResult {
        let count = batch.len();
        self.queue.waiting.fetch_sub(count, Relaxed);
        let result = self.inner.export(batch).await;
        let was_failing = self.is_failing.swap(result.is_err(), Relaxed);
        if result.is_err() {
            self.queue.dropped.inc_by(count as u64);
            if !was_failing {
                // The error is left out, because it quotes the URL, which may hold a password.
                tracing::warn!(
                    "cannot export spans: the collector is unreachable, or refuses them"
                );
            }
        }
        result
    }

    fn shutdown_with_timeout(&self, timeout: Duration) -> OTelSdkResult {
        self.inner.shutdown_with_timeout(timeout)
    }

    fn set_resource(&mut self, resource: &Resource) {
        self.inner.set_resource(resource);
    }
}
