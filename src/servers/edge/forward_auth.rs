//! The same edge over plain HTTP: Envoy's HTTP mode, nginx's auth_request and Traefik's forwardAuth.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use http::{HeaderName, HeaderValue, Request, header::WWW_AUTHENTICATE, request::Parts};
use http_body_util::Full;
use hyper::body::Incoming;

use super::{DECISION_ID_HEADER, Denial, Edge, Question, Ruling, deadline, descriptions};
use crate::engine::limits;
use crate::routing::Refusal;
use crate::routing::message::Message;
use crate::telemetry::{Call, Source};
use crate::transport::listener::Handler;
use crate::transport::{Reply, body, json_reply};

/// nginx and Traefik wait longer than this, and deny on a time-out.
const FORWARDED_TIMEOUT: Duration = Duration::from_secs(10);

/// Envoy reads 60 KiB of headers by default.
const ANSWER_HEADER_BYTES: usize = 56 << 10;

/// Where the original request is described. It is never guessed: a client could send the other style.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Style {
    /// In the call's own method, path and Host
    Envoy,
    /// In X-Forwarded-Method, X-Forwarded-Uri and X-Forwarded-Host, as for nginx and Traefik
    Forwarded,
}

pub struct ForwardAuth {
    pub edge: Edge,
    pub style: Style,
}

impl Handler for ForwardAuth {
    type Body = Full<Bytes>;
    const SERVES_PROXY: bool = true;

    async fn handle(self: &Arc<Self>, request: Request<Incoming>) -> Reply {
        let (head, incoming) = request.into_parts();
        let buffered = match body::read(incoming, limits::GRPC_MESSAGE_BYTES).await {
            Ok(buffered) => buffered,
            Err(refusal) => return self.refuse(&refusal),
        };
        let (own, timeout, is_slow) = (
            self.clone(),
            self.timeout(&head),
            self.edge.may_be_slow(buffered.bytes.len()),
        );
        let check = async move { own.rule(&head, buffered.as_ref()).await };
        let ruling = if is_slow {
            self.edge.aside(timeout, Box::pin(check)).await
        } else {
            Ok(check.await)
        };
        ruling.map_or_else(
            |refusal| self.refuse(&refusal),
            |ruling| self.respond(ruling),
        )
    }

    fn refuse(&self, refusal: &Refusal) -> Reply {
        self.respond(self.edge.refuse(refusal, &Call::new(Source::ForwardAuth)))
    }
}

impl ForwardAuth {
    async fn rule(&self, head: &Parts, body: &[u8]) -> Ruling {
        let call = Call::from_headers(Source::ForwardAuth, &head.headers);
        match self.question(head, body) {
            Ok(question) => self.edge.rule(&question, call).await,
            Err(refusal) => self.edge.refuse(&refusal, &call),
        }
    }

    fn timeout(&self, head: &Parts) -> Duration {
        let stated = || {
            head.headers
                .get("x-envoy-expected-rq-timeout-ms")?
                .to_str()
                .ok()?
                .parse()
                .ok()
        };
        match self.style {
            Style::Envoy => stated().map_or(deadline::USUAL_TIMEOUT, Duration::from_millis),
            Style::Forwarded => FORWARDED_TIMEOUT,
        }
    }

    fn respond(&self, mut ruling: Ruling) -> Reply {
        // Envoy takes any 5xx for a failure of ours, which `failure_mode_allow` turns into an allow.
        if let (Style::Envoy, Err(denial @ Denial { status: 500.., .. })) =
            (self.style, &mut ruling.result)
        {
            denial.status = 429;
        }
        reply(ruling)
    }

    fn question<'a>(&self, head: &'a Parts, body: &'a [u8]) -> Result<Question<'a>, Refusal> {
        let headers = head
            .headers
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_bytes()))
            .collect();
        let message = Message {
            headers,
            body,
            ..Message::default()
        };
        let only = |name: &str| match message.values(name).collect::<Vec<_>>().as_slice() {
            [value] => Ok(*value),
            _ => Err(Refusal::new(
                400,
                format!("The proxy must send exactly one {name} header"),
            )),
        };
        let text = |name: &str| {
            str::from_utf8(only(name)?)
                .map_err(|_| Refusal::new(400, format!("{name} is not UTF-8")))
        };
        let (method, host, target) = match self.style {
            Style::Forwarded => (
                text("x-forwarded-method")?,
                text("x-forwarded-host")?,
                only("x-forwarded-uri")?,
            ),
            Style::Envoy => {
                let host = head
                    .uri
                    .authority()
                    .map_or_else(|| text("host"), |authority| Ok(authority.as_str()))?;
                (
                    head.method.as_str(),
                    host,
                    head.uri
                        .path_and_query()
                        .map_or("", |target| target.as_str())
                        .as_bytes(),
                )
            }
        };
        let message = Message {
            method,
            host,
            target,
            ..message
        };
        descriptions::require_agreement(&message)?;
        Ok(Question::Request(
            message,
            deadline::patience(self.timeout(head)),
        ))
    }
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

/// Only 200 allows.
fn reply(ruling: Ruling) -> Reply {
    let mut headers = vec![(DECISION_ID_HEADER.to_owned(), ruling.id.to_string())];
    let mut response = match ruling.result {
        Ok(changes) => {
            // Envoy shows us only the headers that it is told to, so a lookalike may be there unseen.
            let named = changes
                .set
                .iter()
                .map(|(name, _)| name)
                .chain(&changes.remove);
            let lookalikes = named
                .flat_map(|name| with_underscores(name))
                .filter(|name| !changes.set.iter().any(|(own, _)| own == name));
            let remove: Vec<String> = lookalikes.chain(changes.remove.iter().cloned()).collect();
            headers.extend(
                (!remove.is_empty())
                    .then(|| ("x-envoy-auth-headers-to-remove".into(), remove.join(","))),
            );
            headers.extend(changes.set);
            Reply::default()
        }
        Err(denial) => {
            headers.extend(
                denial
                    .challenge()
                    .map(|challenge| (WWW_AUTHENTICATE.to_string(), challenge.into())),
            );
            json_reply(denial.status, denial.body(ruling.id))
        }
    };
    // Envoy takes a larger answer for a failure of ours.
    if headers
        .iter()
        .map(|(name, value)| name.len() + value.len())
        .sum::<usize>()
        > ANSWER_HEADER_BYTES
    {
        tracing::warn!(decision_id = %ruling.id, "the forwarded headers are too large, so the request is refused");
        return json_reply(431, r#"{"error":true,"status":431}"#);
    }
    for (name, value) in headers {
        match (HeaderName::try_from(name), HeaderValue::try_from(value)) {
            (Ok(name), Ok(value)) => drop(response.headers_mut().insert(name, value)),
            // To leave it out would let the client's copy through.
            _ => return json_reply(403, r#"{"error":true,"status":403}"#),
        }
    }
    response
}
