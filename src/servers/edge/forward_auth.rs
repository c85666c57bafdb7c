//! The same edge over plain HTTP: Envoy's HTTP mode, nginx's auth_request, and forward auth in Traefik and Caddy.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::response::Response;
use http::request::Parts;
use http::{HeaderName, HeaderValue};

use super::{DECISION_ID_HEADER, denial_content, descriptions};
use crate::engine::limits;
use crate::pipeline::Sidecar;
use crate::pipeline::forwarding::HeaderChanges;
use crate::pipeline::proxy::{Deadline, ProxyAnswer, ProxyCall, Traffic};
use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::telemetry::event::{Call, Source};
use crate::transport::body::{self, Buffered};
use crate::transport::endpoint::Endpoint;
use crate::transport::json_reply;

/// nginx, Traefik and Caddy wait longer than this, and deny on a time-out.
const FORWARDED_TIMEOUT: Duration = Duration::from_secs(10);

/// Envoy reads 60 KiB of headers by default.
const ANSWER_HEADER_BYTES: usize = 56 << 10;

/// Where the original request is described. It is never guessed: a client could send the other style.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Style {
    /// In the call's own method, path and Host
    Envoy,
    /// In X-Forwarded-Method, X-Forwarded-Uri and X-Forwarded-Host, as for nginx, Traefik and Caddy
    Forwarded,
    /// In X-Original-Method and X-Original-URL, as for ingress-nginx
    Original,
}

#[derive(Clone)]
struct ForwardAuth {
    sidecar: Arc<Sidecar>,
    style: Style,
}

/// Every method and every path is a check.
pub fn endpoint(sidecar: &Arc<Sidecar>, style: Style) -> Endpoint<Router> {
    let server = ForwardAuth {
        sidecar: sidecar.clone(),
        style,
    };
    let router = Router::new().fallback(check).with_state(server.clone());
    Endpoint {
        serves_proxy: true,
        ..Endpoint::new(router, move |refusal| server.refuse(refusal))
    }
}

async fn check(State(server): State<ForwardAuth>, request: Request) -> Response {
    let (head, incoming) = request.into_parts();
    let deadline = Deadline::new(server.style.timeout(&head));
    let body =
        match body::read_until(incoming, limits::GRPC_MESSAGE_BYTES, deadline.instant()).await {
            Ok(body) => body,
            Err(refusal) => return server.refuse(refusal),
        };
    let proxy_call = Arc::new(HttpCall {
        style: server.style,
        head,
        body,
    });
    let call = Call::from_headers(Source::ForwardAuth, &proxy_call.head.headers);
    let answer = server
        .sidecar
        .check_proxied(&proxy_call, call, deadline)
        .await;
    reply(answer, server.style)
}

impl ForwardAuth {
    fn refuse(&self, refusal: Refusal) -> Response {
        let answer = self
            .sidecar
            .refuse_unread(&Call::new(Source::ForwardAuth), refusal);
        reply(answer, self.style)
    }
}

impl Style {
    fn timeout(self, head: &Parts) -> Option<Duration> {
        match self {
            Self::Forwarded | Self::Original => Some(FORWARDED_TIMEOUT),
            Self::Envoy => {
                let stated = head.headers.get("x-envoy-expected-rq-timeout-ms")?;
                Some(Duration::from_millis(stated.to_str().ok()?.parse().ok()?))
            }
        }
    }
}

struct HttpCall {
    style: Style,
    head: Parts,
    body: Buffered,
}

impl ProxyCall for HttpCall {
    fn traffic(&self) -> Result<Traffic<'_>, Refusal> {
        let Parts {
            method,
            uri,
            headers,
            ..
        } = &self.head;
        let mut message = Message {
            headers: headers
                .iter()
                .map(|(name, value)| (name.as_str(), value.as_bytes()))
                .collect(),
            body: &self.body.bytes,
            length_is_the_proxys: true,
            ..Message::default()
        };
        match self.style {
            Style::Forwarded => {
                message.method = only_text(&message, "x-forwarded-method")?;
                message.host = only_text(&message, "x-forwarded-host")?;
                message.target = only_value(&message, "x-forwarded-uri")?;
            }
            Style::Original => {
                message.method = only_text(&message, "x-original-method")?;
                let url = only_value(&message, "x-original-url")?;
                (message.host, message.target) = descriptions::split_url(url).ok_or_else(|| {
                    Refusal::new(400, "x-original-url needs a scheme, a host and a path")
                })?;
            }
            Style::Envoy => {
                message.method = method.as_str();
                message.host = match uri.authority() {
                    Some(authority) => authority.as_str(),
                    None => only_text(&message, "host")?,
                };
                message.target = uri
                    .path_and_query()
                    .map_or("", |target| target.as_str())
                    .as_bytes();
            }
        }
        descriptions::require_agreement(&message)?;
        Ok(Traffic {
            message,
            connection_to: None,
        })
    }
}

fn only_value<'a>(message: &Message<'a>, name: &str) -> Result<&'a [u8], Refusal> {
    let mut values = message.values(name);
    match (values.next(), values.next()) {
        (Some(value), None) => Ok(value),
        _ => Err(Refusal::new(
            400,
            format!("The proxy must send exactly one {name} header"),
        )),
    }
}

fn only_text<'a>(message: &Message<'a>, name: &str) -> Result<&'a str, Refusal> {
    str::from_utf8(only_value(message, name)?)
        .map_err(|_| Refusal::new(400, format!("{name} is not UTF-8")))
}

/// Only 200 allows.
fn reply(answer: ProxyAnswer, style: Style) -> Response {
    let mut headers = vec![(DECISION_ID_HEADER.to_owned(), answer.id.to_string())];
    let mut response = match answer.result {
        Ok(changes) => {
            let remove = headers_to_remove(&changes);
            if !remove.is_empty() {
                headers.push(("x-envoy-auth-headers-to-remove".into(), remove.join(",")));
            }
            headers.extend(changes.set);
            Response::default()
        }
        Err(mut denial) => {
            // Envoy takes any 5xx for a failure of ours, which `failure_mode_allow` turns into an allow.
            if style == Style::Envoy && denial.status >= 500 {
                denial.status = 429;
            }
            let status = denial.status;
            let (own_headers, body) = denial_content(denial, answer.id);
            headers.extend(own_headers);
            json_reply(status, body)
        }
    };
    // Envoy takes a larger answer for a failure of ours too.
    let header_bytes: usize = headers
        .iter()
        .map(|(name, value)| name.len() + value.len())
        .sum();
    if header_bytes > ANSWER_HEADER_BYTES {
        tracing::warn!(decision_id = %answer.id, "the forwarded headers are too large, so the request is refused");
        return json_reply(431, r#"{"error":true,"status":431}"#);
    }
    for (name, value) in headers {
        let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
        else {
            // To leave it out would let the client's copy through.
            return json_reply(403, r#"{"error":true,"status":403}"#);
        };
        response.headers_mut().insert(name, value);
    }
    response
}

/// Envoy shows us only the headers that it is told to, so a lookalike may be there unseen.
fn headers_to_remove(changes: &HeaderChanges) -> Vec<String> {
    let is_set = |name: &String| changes.set.iter().any(|(own, _)| own == name);
    let named = changes
        .set
        .iter()
        .map(|(name, _)| name)
        .chain(&changes.remove);
    let lookalikes = named
        .flat_map(|name| with_underscores(name))
        .filter(|name| !is_set(name));
    lookalikes.chain(changes.remove.iter().cloned()).collect()
}

/// Each way to write a name's dashes as `_`. There are too many for a long name, which gets only the plainest.
fn with_underscores(name: &str) -> Vec<String> {
    if name.matches('-').count() > 4 {
        return vec![name.replace('-', "_")];
    }
    let mut spellings = vec![name.to_owned()];
    for (position, _) in name.match_indices('-') {
        let mut changed = spellings.clone();
        changed
            .iter_mut()
            .for_each(|spelling| spelling.replace_range(position..=position, "_"));
        spellings.extend(changed);
    }
    spellings.split_off(1)
}
