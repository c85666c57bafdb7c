//! A small service for look-ups. How it answers depends on the id that it is asked for.

use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};

use super::http::{self, Certified};
use super::object;

pub struct Directory {
    pub port: u16,
    calls: Arc<Mutex<Vec<http::Message>>>,
    /// While a test holds it, no answer is sent.
    pub gate: Arc<Mutex<()>>,
}

impl Directory {
    pub fn start() -> Self {
        Self::with_tls(None)
    }

    /// An id such as `ann-1` is Ann's.
    pub fn with_tls(tls: Option<&Certified>) -> Self {
        let (calls, gate) = (Arc::new(Mutex::new(Vec::new())), Arc::new(Mutex::new(())));
        let (seen, own_gate) = (calls.clone(), gate.clone());
        let port = http::serve(tls, move |request| {
            seen.lock().unwrap().push(http::Message {
                first_line: request.first_line.clone(),
                headers: request.headers.clone(),
                body: Vec::new(),
            });
            drop(own_gate.lock());
            answer(request.second_word().rsplit('/').next().unwrap())
        });
        Self { port, calls, gate }
    }

    /// The target of each call so far.
    pub fn calls(&self) -> Vec<String> {
        let calls = self.calls.lock().unwrap();
        calls.iter().map(|call| call.second_word().into()).collect()
    }

    pub fn last_header(&self, name: &str) -> Option<String> {
        Some(self.calls.lock().unwrap().last()?.header(name)?.into())
    }

    /// An AttributeSet that looks up `owner` and `amount` for the type `doc`, with `more` laid over its look-up.
    pub fn set(&self, name: &str, more: Value) -> String {
        let mut lookup = json!({
            "resource": "doc", "url": format!("http://127.0.0.1:{}/docs/{{id}}", self.port), "allowHttp": true,
            "attributes": {"owner": {"body": "/owner", "type": "string"}, "amount": {"body": "/total"}},
            "timeoutMilliseconds": 10_000, "cacheSeconds": 3600,
        });
        json_patch::merge(&mut lookup, &more);
        object("AttributeSet", name, json!({"lookups": [lookup]}))
    }
}

fn answer(id: &str) -> (u16, String) {
    let anns = json!({"owner": "ann", "total": 5}).to_string();
    match id {
        "gone" => (404, anns),
        "error" => (500, anns),
        "moved" => (302, anns),
        "accepted" => (202, anns),
        "html" => (200, "<html>".into()),
        "null" => (200, "null".into()),
        "twice" => (200, r#"{"owner": "ann", "owner": "ann"}"#.into()),
        "mistyped" => (200, json!({"owner": ["ann"], "total": 5}).to_string()),
        "huge" => (200, anns + &" ".repeat(300_000)),
        "large" => (200, anns + &" ".repeat(200_000)),
        "slow" => {
            sleep(Duration::from_secs(30));
            (200, anns)
        }
        _ => {
            let owner = id.split('-').next();
            (
                200,
                json!({"owner": owner, "total": 5, "roles": [owner]}).to_string(),
            )
        }
    }
}

/// Only a document's owner may read it. Anyone may list, and view what is not Eve's.
pub fn policies() -> String {
    let policy = |name: &str, effect: &str, action: &str, conditions: &str| {
        let target = format!("{{resources: [doc], actions: [{action}]}}");
        object(
            "AccessPolicy",
            name,
            format!("{{effect: {effect}, target: {target}, conditions: {conditions}}}"),
        )
    };
    [
        policy(
            "owners",
            "allow",
            "read",
            "{attribute: resource.owner, operator: equals, valueFrom: subject.id}",
        ),
        policy("anyone", "allow", "list, view", "{always: true}"),
        policy(
            "eves",
            "deny",
            "view",
            "{attribute: resource.owner, operator: equals, value: eve, ifMissing: false}",
        ),
    ]
    .concat()
}
