//! The two steps from a request to its checks: find its route, and read what the route asks for.

use jiff::Timestamp;

use super::checks::Checks;
use super::credentials::CredentialPlaces;
use super::extract::Extractor;
use super::forwarded::ForwardedHeaders;
use super::message::Message;
use super::readings::{self, Readings};
use super::route::{Operation, Route};
use super::table::{Query, RouteTable};
use super::target::{self, Target};
use super::{Refusal, context, mcp, spelling};
use crate::engine::budget::{Budget, cost};
use crate::engine::policy_set::PolicySet;
use crate::engine::request::{Action, Entity};
use crate::engine::value::{Map, Text, Value};

/// A request line that can be read in only one way, and its route.
pub struct Routed<'a> {
    /// `None` if no RouteMap selects the workload.
    pub route: Option<&'a Route>,
    method: Text<'a>,
    host: Text<'a>,
    target: Target<'a>,
    /// Whether a `{*x}` took segments whose text servers read in different ways.
    is_path_ambiguous: bool,
}

const CONNECT: &str = "CONNECT";

/// What reading a request depends on.
pub struct Settings<'a> {
    /// They decide which parts of the request matter.
    pub policies: &'a PolicySet,
    pub forwarded: &'a ForwardedHeaders,
    pub credentials: &'a CredentialPlaces,
    pub trusted_hops: usize,
    /// Build `context` even if no policy reads it, because it is logged or forwarded.
    pub always_context: bool,
    pub now: Timestamp,
    pub budget: &'a Budget,
}

/// Picks the route. It reads no body.
pub fn find_route<'a>(
    routes: Option<&'a RouteTable>,
    message: &Message<'a>,
) -> Result<Routed<'a>, Refusal> {
    let method = normal_method(message.method)?;
    let target = match message.target {
        b"" if method == CONNECT => Target::parse(b"/")?,
        sent => Target::parse(sent)?,
    };
    let mut host = target::normal_host(message.host);
    if method == CONNECT {
        host = host.and_then(target::tunnel_host);
    }
    let host = host.ok_or(Refusal::ambiguous("The host is not a plain host name"))?;
    let query = Query {
        host: &host,
        method: &method,
        is_preflight: message.is_preflight(),
    };
    let Some(table) = routes else {
        readings::require_opt_ins(&target, None)?;
        if method == CONNECT {
            return Err(Refusal::NO_TUNNEL);
        }
        return Ok(Routed {
            route: None,
            method,
            host,
            target,
            is_path_ambiguous: false,
        });
    };
    let best = table.find(&target.segments, &query);
    readings::require_opt_ins(&target, best.as_ref().ok().map(|(_, route)| *route))?;
    let (found, route) = best?;
    Readings {
        table,
        target: &target,
        query: &query,
        found: &found,
    }
    .require_one_route()?;
    let is_path_ambiguous = readings::changes_text(&target)
        && found
            .rules()
            .any(|rule| rule.template.rest_position().is_some());
    Ok(Routed {
        route: Some(route),
        method,
        host,
        target,
        is_path_ambiguous,
    })
}

/// Some servers take `delete` for DELETE, so it must not slip past that route to a looser one.
fn normal_method(method: &str) -> Result<Text<'_>, Refusal> {
    if method.is_empty() {
        return Err(Refusal::ambiguous("The request has no method"));
    }
    if method.bytes().any(|byte| byte.is_ascii_lowercase()) {
        return Ok(method.to_ascii_uppercase().into());
    }
    Ok(method.into())
}

/// Reads the checks that the route makes of the request. Only here is a body parsed.
pub fn read_request<'a>(
    routed: &Routed<'a>,
    message: &Message<'a>,
    settings: &Settings<'_>,
) -> Result<Checks<'a>, Refusal> {
    let mut checks = read_operation(routed, message, settings)?;
    checks.operation = routed.route.map(|route| &route.operation);
    checks.environment = context::environment(message, settings.trusted_hops);
    let is_context_read = checks
        .targets()
        .any(|(kind, action)| settings.policies.reads_context(kind, action, settings.now));
    if is_context_read || settings.always_context {
        settings.budget.spend(message.cost_to_search())?;
        settings
            .budget
            .spend_on(message.headers.len().pow(2), cost::BYTE)?;
        checks.context = context::of_connection(message);
        checks
            .context
            .insert("http", http_context(routed, message, settings));
    }
    let is_nested = |value: &Value<'_>| matches!(value, Value::Map(_) | Value::List(_));
    if is_context_read
        || checks
            .resource
            .attributes
            .iter()
            .any(|(_, value)| is_nested(value))
    {
        let candidates = checks
            .targets()
            .flat_map(|(kind, action)| settings.policies.candidates(kind, action, settings.now));
        let mut search = spelling::Search::new(message, &routed.target, &checks, settings.budget);
        candidates.for_each(|candidate| search.look_for(candidate.policy));
        search.finish().mark_unknown(&mut checks);
    }
    settings.budget.check()?;
    Ok(checks)
}

fn http_context<'a>(
    routed: &Routed<'a>,
    message: &Message<'a>,
    settings: &Settings<'_>,
) -> Value<'a> {
    let path = if routed.is_path_ambiguous {
        Value::Unknown
    } else {
        Value::text(routed.target.path())
    };
    let mut http = Map::from_iter([
        ("method", Value::Text(routed.method.clone())),
        ("host", Value::Text(routed.host.clone())),
        ("path", path),
        (
            "query",
            context::query(&routed.target, settings.credentials),
        ),
        (
            "headers",
            context::headers(message, settings.forwarded, settings.credentials),
        ),
    ]);
    if routed.method == CONNECT {
        let port = target::port(message.host).map(|port| Value::integer(port.into()));
        http.insert("port", port.unwrap_or(Value::Unknown));
    }
    Value::Map(http)
}

fn read_operation<'a>(
    routed: &Routed<'a>,
    message: &Message<'a>,
    settings: &Settings<'_>,
) -> Result<Checks<'a>, Refusal> {
    match routed.route.map(|route| &route.operation) {
        None => {
            let resource = Entity::new("http", Value::text(routed.target.path()));
            Ok(Checks::new(
                Action::new(routed.method.to_ascii_lowercase()),
                resource,
            ))
        }
        Some(Operation::Mcp) => {
            let checks = mcp::read(&routed.method, message, settings.budget)?;
            mcp::require_known_spellings(
                &checks,
                settings.policies,
                settings.now,
                settings.budget,
            )?;
            Ok(checks)
        }
        Some(Operation::Fixed {
            action,
            resource,
            id,
            attributes,
        }) => {
            let extractor = Extractor::new(
                message,
                &routed.target,
                settings.forwarded,
                settings.credentials,
                settings.budget,
            );
            let id = match id
                .as_ref()
                .map(|source| extractor.read(source))
                .transpose()?
            {
                None | Some(Value::Null) => Value::Null,
                Some(text @ Value::Text(_)) => text,
                Some(other) => other.into_id().map_or(Value::Unknown, Value::Text),
            };
            let attributes = attributes
                .iter()
                .map(|(name, source)| Ok((name.as_str(), extractor.read(source)?)))
                .collect::<Result<_, Refusal>>()?;
            let resource = Entity {
                kind: resource.into(),
                id,
                attributes,
                lookups: Vec::new(),
            };
            Ok(Checks::new(Action::new(action.as_str()), resource))
        }
    }
}

/// The check for a connection that Envoy's TCP filter asks about. The resource's id is the port.
pub fn read_connection<'a>(message: &Message<'a>, address: &'a str, port: u32) -> Checks<'a> {
    let attributes = [
        ("address", Value::text(address)),
        ("port", Value::integer(port.into())),
    ];
    Checks {
        action: Action::new("connect"),
        resource: Entity {
            kind: "tcp".into(),
            id: Value::text(port.to_string()),
            attributes: attributes.into_iter().collect(),
            lookups: Vec::new(),
        },
        environment: context::environment(message, 0),
        context: context::of_connection(message),
        ..Checks::default()
    }
}
