//! The check API: one check, or a batch.

use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::answer::AnswerWriter;
use super::error::ApiError;
use super::exchange::Exchange;
use crate::engine::budget::Exhausted;
use crate::engine::json::{self, JsonError};
use crate::engine::limits;
use crate::engine::request::Request;
use crate::engine::value::Value;
use crate::engine::wire::{self, Problems};
use crate::pipeline::session::Session;

/// A batch holds each request inside an object and a list.
const BATCH_LEVELS: usize = 2;

pub fn single(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let explain = wants_trace(exchange)?;
    let request = wire::read_request(exchange.json()?)?;
    let mut out = exchange.writer();
    decide(exchange.session, &request, explain, &mut out)?;
    Ok(out.finish())
}

pub fn batch(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let explain = wants_trace(exchange)?;
    let items = read_batch(exchange)?;
    let mut out = exchange.writer();
    out.raw(r#"{"results":["#)?;
    for (position, item) in items.into_iter().enumerate() {
        if position > 0 {
            out.raw(",")?;
        }
        match read_item(item) {
            Ok(request) => decide(exchange.session, &request, explain, &mut out)?,
            Err(error) => refuse(exchange.session, &error, &mut out)?,
        }
    }
    out.raw("]}")?;
    Ok(out.finish())
}

/// One check of a batch, as far as it is JSON.
type Item<'a> = Result<Value<'a>, JsonError>;

fn read_item(item: Item<'_>) -> Result<Request<'_>, ApiError> {
    Ok(wire::read_request(item?)?)
}

fn read_batch<'a>(exchange: &Exchange<'a>) -> Result<Vec<Item<'a>>, ApiError> {
    json::pay_for(exchange.body, &exchange.session.budget)?;
    match json::parse_wrapped(exchange.body, BATCH_LEVELS) {
        Ok(body) => {
            let checks = checks(body)?;
            require_batch_size(checks.len())?;
            Ok(checks.into_iter().map(Ok).collect())
        }
        // The slower reading, so that a repeated key or deep nesting in one check fails that check alone.
        Err(error) => {
            let checks = unparsed_checks(exchange.body).ok_or(error)?;
            require_batch_size(checks.len())?;
            Ok(checks
                .into_iter()
                .map(|check| json::parse(check.get().as_bytes()))
                .collect())
        }
    }
}

fn require_batch_size(checks: usize) -> Result<(), Problems> {
    if checks > limits::BATCH_CHECKS {
        let fault = format!(
            "holds {checks} checks, and the most is {}",
            limits::BATCH_CHECKS
        );
        return Err(Problems::one("checks", fault));
    }
    Ok(())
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

fn unparsed_checks(body: &[u8]) -> Option<Vec<&RawValue>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Batch<'a> {
        #[serde(borrow)]
        checks: Vec<&'a RawValue>,
    }
    // serde would also read a struct from a list.
    if !body.trim_ascii_start().starts_with(b"{") {
        return None;
    }
    let batch: Batch<'_> = serde_json::from_slice(body).ok()?;
    Some(batch.checks)
}

fn wants_trace(exchange: &Exchange<'_>) -> Result<bool, Problems> {
    let query = exchange.head.uri.query().unwrap_or_default();
    match query
        .split('&')
        .find_map(|pair| pair.strip_prefix("explain="))
    {
        None | Some("false") => Ok(false),
        Some("true") => Ok(true),
        Some(_) => Err(Problems::one("explain", "must be true or false")),
    }
}

fn decide(
    session: &Session<'_>,
    request: &Request<'_>,
    explain: bool,
    out: &mut AnswerWriter<'_>,
) -> Result<(), Exhausted> {
    let completed = session.lookups().complete(request.check());
    let answer = session.answer(completed.check())?;
    let trace = explain
        .then(|| session.explain(completed.check()))
        .transpose()?;
    out.check_answer(&answer, &session.snapshot.revision, trace.as_deref())
}

fn refuse(
    session: &Session<'_>,
    error: &ApiError,
    out: &mut AnswerWriter<'_>,
) -> Result<(), Exhausted> {
    let refusal = error.refusal();
    out.json(&json!({
        "decision": "deny",
        "reason": refusal.reason,
        "policies": [],
        "evaluationTime": 0,
        "decisionId": session.refuse(&refusal)?,
        "revision": session.snapshot.revision,
        "error": error.to_json(),
    }))
}
