//! The OpenAPI 3.1 document, made from the route table and from the constants that the routes use.

use serde_json::{Map, Value as Json, json};

use super::authzen::SEMANTICS;
use super::error::CODES;
use super::filter::{COLUMN_TYPES, DIALECTS};
use super::routes::{self, Dialect, Route, Work};
use crate::engine::compare::Operator;
use crate::engine::limits;
use crate::engine::request::SUBJECT_TYPES;

pub fn document() -> Json {
    let paths = routes::ALL.iter().map(|route| {
        (
            route.path.to_owned(),
            json!({route.method().to_lowercase(): operation(route)}),
        )
    });
    json!({
        "openapi": "3.1.0",
        "info": {"title": "Sidegate", "version": env!("CARGO_PKG_VERSION"), "description": env!("CARGO_PKG_DESCRIPTION")},
        "paths": paths.collect::<Map<_, _>>(),
        "components": {
            "securitySchemes": {"apiKey": {"type": "http", "scheme": "bearer", "description": "Needed if the sidecar has keys."}},
            "schemas": own_schemas().into_iter().chain(authzen_schemas()).map(|(name, schema)| (name.to_owned(), schema)).collect::<Map<_, _>>(),
        },
    })
}

fn named(name: &str) -> Json {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn content(name: &str) -> Json {
    json!({"application/json": {"schema": named(name)}})
}

fn operation(route: &Route) -> Json {
    let error = if route.dialect == Dialect::Authzen {
        "AuthzenError"
    } else {
        "Error"
    };
    let mut failures = vec![
        ("401", "The API key is missing or wrong"),
        ("503", "Not ready, or overloaded"),
    ];
    let mut parameters = vec![
        json!({"name": "X-Request-ID", "in": "header", "description": "Echoed and logged.", "schema": {"type": "string"}}),
    ];
    let mut operation = Map::new();
    if let Work::Decide { request, .. } = route.work {
        operation.insert(
            "requestBody".into(),
            json!({"required": true, "content": content(request)}),
        );
        failures.extend([
            ("400", "The request is malformed"),
            ("408", "The body came too slowly"),
            ("413", "The body is too large"),
        ]);
    }
    if route.operation.starts_with("check") {
        parameters.push(json!({"name": "explain", "in": "query", "description": "Add a trace.", "schema": {"type": "boolean"}}));
    }
    if route.operation == "filter" {
        failures.push(("422", "A policy has no exact filter"));
    }
    if !matches!(
        route.work,
        Work::Describe {
            needs_key: false,
            ..
        }
    ) {
        operation.insert("security".into(), json!([{"apiKey": []}]));
    }
    let failures = failures.into_iter().map(|(status, about)| {
        (
            status.to_owned(),
            json!({"description": about, "content": content(error)}),
        )
    });
    let success = (
        "200".to_owned(),
        json!({"description": "The answer. A deny is an answer too", "content": content(route.answer)}),
    );
    operation.extend([
        ("operationId".into(), json!(route.operation)),
        ("summary".into(), json!(route.summary)),
        ("parameters".into(), json!(parameters)),
        (
            "responses".into(),
            Json::Object([success].into_iter().chain(failures).collect()),
        ),
    ]);
    operation.into()
}

fn open(required: &[&str], properties: Json) -> Json {
    json!({"type": "object", "required": required, "properties": properties})
}

fn closed(required: &[&str], properties: Json) -> Json {
    json!({"type": "object", "required": required, "properties": properties, "additionalProperties": false})
}

fn list(items: Json) -> Json {
    json!({"type": "array", "items": items})
}

fn or_null(schema: Json) -> Json {
    json!({"anyOf": [schema, {"type": "null"}]})
}

fn own_schemas() -> Vec<(&'static str, Json)> {
    let (text, name) = (
        json!({"type": "string"}),
        json!({"type": "string", "minLength": 1}),
    );
    let (id, attributes) = (
        json!({"type": ["string", "integer"], "minLength": 1}),
        json!({"type": ["object", "null"]}),
    );
    let (effect, truth) = (
        json!({"enum": ["allow", "deny"]}),
        json!({"enum": ["true", "false", "unknown"]}),
    );
    let subject = closed(
        &["id"],
        json!({"id": id, "type": or_null(json!({"enum": SUBJECT_TYPES})), "attributes": attributes}),
    );
    let resource = closed(
        &["type"],
        json!({"type": name, "id": or_null(id), "attributes": attributes}),
    );
    let time = json!({"type": ["string", "null"], "format": "date-time"});
    let environment = or_null(open(
        &[],
        json!({"ip": {"type": ["string", "null"]}, "time": time}),
    ));
    let column = closed(
        &["column", "type"],
        json!({"column": name, "table": or_null(name.clone()), "type": {"enum": COLUMN_TYPES.map(|(word, _)| word)}}),
    );
    let columns = json!({"type": ["object", "null"], "propertyNames": {"pattern": "^resource[.\\[]"}, "additionalProperties": column});
    let operators: Vec<&str> = Operator::ALL.iter().map(|(word, _)| *word).collect();
    let side = json!({"oneOf": [closed(&["attribute"], json!({"attribute": text})), closed(&["value"], json!({"value": {}}))]});
    let reading = json!({"attribute": text, "state": {"enum": ["present", "missing", "unreadable", "omitted"]}, "value": {}});
    vec![
        ("Subject", subject),
        ("Environment", environment),
        (
            "CheckRequest",
            closed(
                &["subject", "action", "resource"],
                json!({
                    "subject": named("Subject"), "action": name, "resource": resource, "environment": named("Environment"), "context": attributes,
                }),
            ),
        ),
        (
            "CheckAnswer",
            closed(
                &[
                    "decision",
                    "reason",
                    "policies",
                    "evaluationTime",
                    "decisionId",
                    "revision",
                ],
                json!({
                    "decision": effect,
                    "reason": text,
                    "policies": list(closed(&["id", "name", "effect"], json!({"id": text, "name": text, "effect": effect}))),
                    "evaluationTime": {"type": "number", "description": "In milliseconds."},
                    "decisionId": text,
                    "revision": text,
                    "trace": list(named("PolicyTrace")),
                    "error": named("Error"),
                }),
            ),
        ),
        (
            "PolicyTrace",
            closed(
                &["id", "name", "effect", "mode", "truth", "condition"],
                json!({
                    "id": text, "name": text, "effect": effect, "mode": {"enum": ["enforce", "shadow"]}, "truth": truth, "condition": named("ConditionTrace"),
                }),
            ),
        ),
        (
            "ConditionTrace",
            closed(
                &["kind", "truth", "text"],
                json!({
                    "kind": {"enum": ["all", "any", "none", "comparison", "expression", "always", "invalid"]},
                    "truth": truth, "text": text, "problem": text, "fix": text,
                    "operands": list(closed(&["state", "value"], reading)),
                    "conditions": list(named("ConditionTrace")),
                }),
            ),
        ),
        (
            "BatchRequest",
            closed(
                &["checks"],
                json!({
                    "checks": {"type": "array", "maxItems": limits::BATCH_CHECKS, "items": named("CheckRequest")},
                }),
            ),
        ),
        (
            "BatchAnswer",
            closed(&["results"], json!({"results": list(named("CheckAnswer"))})),
        ),
        (
            "FilterRequest",
            closed(
                &["subject", "action", "resource"],
                json!({
                    "subject": named("Subject"), "action": name, "resource": closed(&["type"], json!({"type": name})),
                    "environment": named("Environment"), "context": attributes,
                    "sql": or_null(closed(&["dialect"], json!({"dialect": {"enum": DIALECTS.map(|(word, _)| word)}, "columns": columns}))),
                }),
            ),
        ),
        (
            "FilterAnswer",
            closed(
                &["filter", "revision"],
                json!({
                    "filter": {"enum": ["always", "never", "conditional"]},
                    "condition": named("Filter"),
                    "sql": closed(&["where", "parameters"], json!({"where": text, "parameters": list(json!({"type": ["string", "number", "boolean"]}))})),
                    "revision": text,
                }),
            ),
        ),
        (
            "Filter",
            json!({"oneOf": [
                closed(&["all"], json!({"all": list(named("Filter"))})),
                closed(&["any"], json!({"any": list(named("Filter"))})),
                closed(&["not"], json!({"not": named("FilterTest")})),
                named("FilterTest"),
            ]}),
        ),
        (
            "FilterTest",
            closed(
                &["left", "operator", "right"],
                json!({
                    "left": side, "operator": {"enum": operators}, "right": side, "ifMissing": {"type": "boolean"},
                }),
            ),
        ),
        (
            "Error",
            closed(
                &["error", "status", "code", "message", "details"],
                json!({
                    "error": {"const": true}, "status": {"type": "integer"}, "code": {"enum": CODES}, "message": text,
                    "details": {"type": "object", "additionalProperties": text},
                }),
            ),
        ),
        (
            "OpenApi",
            open(
                &["openapi", "paths"],
                json!({"openapi": text, "paths": {"type": "object"}}),
            ),
        ),
    ]
}

fn authzen_schemas() -> Vec<(&'static str, Json)> {
    let (text, name, map) = (
        json!({"type": "string"}),
        json!({"type": "string", "minLength": 1}),
        json!({"type": ["object", "null"]}),
    );
    let (entity, action, sought) = (
        named("Entity"),
        named("Action"),
        open(&["type"], json!({"type": name, "properties": map})),
    );
    let page = or_null(open(
        &[],
        json!({"limit": {"type": ["integer", "null"], "minimum": 0}, "token": {"type": ["string", "null"]}}),
    ));
    let defaults = json!({"subject": or_null(entity.clone()), "action": or_null(action.clone()), "resource": or_null(entity.clone()), "context": map});
    let semantic = or_null(json!({"enum": SEMANTICS.map(|(word, _)| word)}));
    let all = ["subject", "action", "resource"];
    let endpoints = ["policy_decision_point", "access_evaluation_endpoint"];
    vec![
        (
            "Entity",
            open(
                &["type", "id"],
                json!({"type": name, "id": name, "properties": map}),
            ),
        ),
        (
            "Action",
            open(&["name"], json!({"name": name, "properties": map})),
        ),
        (
            "Evaluation",
            open(
                &all,
                json!({"subject": entity, "action": action, "resource": entity, "context": map}),
            ),
        ),
        (
            "Evaluations",
            json!({"allOf": [open(&[], defaults.clone()), open(&[], json!({
                "evaluations": {"type": ["array", "null"], "maxItems": limits::BATCH_CHECKS, "items": open(&[], defaults)},
                "options": or_null(open(&[], json!({"evaluations_semantic": semantic}))),
            }))]}),
        ),
        (
            "EvaluationAnswer",
            closed(
                &["decision"],
                json!({"decision": {"type": "boolean"}, "context": {"type": "object"}}),
            ),
        ),
        (
            "EvaluationsAnswer",
            json!({"oneOf": [
                closed(&["evaluations"], json!({"evaluations": list(named("EvaluationAnswer"))})),
                named("EvaluationAnswer"),
            ]}),
        ),
        (
            "SubjectSearch",
            open(
                &all,
                json!({"subject": sought, "action": action, "resource": entity, "context": map, "page": page}),
            ),
        ),
        (
            "ResourceSearch",
            open(
                &all,
                json!({"subject": entity, "action": action, "resource": sought, "context": map, "page": page}),
            ),
        ),
        (
            "ActionSearch",
            open(
                &["subject", "resource"],
                json!({"subject": entity, "resource": entity, "context": map, "page": page}),
            ),
        ),
        (
            "SearchAnswer",
            closed(
                &["page", "results"],
                json!({
                    "page": closed(&["next_token", "count"], json!({"next_token": text, "count": {"type": "integer"}})),
                    "results": list(json!({"oneOf": [closed(&["type", "id"], json!({"type": text, "id": text})), closed(&["name"], json!({"name": text}))]})),
                }),
            ),
        ),
        (
            "AuthzenConfiguration",
            json!({"type": "object", "required": endpoints, "additionalProperties": text}),
        ),
        (
            "AuthzenError",
            json!({"oneOf": [text, named("Error")], "description": "A message. Under overload, the listener's own error."}),
        ),
    ]
}
