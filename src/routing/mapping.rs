//! Turns a request into all of a check but its subject.

use std::{borrow::Cow, cell::OnceCell, collections::BTreeMap};

use jiff::Timestamp;

use super::extract::Extractor;
use super::mcp::{self, FurtherCheck};
use super::message::{Message, is_credential};
use super::route::{Operation, Route};
use super::table::Query;
use super::target::{self, Target};
use super::{Refusal, spelling};
use crate::engine::cache::DecisionCache;
use crate::engine::decision::{Decision, Verdict};
use crate::engine::request::{Action, Check, Entity, Environment};
use crate::engine::value::{Map, Text, Value};
use crate::identity::provider::Providers;
use crate::resources::snapshot::Snapshot;

#[derive(Clone, Copy, Default)]
pub struct Settings {
    pub trusted_hops: usize,
    /// Build `context` even if no policy reads it, because it is logged.
    pub always_context: bool,
}

pub struct Mapped<'a> {
    /// `None` for a TCP connection, or if no RouteMap selects the workload.
    pub route: Option<&'a Route>,
    pub action: Action<'a>,
    pub resource: Entity<'a>,
    pub environment: Environment<'a>,
    pub context: Map<'a>,
    /// For an MCP message that lists resources.
    pub further: Vec<FurtherCheck<'a>>,
}

impl Mapped<'_> {
    pub fn check<'a>(&'a self, subject: &'a Entity<'a>) -> Check<'a> {
        let Self {
            route: _,
            action,
            resource,
            environment,
            context,
            further: _,
        } = self;
        Check {
            subject,
            action,
            resource,
            environment,
            context,
        }
    }

    /// The request's own check, and then the further ones, each with whether it needs an allow.
    pub fn checks<'a>(
        &'a self,
        subject: &'a Entity<'a>,
    ) -> impl Iterator<Item = (Check<'a>, bool)> {
        let own = self.check(subject);
        let further = self.further.iter().map(
            move |FurtherCheck {
                      action,
                      resource,
                      needs_allow,
                  }| {
                (
                    Check {
                        action,
                        resource,
                        ..own
                    },
                    *needs_allow,
                )
            },
        );
        [(own, true)].into_iter().chain(further)
    }

    /// Decides every check, and returns the one that explains the answer: the first denied, if any is.
    pub fn decide<'a, 's>(
        &'a self,
        subject: &'a Entity<'a>,
        snapshot: &'s Snapshot,
        now: Timestamp,
        cache: Option<&DecisionCache>,
    ) -> (Check<'a>, Decision<'s>) {
        let own = self.check(subject);
        let mut answer = (own, snapshot.decide(own, now, cache));
        for (check, needs_allow) in self.checks(subject).skip(1) {
            if !answer.1.is_allowed() {
                break;
            }
            let decision = snapshot.decide(check, now, cache);
            let takes_over = match decision.outcome.verdict {
                Verdict::Granted => !decision.outcome.shadow.is_empty(),
                Verdict::NoMatch => needs_allow,
                Verdict::Denied | Verdict::Undecided(_) => true,
            };
            if takes_over {
                answer = (check, decision);
            }
        }
        answer
    }
}

pub fn map_request<'a>(
    snapshot: &'a Snapshot,
    message: &Message<'a>,
    settings: Settings,
    now: Timestamp,
) -> Result<Mapped<'a>, Refusal> {
    let target = Target::parse(message.target)?;
    let host = target::normal_host(message.host)
        .ok_or(Refusal::ambiguous("The host is not a plain host name"))?;
    // Some servers take `delete` for DELETE, so it must not slip past that route to a looser one.
    let method: Text<'a> = match message.method {
        "" => return Err(Refusal::ambiguous("The request has no method")),
        method if method.bytes().any(|byte| byte.is_ascii_lowercase()) => {
            method.to_ascii_uppercase().into()
        }
        method => method.into(),
    };
    let query = Query {
        host: &host,
        method: &method,
        is_preflight: message.is_preflight(),
    };
    let route = snapshot
        .routes
        .as_ref()
        .map(|table| table.find(&target.segments, &query))
        .transpose();
    if target.has_encoded_slash()
        && !matches!(
            route,
            Ok(Some(Route {
                allow_encoded_slashes: true,
                ..
            }))
        )
    {
        return Err(Refusal::ambiguous("The path holds an encoded slash"));
    }
    let route = route?;
    let mut further = Vec::new();
    let (action, resource) = match route.map(|route| &route.operation) {
        None => (
            Action::new(method.to_ascii_lowercase()),
            Entity::new("http", Value::text(target.path())),
        ),
        Some(Operation::Mcp) => {
            let checks = mcp::read(&method, message)?;
            checks.require_known_spellings(snapshot, now)?;
            further = checks.further;
            (checks.action, checks.resource)
        }
        Some(Operation::Fixed {
            action,
            resource,
            id,
            attributes,
        }) => {
            let from = Extractor {
                message,
                target: &target,
                providers: &snapshot.providers,
                body: OnceCell::new(),
            };
            let id = match id.as_ref().map(|source| from.read(source)).transpose()? {
                None | Some(Value::Null) => Value::Null,
                Some(text @ Value::Text(_)) => text,
                Some(other) => other.into_id().map_or(Value::Unknown, Value::Text),
            };
            let attributes = attributes
                .iter()
                .map(|(name, source)| Ok((name.as_str(), from.read(source)?)));
            let attributes = attributes.collect::<Result<_, Refusal>>()?;
            (
                Action::new(action.as_str()),
                Entity {
                    kind: resource.into(),
                    id,
                    attributes,
                },
            )
        }
    };
    let mut context = Map::new();
    if settings.always_context || snapshot.reads_context {
        context = connection_context(message);
        let http = [
            ("method", Value::Text(method)),
            ("host", Value::Text(host)),
            ("path", Value::text(target.path())),
            ("query", query_context(&target)),
            ("headers", header_context(message, &snapshot.providers)),
        ];
        context.insert("http", Value::Map(http.into_iter().collect()));
    }
    let mut mapped = Mapped {
        route,
        action,
        resource,
        environment: environment(message, settings.trusted_hops),
        context,
        further,
    };
    spelling::doubt_other_spellings(snapshot, (message, &target), &mut mapped, now);
    Ok(mapped)
}

/// A connection that Envoy's TCP filter asks about. The resource's id is the port.
pub fn map_connection<'a>(message: &Message<'a>, address: &'a str, port: u32) -> Mapped<'a> {
    let attributes = [
        ("address", Value::text(address)),
        ("port", Value::integer(port.into())),
    ];
    Mapped {
        route: None,
        action: Action::new("connect"),
        resource: Entity {
            kind: "tcp".into(),
            id: Value::text(port.to_string()),
            attributes: attributes.into_iter().collect(),
        },
        environment: environment(message, 0),
        context: connection_context(message),
        further: Vec::new(),
    }
}

fn environment(message: &Message<'_>, trusted_hops: usize) -> Environment<'static> {
    let address = message.client_address(trusted_hops);
    let ip = address.map_or(Value::Unknown, |address| {
        Value::text(address.to_canonical().to_string())
    });
    Environment {
        time: None,
        values: Map::with_repeats(vec![("ip".into(), ip)]),
    }
}

fn connection_context<'a>(message: &Message<'a>) -> Map<'a> {
    let principal = Some(message.principal).filter(|principal| !principal.is_empty());
    let source = principal.map(|principal| ("principal", Value::text(principal)));
    let extensions = message
        .extensions
        .iter()
        .map(|(key, value)| (*key, Value::text(*value)));
    Map::from_iter([
        ("source", Value::Map(source.into_iter().collect())),
        ("extensions", Value::Map(extensions.collect())),
    ])
}

/// Each parameter is read as one value, so a repeated one is unknown.
fn query_context<'a>(target: &Target<'a>) -> Value<'a> {
    let mut parameters: BTreeMap<Cow<'a, str>, Value<'a>> = BTreeMap::new();
    for (key, value) in target::query_pairs(target.query) {
        if let Some(key) = target::decode_query(key).filter(|key| !is_credential(key)) {
            let value = target::decode_value(value).map_or(Value::Unknown, Value::Text);
            parameters
                .entry(key)
                .and_modify(|repeated| *repeated = Value::Unknown)
                .or_insert(value);
        }
    }
    for key in target
        .keys_after_semicolons()
        .filter_map(target::decode_query)
    {
        parameters
            .entry(key)
            .and_modify(|repeated| *repeated = Value::Unknown);
    }
    Value::Map(parameters.into_iter().collect())
}

/// Each header is read as one value, so one that repeats or holds a comma is unknown.
fn header_context<'a>(message: &Message<'a>, providers: &Providers) -> Value<'a> {
    // These repeat a URL, whose query may hold a credential.
    const URLS: [&str; 4] = [
        "x-forwarded-uri",
        "x-original-uri",
        "x-original-url",
        "x-envoy-original-path",
    ];
    let mut names: Vec<&'a str> = message.headers.iter().map(|(name, _)| *name).collect();
    names.sort_unstable();
    names.dedup();
    names.retain(|name| {
        !name.starts_with(':')
            && !is_credential(name)
            && !providers.forwards(name)
            && !URLS.contains(name)
    });
    let value = |name: &str| {
        message
            .header(name)
            .flatten()
            .filter(|text| !text.contains(','))
            .map_or(Value::Unknown, Value::Text)
    };
    Value::Map(names.into_iter().map(|name| (name, value(name))).collect())
}
