//! The console: one page, built into the binary. Its data needs the API's keys.

use std::net::IpAddr;
use std::sync::{Arc, PoisonError};

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::routing::{MethodRouter, any};
use http::HeaderValue;
use http::request::Parts;
use serde_json::json;
use serde_json::value::RawValue;

use super::error::{ApiError, Protocol};
use super::{Api, host};
use crate::engine::pattern::Patterns;
use crate::engine::policy::Mode;
use crate::identity::provider::Method;
use crate::resources::snapshot::{Part, Rules};
use crate::routing::route::parse_host;
use crate::transport::{json_reply, reply};

const HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; base-uri 'none'; \
         form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "no-referrer"),
    ("cache-control", "no-store"),
];

pub fn router(api: &Arc<Api>) -> Router<Arc<Api>> {
    let page = || file("text/html; charset=utf-8", include_str!("index.html"));
    let no_page = async || ApiError::new(404, "The console is at /console").reply(Protocol::Own);
    Router::new()
        .route("/console", page())
        .route("/console/", page())
        .route(
            "/console/console.js",
            file("text/javascript; charset=utf-8", include_str!("console.js")),
        )
        .route(
            "/console/console.css",
            file("text/css; charset=utf-8", include_str!("console.css")),
        )
        .route(
            "/console/icon.svg",
            file("image/svg+xml", include_str!("icon.svg")),
        )
        .route("/console/state", any(serve_state))
        .route("/console/{*other}", any(no_page))
        .route_layer(from_fn_with_state(api.clone(), guard))
}

fn file(content_type: &'static str, content: &'static str) -> MethodRouter<Arc<Api>> {
    any(async move || reply(200, content_type, content))
}

/// Checks the host name, and adds the headers that confine the page.
async fn guard(State(api): State<Arc<Api>>, request: Request, next: Next) -> Response {
    let (head, body) = request.into_parts();
    let mut response = if is_our_host(&api, &head) {
        next.run(Request::from_parts(head, body)).await
    } else {
        ApiError::new(
            403,
            "The console does not answer to this host name; see --console-host",
        )
        .reply(Protocol::Own)
    };
    for (name, value) in HEADERS {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}

/// A name that an attacker points at this address would make their page our origin.
fn is_our_host(api: &Api, head: &Parts) -> bool {
    let Some(host) = host(head).and_then(|host| parse_host(host).ok()) else {
        return false;
    };
    let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    host == "localhost"
        || is_address
        || api
            .console_hosts
            .iter()
            .flatten()
            .any(|named| *named == host)
}

async fn serve_state(State(api): State<Arc<Api>>, head: Parts) -> Response {
    match api.authorize(&head) {
        Ok(()) => json_reply(200, state(&api)),
        Err(error) => error.reply(Protocol::Own),
    }
}

fn state(api: &Api) -> String {
    /// The page lists no more, and the invalid ones come first.
    const MOST_OBJECTS: usize = 2_000;
    let live = api.sidecar.state.latest();
    let mut parts: Vec<&Part> = live
        .iter()
        .flat_map(|live| &live.snapshot.parts)
        .map(|part| &**part)
        .collect();
    parts.sort_by_key(|part| (part.faults.is_empty(), part.kind));
    let objects = parts.iter().take(MOST_OBJECTS).map(
        |part| json!({"kind": part.kind, "name": part.name, "summary": summary(part), "faults": part.faults}),
    );
    let recent = api.sidecar.telemetry.recent.iter().flat_map(|recent| {
        recent
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    });
    let denials: Vec<Box<RawValue>> = recent
        .filter_map(|line| RawValue::from_string(line).ok())
        .collect();
    let state = json!({
        "notReady": api.sidecar.state.live().err().map(|refusal| refusal.reason),
        "revision": live.as_ref().map(|live| &live.snapshot.revision),
        "reloadFailing": api.sidecar.telemetry.metrics.reload_failing.get() > 0,
        "objectCount": parts.len(),
        "objects": objects.collect::<Vec<_>>(),
        "denials": denials,
    });
    state.to_string()
}

fn summary(part: &Part) -> String {
    let count = |number: usize, one: &str, many: &str| {
        format!("{number} {}", if number == 1 { one } else { many })
    };
    match &part.rules {
        Rules::Nothing => "grants nothing".into(),
        Rules::Routes(routes) => count(routes.len(), "route", "routes"),
        Rules::Attributes(_) if !part.faults.is_empty() => "its attributes are unknown".into(),
        Rules::Attributes(set) => {
            let mut counts = vec![count(set.entries.len(), "entity", "entities")];
            if !set.lookups.is_empty() {
                counts.push(count(set.lookups.len(), "look-up", "look-ups"));
            }
            if !set.hierarchies.is_empty() {
                counts.push(count(set.hierarchies.len(), "hierarchy", "hierarchies"));
            }
            counts.join(", ")
        }
        Rules::Provider(provider) => match &provider.method {
            Method::Jwt(jwt) => format!("tokens of {}", jwt.issuer.text),
            Method::ServiceAccounts(_) => "tokens of service accounts".into(),
            Method::ApiKeys(keys) => count(keys.len(), "API key", "API keys"),
            Method::Introspection(_) => "opaque tokens".into(),
            Method::Mtls { trust_domain } => format!("peers in {trust_domain}"),
            Method::Invalid(_) => "its credentials get 503".into(),
        },
        Rules::Policy(policy) => {
            let names = |list: &Patterns, all: &str| {
                if list.entries().is_empty() {
                    all.into()
                } else {
                    list.entries().join(", ")
                }
            };
            let mode = match policy.mode {
                Mode::Enforce => "",
                Mode::Shadow => " (shadow)",
                Mode::Disabled => " (disabled)",
            };
            format!(
                "{} {} on {}{mode}",
                policy.effect.as_str(),
                names(&policy.actions, "any action"),
                names(&policy.resources, "any resource")
            )
        }
    }
}
