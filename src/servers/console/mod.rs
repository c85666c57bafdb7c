//! The console: one page, built into the binary. Its data needs the API's keys.

use std::{net::IpAddr, sync::PoisonError};

use http::{HeaderValue, request::Parts};
use serde_json::{json, value::RawValue};

use super::api::{self, Api, ApiError};
use crate::resources::snapshot::{Part, Rules};
use crate::routing::route::parse_host;
use crate::transport::{Reply, json_reply, reply};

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

pub fn serve(api: &Api, hosts: &[String], head: &Parts) -> Reply {
    // A name that an attacker points at this address would make their page our origin.
    let is_ours = |host: &String| {
        host == "localhost"
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || hosts.contains(host)
    };
    let mut response = match head.uri.path() {
        _ if api::host(head)
            .and_then(|host| parse_host(host).ok())
            .filter(is_ours)
            .is_none() =>
        {
            ApiError::new(
                403,
                "The console does not answer to this host name; see --console-host",
            )
            .own_reply()
        }
        "/console" | "/console/" => {
            reply(200, "text/html; charset=utf-8", include_str!("index.html"))
        }
        "/console/console.js" => reply(
            200,
            "text/javascript; charset=utf-8",
            include_str!("console.js"),
        ),
        "/console/console.css" => {
            reply(200, "text/css; charset=utf-8", include_str!("console.css"))
        }
        "/console/icon.svg" => reply(200, "image/svg+xml", include_str!("icon.svg")),
        "/console/state" => api
            .authorize(head)
            .map_or_else(|error| error.own_reply(), |()| json_reply(200, state(api))),
        _ => ApiError::new(404, "The console is at /console").own_reply(),
    };
    for (name, value) in HEADERS {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}

fn state(api: &Api) -> String {
    /// The page lists no more, and the invalid ones come first.
    const MOST_OBJECTS: usize = 2_000;
    let live = api.sidecar.latest();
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
        "notReady": api.sidecar.live().err().map(|refusal| refusal.reason),
        "revision": live.as_ref().map(|live| &live.snapshot.revision),
        "reloadFailing": api.sidecar.telemetry.metrics.reload_failing.get() > 0,
        "objectCount": parts.len(),
        "objects": objects.collect::<Vec<_>>(),
        "denials": denials,
    });
    state.to_string()
}

fn summary(part: &Part) -> String {
    use crate::engine::{pattern::Patterns, policy::Mode};
    use crate::identity::provider::Method;
    let count = |number: usize, one: &str, many: &str| {
        format!("{number} {}", if number == 1 { one } else { many })
    };
    match &part.rules {
        Rules::Nothing => "grants nothing".into(),
        Rules::Routes(routes) => count(routes.len(), "route", "routes"),
        Rules::Attributes(entries) => count(entries.len(), "entity", "entities"),
        Rules::Provider(provider) => match &provider.method {
            Method::Jwt(jwt) => format!("tokens of {}", jwt.issuer),
            Method::Mtls { trust_domain } => format!("peers in {trust_domain}"),
            Method::Broken { .. } => "its credentials get 503".into(),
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
