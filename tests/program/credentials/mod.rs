//! Each kind of credential, and what a client is told without one. The edge is asked over HTTP.

mod api_keys;
mod introspection;
mod jwt;
mod pairs;
mod places;
mod responses;
mod secrecy;
mod suites;

use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use crate::support::{
    Folder, always, eventually,
    http::{self, Message},
    issuer::{ISSUER, Key, claims, now, sha256},
    object,
    process::validate_strictly as validate,
    sidecar::Sidecar,
};

const ROUTES: &str = "{routes: [
    {path: '/{*rest}', action: use, resource: {type: page}},
    {path: /open, action: use, resource: {type: page}, anonymous: true}]}";

/// A sidecar that allows everyone whom it can authenticate. Requests may wait two seconds for an issuer.
struct Edge {
    sidecar: Sidecar,
    secrets: Folder,
}

impl Edge {
    fn start(providers: &str) -> Self {
        Self::with(&(object("RouteMap", "routes", ROUTES) + providers), &[])
    }

    fn with(objects: &str, flags: &[&str]) -> Self {
        let secrets = Folder::new();
        secrets.write("client", "the-clients-secret\n");
        let own_flags = [
            "--forward-auth-style=forwarded",
            "--secrets-dir",
            secrets.root(),
        ];
        let objects = always("allow", "all", "*") + objects;
        let sidecar = Sidecar::start(&objects, &[&own_flags[..], flags].concat());
        Self { sidecar, secrets }
    }

    /// `request` is a path with its query, and then a header on each line.
    fn send(&self, request: &str) -> Message {
        let head = format!(
            "GET /\nx-forwarded-method: GET\nx-forwarded-host: shop.test\nx-forwarded-uri: {request}"
        );
        http::send(self.sidecar.forward, head, "")
    }

    fn status(&self, request: &str) -> u16 {
        self.send(request).status()
    }

    fn bearer(&self, token: &str) -> u16 {
        self.status(&format!("/\nauthorization: Bearer {token}"))
    }

    /// The x-user header of an allow, `anonymous` without one, or else the status.
    fn caller(&self, request: &str) -> String {
        let answer = self.send(request);
        match answer.status() {
            200 => answer.header("x-user").unwrap_or("anonymous").into(),
            status => status.to_string(),
        }
    }

    /// The logged reason for a refusal.
    fn reason(&self, request: &str) -> String {
        let answer = self.send(request);
        let id = answer.header("x-sidegate-decision-id").unwrap();
        let line = || {
            self.sidecar
                .process
                .out()
                .lines()
                .find(|line| line.contains(id))
                .map(String::from)
        };
        eventually(true, || line().is_some());
        line().unwrap()
    }
}

/// An IdentityProvider that forwards the subject's id as x-user, with `more` laid over its spec.
fn provider(name: &str, mut spec: Value, more: Value) -> String {
    spec["forwardHeaders"] = json!({"x-user": "subject.id"});
    json_patch::merge(&mut spec, &more);
    object("IdentityProvider", name, spec)
}

fn jwt_spec(key: &Key) -> Value {
    let keys = json!({"keys": [key.public()]}).to_string();
    json!({"jwt": {"issuer": ISSUER, "audiences": ["shop"], "jwks": {"inline": keys}}})
}

fn token(key: &Key, user: &str) -> String {
    key.sign(&claims(ISSUER, user, json!({})))
}

fn key_spec(key: &str, id: &str) -> Value {
    json!({"apiKeys": [{"sha256": sha256(key), "id": id}]})
}

/// An introspection endpoint, for what the real issuer cannot be made to say.
struct Endpoint {
    port: u16,
    calls: Arc<Mutex<Vec<(String, String)>>>,
}

impl Endpoint {
    /// Tokens that start with `good-` are active, and are the user whose name follows.
    fn start() -> Self {
        Self::answering(|token| match token.strip_prefix("good-") {
            Some(user) => active(user, json!({"jti": token})),
            None => (200, json!({"active": false}).to_string()),
        })
    }

    fn answering(answer: impl Fn(&str) -> (u16, String) + Send + Sync + 'static) -> Self {
        let calls = Arc::new(Mutex::new(Vec::new()));
        let seen = calls.clone();
        let port = http::serve(None, move |request| {
            let form = request.text();
            let token = form
                .split('&')
                .find_map(|pair| pair.strip_prefix("token="))
                .unwrap();
            let client = request.header("authorization").unwrap();
            seen.lock().unwrap().push((token.into(), client.into()));
            answer(token)
        });
        Self { port, calls }
    }

    /// The token, still encoded, and the Authorization header of each call.
    fn calls(&self) -> MutexGuard<'_, Vec<(String, String)>> {
        self.calls.lock().unwrap()
    }

    fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    fn spec(&self) -> Value {
        json!({"introspection": {
            "url": self.url(), "allowHttp": true, "audiences": ["shop"],
            "clientId": "shop", "clientSecret": {"secret": "client"},
        }})
    }
}

fn active(user: &str, more: Value) -> (u16, String) {
    let mut answer = json!({"active": true, "sub": user, "aud": "shop", "exp": now() + 3600});
    json_patch::merge(&mut answer, &more);
    (200, answer.to_string())
}
