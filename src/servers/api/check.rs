//! The check API: one check, or a batch.

use serde::Deserialize;
use serde_json::{json, value::RawValue};

use super::{ApiError, Exchange, answer};
use crate::engine::request::Request;
use crate::engine::value::Value;
use crate::engine::wire::{self, Problems};
use crate::engine::{json, limits};

const USUAL_ANSWER_BYTES: usize = 384;
/// Traces can be far larger than the request that asks for them.
const MOST_TRACE_BYTES: usize = 32 << 20;

pub fn single(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let explain = wants_trace(exchange)?;
    let request = wire::read_request(json::parse(exchange.body).map_err(ApiError::not_json)?)?;
    let mut out = Vec::with_capacity(USUAL_ANSWER_BYTES);
    decide(exchange, &request, explain, &mut out);
    Ok(out)
}

pub fn batch(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let explain = wants_trace(exchange)?;
    let items = match json::parse_wrapped(exchange.body, 2) {
        Ok(body) => checks(body)?.into_iter().map(Ok).collect(),
        Err(cause) => item_by_item(exchange.body).ok_or_else(|| ApiError::not_json(cause))?,
    };
    if items.len() > limits::BATCH_CHECKS {
        let fault = format!(
            "holds {} checks, and the most is {}",
            items.len(),
            limits::BATCH_CHECKS
        );
        return Err(Problems::one("checks", fault).into());
    }
    let mut out = Vec::with_capacity(16 + USUAL_ANSWER_BYTES * items.len());
    out.extend_from_slice(br#"{"results":["#);
    for (position, item) in items.into_iter().enumerate() {
        out.extend((position > 0).then_some(b','));
        match item
            .map_err(ApiError::not_json)
            .and_then(|item| Ok(wire::read_request(item)?))
        {
            Ok(request) => decide(exchange, &request, explain, &mut out),
            Err(error) => refuse(exchange, &error, &mut out),
        }
        if explain && out.len() > MOST_TRACE_BYTES {
            return Err(ApiError::new(
                413,
                "The traces are larger than 32 MiB: explain fewer checks at once",
            ));
        }
    }
    out.extend_from_slice(b"]}");
    Ok(out)
}

fn checks(body: Value<'_>) -> Result<Vec<Value<'_>>, Problems> {
    let mut problems = Problems::default();
    let Some(map) = problems.object("", "request", body) else {
        return Err(problems);
    };
    match problems.fields("", map, ["checks"], true) {
        [Value::List(checks)] => problems.or(checks),
        [other] => {
            problems.mistyped("", "checks", "a list", &other);
            Err(problems)
        }
    }
}

/// The slower reading, so that a repeated key or deep nesting in one check fails that check alone.
fn item_by_item(body: &[u8]) -> Option<Vec<Result<Value<'_>, String>>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Batch<'a> {
        #[serde(borrow)]
        checks: Vec<&'a RawValue>,
    }
    let batch: Batch<'_> = serde_json::from_slice(body)
        .ok()
        .filter(|_| body.trim_ascii_start().starts_with(b"{"))?;
    Some(
        batch
            .checks
            .into_iter()
            .map(|item| json::parse(item.get().as_bytes()))
            .collect(),
    )
}

fn wants_trace(exchange: &Exchange<'_>) -> Result<bool, Problems> {
    let mut pairs = exchange
        .head
        .uri
        .query()
        .into_iter()
        .flat_map(|query| query.split('&'));
    match pairs.find_map(|pair| pair.strip_prefix("explain=")) {
        None | Some("false") => Ok(false),
        Some("true") => Ok(true),
        Some(_) => Err(Problems::one("explain", "must be true or false")),
    }
}

fn decide(exchange: &Exchange<'_>, request: &Request<'_>, explain: bool, out: &mut Vec<u8>) {
    let Exchange {
        sidecar,
        snapshot,
        call,
        ..
    } = exchange;
    let decided = sidecar.decide(snapshot, request.check(), call);
    let trace = explain.then(|| snapshot.explain(request.check(), call.now));
    answer::write(out, &decided, &snapshot.revision, trace.as_deref());
}

fn refuse(exchange: &Exchange<'_>, error: &ApiError, out: &mut Vec<u8>) {
    let refusal = error.refusal();
    let answer = json!({
        "decision": "deny",
        "reason": refusal.reason,
        "policies": [],
        "evaluationTime": 0,
        "decisionId": exchange.sidecar.refused(&refusal, &exchange.call),
        "revision": exchange.snapshot.revision,
        "error": error.to_json(),
    });
    answer::write_json(out, &answer);
}
