//! OpenID AuthZEN Authorization API 1.0: evaluations and metadata. Unknown fields are ignored here.

mod members;
pub mod search;

use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use http::Uri;
use http::request::Parts;
use http::uri::Authority;
use serde_json::{Value as Json, json};

use self::members::{Members, read_body};
use super::error::{ApiError, Protocol};
use super::exchange::Exchange;
use super::{Api, host};
use crate::engine::budget::{Exhausted, cost};
use crate::engine::limits;
use crate::engine::request::Check;
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;
use crate::pipeline::session::Session;
use crate::transport::json_reply;

pub const CONFIGURATION: &str = "/.well-known/authzen-configuration";
pub const EVALUATION: &str = "/access/v1/evaluation";
pub const EVALUATIONS: &str = "/access/v1/evaluations";
pub const SEARCH_SUBJECTS: &str = "/access/v1/search/subject";
pub const SEARCH_RESOURCES: &str = "/access/v1/search/resource";
pub const SEARCH_ACTIONS: &str = "/access/v1/search/action";
/// Each with the decision that ends the batch.
pub const SEMANTICS: [(&str, Option<bool>); 3] = [
    ("execute_all", None),
    ("deny_on_first_deny", Some(false)),
    ("permit_on_first_permit", Some(true)),
];

/// The answer to one evaluation.
#[derive(serde::Serialize)]
struct Evaluated {
    decision: bool,
    context: Json,
}

pub fn evaluation(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let members = Members::read(read_body(exchange)?, None)?;
    exchange.answer(&evaluate(exchange.session, members.check(&members)?)?)
}

pub fn evaluations(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let session = exchange.session;
    let mut body = read_body(exchange)?;
    let ends_on = take_semantic(&mut body)?;
    let items = take_items(&mut body)?;
    // Each evaluation reads the defaults anew, and may log them.
    let defaults_weight = body.weight() * items.len();
    if defaults_weight > limits::BODY_BYTES / 2 {
        return Err(ApiError::new(
            413,
            "The defaults, counted once for each evaluation, are more than 2 million values",
        ));
    }
    session.budget.spend_on(defaults_weight, cost::VALUE)?;
    let defaults = Members::read(body, None)?;
    if items.is_empty() {
        return exchange.answer(&evaluate(session, defaults.check(&defaults)?)?);
    }
    let mut answers = Vec::with_capacity(items.len());
    for item in items {
        let answer = evaluate_item(session, item, &defaults)?;
        let is_last = ends_on == Some(answer.decision);
        answers.push(answer);
        // An attempt that lacks a look-up goes on, to learn of all that the batch may need.
        if is_last && !session.lookups().is_waiting() {
            break;
        }
    }
    exchange.answer(&json!({"evaluations": answers}))
}

/// The decision that ends the batch, if any does.
fn take_semantic(body: &mut Map<'_>) -> Result<Option<bool>, Problems> {
    let mut problems = Problems::default();
    let options =
        problems.optional_object("", "options", body.remove("options").unwrap_or_default());
    let ends_on = match options.get("evaluations_semantic") {
        None | Some(Value::Null) => None,
        Some(given) => problems
            .word("options", "evaluations_semantic", given, &SEMANTICS)
            .flatten(),
    };
    problems.or(ends_on)
}

fn take_items<'a>(body: &mut Map<'a>) -> Result<Vec<Value<'a>>, Problems> {
    match body.remove("evaluations").unwrap_or_default() {
        Value::Null => Ok(Vec::new()),
        Value::List(items) if items.len() <= limits::BATCH_CHECKS => Ok(items),
        _ => Err(Problems::one(
            "evaluations",
            format!("must be a list of at most {}", limits::BATCH_CHECKS),
        )),
    }
}

/// An item that cannot be read is denied, and does not fail the batch.
fn evaluate_item(
    session: &Session<'_>,
    item: Value<'_>,
    defaults: &Members<'_>,
) -> Result<Evaluated, Exhausted> {
    let members = match item {
        Value::Map(map) => Members::read(map, None),
        _ => Err(Problems::one("evaluation", "must be an object")),
    };
    let problems = match members {
        Ok(members) => match members.check(defaults) {
            Ok(check) => return evaluate(session, check),
            Err(problems) => problems,
        },
        Err(problems) => problems,
    };
    let refusal = ApiError::from(problems).refusal();
    let context = json!({"id": session.refuse(&refusal)?, "error": {"status": 400, "message": refusal.reason}});
    Ok(Evaluated {
        decision: false,
        context,
    })
}

fn evaluate(session: &Session<'_>, check: Check<'_>) -> Result<Evaluated, Exhausted> {
    let answer = session.answer(session.lookups().complete(check).check())?;
    let context = json!({"id": answer.id, "reason_admin": {"en": answer.decision.reason()}});
    Ok(Evaluated {
        decision: answer.decision.is_allowed(),
        context,
    })
}

/// A client finds the metadata of `https://host/authz` at `/.well-known/authzen-configuration/authz`.
pub async fn configuration_of_path(State(api): State<Arc<Api>>, head: Parts) -> Response {
    let public_url: Option<Uri> = api.public_url.as_ref().and_then(|url| url.parse().ok());
    let asked = head
        .uri
        .path()
        .strip_prefix(CONFIGURATION)
        .map(|path| path.trim_end_matches('/'));
    if public_url.is_some_and(|url| asked == Some(url.path())) {
        return configuration(State(api), head).await;
    }
    ApiError::new(404, "That is not the path of --public-url").reply(Protocol::Authzen)
}

pub async fn configuration(State(api): State<Arc<Api>>, head: Parts) -> Response {
    if let Err(error) = api.authorize(&head) {
        return error.reply(Protocol::Authzen);
    }
    let base = api.public_url.clone().unwrap_or_else(|| {
        let scheme = if api.is_tls { "https" } else { "http" };
        let host =
            host(&head).filter(|host| host.parse::<Authority>().is_ok() && !host.contains('@'));
        format!("{scheme}://{}", host.unwrap_or("localhost"))
    });
    let configuration = json!({
        "policy_decision_point": base,
        "access_evaluation_endpoint": format!("{base}{EVALUATION}"),
        "access_evaluations_endpoint": format!("{base}{EVALUATIONS}"),
        "search_subject_endpoint": format!("{base}{SEARCH_SUBJECTS}"),
        "search_resource_endpoint": format!("{base}{SEARCH_RESOURCES}"),
        "search_action_endpoint": format!("{base}{SEARCH_ACTIONS}"),
    });
    json_reply(200, configuration.to_string())
}
