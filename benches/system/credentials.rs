//! What a check behind Envoy costs with each kind of credential, once that is cached.

use std::time::Duration;

use serde_json::{Value, json};

use crate::load::{self, Target, header, over_http};
use crate::servers::{behind_envoy, edge_request, routes};
use crate::support::issuer::{ISSUER, Key, claims, provider, publishing_kubeconfig, sha256};
use crate::support::sidecar::Sidecar;
use crate::support::{Folder, eventually, http, object};
use crate::workload::{self, TYPES, USERS};

const ROUNDS: usize = 9;
const ROUND: Duration = Duration::from_secs(2);
const MANY_KEYS: usize = 10_000;
const BEARER: &str = "authorization: Bearer ";

struct Kind {
    name: &'static str,
    provider: String,
    /// One for each user.
    credentials: Vec<String>,
    /// What stands before the credential in a request.
    header: &'static str,
}

fn user(number: usize) -> Value {
    claims(ISSUER, &format!("user{number}"), workload::user(number))
}

fn opaque(number: usize) -> String {
    format!("{number:043}")
}

fn api_keys(count: usize) -> String {
    let entry = |number: usize| {
        let hash = sha256(&opaque(number));
        json!({"sha256": hash, "id": format!("user{number}"), "attributes": workload::user(number % USERS)})
    };
    let entries: Vec<Value> = (0..count).map(entry).collect();
    object(
        "IdentityProvider",
        "keys",
        json!({"apiKeys": entries, "subject": {"type": "user"}}),
    )
}

fn introspection() -> String {
    let port = http::serve(None, |request| {
        let mut answer = user(request.text()["token=".len()..][..43].parse().unwrap());
        answer["active"] = json!(true);
        (200, answer.to_string())
    });
    let spec = json!({"introspection": {
        "url": format!("http://127.0.0.1:{port}"), "allowHttp": true, "audiences": ["shop"],
        "clientId": "shop", "clientSecret": {"secret": "client"}, "cacheSeconds": 3600,
    }});
    object("IdentityProvider", "opaque", spec)
}

fn kinds(key: &Key) -> Vec<Kind> {
    let signed = |number: usize| key.sign(&user(number));
    let of_account = |number: usize| {
        let subject = format!("system:serviceaccount:shop:user{number}");
        key.sign(&claims(ISSUER, &subject, workload::user(number)))
    };
    let kind = |name, provider, header, credential: &dyn Fn(usize) -> String| Kind {
        name,
        provider,
        header,
        credentials: (0..USERS).map(credential).collect(),
    };
    let login = |more: Value| provider("login", &[key.public()], more);
    let accounts = "{serviceAccounts: {audiences: [shop]}, subject: {type: user}}";
    vec![
        kind("A JWT in Authorization", login(json!({})), BEARER, &signed),
        kind(
            "A JWT in a cookie",
            login(json!({"from": [{"cookie": "session"}]})),
            "cookie: theme=dark; session=",
            &signed,
        ),
        kind(
            "A service account's token",
            object("IdentityProvider", "pods", accounts),
            BEARER,
            &of_account,
        ),
        kind("An opaque token", introspection(), BEARER, &opaque),
        kind("One of 100 API keys", api_keys(USERS), BEARER, &opaque),
        kind(
            "One of 10,000 API keys",
            api_keys(MANY_KEYS),
            BEARER,
            &opaque,
        ),
    ]
}

pub fn compare() {
    let (questions, key, folder) = (
        workload::questions(TYPES, 5000),
        Key::new("k", "RS256"),
        Folder::new(),
    );
    folder.write("client", "secret");
    // The workload's policies need claims that real tokens of service accounts lack.
    let kubeconfig = folder.write("kubeconfig", publishing_kubeconfig(ISSUER, &key));
    let rules = workload::policies(TYPES) + &routes(TYPES);
    let mut field = Vec::new();
    for kind in kinds(&key) {
        let mut command = load::sidegate();
        command.env("KUBECONFIG", &kubeconfig);
        let flags = ["--decision-log=none", "--secrets-dir", folder.root()];
        let sidecar = Sidecar::with(command, &format!("{rules}{}", kind.provider), &flags, None);
        let envoy = behind_envoy(sidecar.grpc);
        let requests = questions.iter().map(|question| {
            let request = edge_request(question, &kind.credentials[question.user]);
            String::from_utf8(request)
                .unwrap()
                .replace(BEARER, kind.header)
                .into_bytes()
        });
        let target: Target = over_http(envoy.port, requests.collect(), |answer| {
            answer.status() == 200
        });
        let mut ask = (target.connect)();
        for (number, question) in questions.iter().enumerate() {
            eventually(question.is_allowed, || ask(number));
        }
        field.push((kind.name, sidecar, target, envoy));
    }
    let costs = load::alternate(ROUNDS, &mut field, |(_, sidecar, target, _)| {
        load::cost(&sidecar.process, target, ROUND)
    });
    header("Credential | Processor time a call, µs | To the first, round by round");
    for ((name, ..), cost) in field.iter().zip(&costs) {
        let ratios = cost.over(&costs[0]);
        println!("| {name} | {cost} | {} |", ratios);
    }
}
