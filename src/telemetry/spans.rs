//! A span for each check that belongs to a sampled trace, sent as OTLP over HTTP.

use std::time::Duration;

use opentelemetry_proto::tonic::{
    collector::trace::v1::ExportTraceServiceRequest,
    common::v1::{AnyValue, KeyValue, any_value},
    resource::v1::Resource,
    trace::v1::{ResourceSpans, ScopeSpans, Span, span::SpanKind},
};
use prometheus_client::metrics::counter::Counter;
use prost::Message;
use tokio::sync::mpsc;

use super::Event;

const QUEUE: usize = 4096;
const GATHER: Duration = Duration::from_millis(200);

pub struct SpanExporter {
    queue: mpsc::Sender<Span>,
    dropped: Counter,
}

fn attribute(key: &str, text: &str) -> KeyValue {
    let text = text
        .get(..text.floor_char_boundary(256))
        .unwrap_or_default();
    let value = Some(AnyValue {
        value: Some(any_value::Value::StringValue(text.into())),
    });
    KeyValue {
        key: key.into(),
        value,
        ..Default::default()
    }
}

/// The trace and the parent span of a W3C `traceparent`, if it is sampled.
fn sampled_parent(header: &str) -> Option<(u128, u64)> {
    let mut fields = header.split('-').skip(1);
    let mut hex = |digits: usize| {
        u128::from_str_radix(fields.next().filter(|field| field.len() == digits)?, 16).ok()
    };
    let (trace, parent, flags) = (hex(32)?, hex(16)? as u64, hex(2)?);
    (trace != 0 && parent != 0 && flags & 1 == 1).then_some((trace, parent))
}

impl SpanExporter {
    /// Must be called inside a runtime.
    pub fn start(endpoint: &reqwest::Url, dropped: Counter) -> Result<Self, String> {
        let client = reqwest::Client::builder()
            .timeout(Duration::from_secs(5))
            .build()
            .map_err(|error| error.to_string())?;
        let url = format!(
            "{}/v1/traces",
            endpoint
                .as_str()
                .trim_end_matches('/')
                .trim_end_matches("/v1/traces")
        );
        let (queue, mut waiting) = mpsc::channel(QUEUE);
        let lost = dropped.clone();
        tokio::spawn(async move {
            let (mut spans, mut was_failing) = (Vec::new(), false);
            while waiting.recv_many(&mut spans, QUEUE).await > 0 {
                let count = spans.len() as u64;
                let resource = Resource {
                    attributes: vec![attribute("service.name", "sidegate")],
                    ..Default::default()
                };
                let scope_spans = vec![ScopeSpans {
                    spans: std::mem::take(&mut spans),
                    ..Default::default()
                }];
                let resource_spans = vec![ResourceSpans {
                    resource: Some(resource),
                    scope_spans,
                    ..Default::default()
                }];
                let request = client
                    .post(&url)
                    .header("content-type", "application/x-protobuf");
                let sent = request
                    .body(ExportTraceServiceRequest { resource_spans }.encode_to_vec())
                    .send()
                    .await;
                let failure = sent.and_then(reqwest::Response::error_for_status).err();
                lost.inc_by(if failure.is_some() { count } else { 0 });
                if let (false, Some(error)) = (
                    std::mem::replace(&mut was_failing, failure.is_some()),
                    failure,
                ) {
                    tracing::warn!(error = %error.without_url(), "cannot export spans");
                }
                tokio::time::sleep(GATHER).await;
            }
        });
        Ok(Self { queue, dropped })
    }

    pub fn record(&self, event: &Event<'_>) {
        let Some((trace, parent)) = event.call.traceparent.and_then(sampled_parent) else {
            return;
        };
        let mut attributes = vec![
            attribute(
                "sidegate.decision",
                if event.is_allowed() { "allow" } else { "deny" },
            ),
            attribute("sidegate.decision_id", event.id.as_str()),
            attribute("sidegate.source", event.call.source.name()),
        ];
        match event.outcome {
            Err(refusal) => attributes.push(attribute("sidegate.reason", &refusal.reason)),
            Ok((check, decision)) => attributes.extend([
                attribute("sidegate.reason", &decision.reason()),
                attribute("sidegate.action", &check.action.name),
                attribute("sidegate.resource_type", &check.resource.kind),
            ]),
        }
        let start = event.call.now.as_nanosecond() as u64;
        let span = Span {
            trace_id: trace.to_be_bytes().into(),
            parent_span_id: parent.to_be_bytes().into(),
            span_id: fastrand::u64(1..).to_be_bytes().into(),
            name: "sidegate.check".into(),
            kind: SpanKind::Server.into(),
            start_time_unix_nano: start,
            end_time_unix_nano: start + event.elapsed.as_nanos() as u64,
            attributes,
            ..Default::default()
        };
        if self.queue.try_send(span).is_err() {
            self.dropped.inc();
        }
    }
}
