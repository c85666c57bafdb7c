//! RouteMap.

use std::sync::Arc;

use super::object::{Compiled, Identity};
use super::selector::Selector;
use super::shape::{Field, List, Named, Reader, Rejected, parsed, shape, words};
use super::snapshot::Rules;
use crate::engine::json::Pointer;
use crate::engine::suggest;
use crate::engine::value::Value;
use crate::routing::extract::{Origin, Source, ValueType};
use crate::routing::message::is_credential;
use crate::routing::route::{self, Operation, Route, RouteRule, Segment, Template};

shape! {
    pub struct RouteMapSpec {
        /// The routes. Their order never matters: the most specific one wins.
        routes "routes" required: List<RouteSpec>,
        /// The pods whose sidecars use these routes. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

shape! {
    pub struct RouteSpec {
        /// The path. {x} takes one segment, and {*x} the rest, even if that is empty.
        path "path": Template,
        /// A gRPC service or method, in place of path.
        grpc "grpc": GrpcSpec,
        /// HTTP methods. Absent: any. HEAD follows GET unless it has its own route.
        methods "methods": Vec<HttpMethod>,
        /// Host names. Absent: any. Letter case and port are ignored.
        hosts "hosts": Vec<Host>,
        /// The IdentityProviders that count here. Absent: the JWT ones, or else the mTLS ones.
        providers "providers": Vec<String>,
        /// The action to check.
        action "action": String,
        /// The resource to check.
        resource "resource": ResourceSpec,
        /// Write {} to read the action and the resource from a Model Context Protocol body.
        mcp "mcp": McpSpec,
        /// Check a request without a credential as the subject anonymous. A policy must still allow it.
        anonymous "anonymous": bool,
        /// Fit CORS preflights only, ahead of every other route.
        preflight "preflight": bool,
        /// Let the path's parameters hold %2F.
        allow_encoded_slashes "allowEncodedSlashes": bool,
    }
}

shape! {
    pub struct GrpcSpec {
        /// The service's full name, such as shop.Expenses.
        service "service" required: GrpcName,
        /// The method. Absent: any, as the path parameter method.
        method "method": GrpcName,
    }
}

shape! {
    pub struct McpSpec {}
}

shape! {
    pub struct ResourceSpec {
        /// The resource's type.
        kind "type" required: String,
        /// Where the resource's id comes from.
        id "id": SourceSpec,
        /// The resource's attributes, and where each comes from.
        attributes "attributes": Named<SourceSpec>,
    }
}

shape! {
    pub struct SourceSpec {
        /// The name of a path parameter.
        path "path": String,
        /// The name of a query parameter.
        query "query": String,
        /// The name of a header.
        header "header": HeaderName,
        /// A JSON pointer into the body, such as /amount.
        body "body": Pointer,
        /// A constant.
        value "value": Value<'static>,
        /// The type to read. A value that fails it is unknown. Default: string, or any JSON from a body.
        kind "type": ValueType,
    }
}

pub struct HttpMethod(String);
pub struct Host(String);
pub struct GrpcName(String);
pub struct HeaderName(pub String);

fn token(text: &str, what: &str) -> Result<String, String> {
    let fits = !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
    if fits {
        Ok(text.into())
    } else {
        Err(format!("`{text}` is not {what}"))
    }
}

pub fn header_name(text: &str) -> Result<String, String> {
    token(text, "a header's name").map(|name| name.to_ascii_lowercase())
}

parsed!(Template, Template::parse);
parsed!(Host, |text| route::parse_host(text).map(Host));
parsed!(GrpcName, |text| token(text, "a gRPC name").map(GrpcName));
parsed!(HeaderName, |text| header_name(text).map(HeaderName));
parsed!(HttpMethod, |text| {
    const USUAL: [&str; 9] = [
        "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE",
    ];
    let method =
        token(text, "an HTTP method; for any method, remove `methods`")?.to_ascii_uppercase();
    // A misspelt method would leave its requests to a looser route.
    match USUAL
        .into_iter()
        .find(|usual| strsim::osa_distance(usual, &method) == 1)
    {
        Some(usual) => Err(format!(
            "`{text}` is not an HTTP method; did you mean `{usual}`?"
        )),
        None => Ok(HttpMethod(method)),
    }
});
words!(
    ValueType,
    [
        ("string", ValueType::String),
        ("number", ValueType::Number),
        ("boolean", ValueType::Boolean),
        ("list", ValueType::List)
    ]
);

impl RouteMapSpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> Compiled {
        let Self { routes, selector } = self;
        let routes = routes.ok().and_then(|List(routes)| {
            let each = routes.into_iter().enumerate().map(|(index, route)| {
                reader.within("routes", |reader| {
                    reader.within(index, |reader| route.compile(&identity.name, reader))
                })
            });
            each.collect::<Vec<_>>()
                .into_iter()
                .collect::<Option<Vec<RouteRule>>>()
        });
        let may_hide_routes = reader.rejected.iter().any(may_hold_routes);
        let rules = match routes.filter(|_| !may_hide_routes) {
            Some(routes) if reader.faults.is_empty() => routes.into_iter().map(Arc::new).collect(),
            Some(routes) => routes
                .into_iter()
                .map(|rule| denying(&identity.name, rule.template))
                .collect(),
            None => vec![denying(&identity.name, Template::unreadable())],
        };
        Compiled::new(Rules::Routes(rules), selector)
    }
}

fn may_hold_routes(rejected: &Rejected) -> bool {
    rejected.is_outer_list()
        || rejected.has_field(|key, value| match key {
            // In a source, `path` is the name of a parameter.
            "path" => value.as_str().is_some_and(|path| path.starts_with('/')),
            _ => key == "grpc" || key == "routes",
        })
}

pub fn denying(origin: &str, template: Template) -> Arc<RouteRule> {
    Arc::new(RouteRule {
        origin: origin.into(),
        template,
        hosts: vec![],
        methods: vec![],
        preflight: false,
        route: None,
    })
}

impl RouteSpec {
    /// `None` if the path is unreadable.
    fn compile(self, origin: &str, reader: &mut Reader) -> Option<RouteRule> {
        let Self {
            path,
            grpc,
            methods,
            hosts,
            providers,
            action,
            resource,
            mcp,
            anonymous,
            preflight,
            allow_encoded_slashes,
        } = self;
        let template = match (path, grpc) {
            (Field::Absent, Field::Absent) => reader.fault("`path` or `grpc` is required"),
            (path, Field::Absent) => path.ok(),
            (Field::Absent, grpc) => {
                let GrpcSpec { service, method } = grpc.ok()?;
                let method = method.ok().map_or("{method}".into(), |method| method.0);
                reader.check(Template::parse(&format!("/{}/{method}", service.ok()?.0)))
            }
            _ => reader.fault_at("grpc", "write `path` or `grpc`, not both"),
        }?;
        let operation = match (mcp.is_present(), action, resource) {
            (true, Field::Absent, Field::Absent) => Some(Operation::Mcp),
            (true, ..) => reader.fault_at(
                "mcp",
                "the body names the action and the resource, so remove those fields",
            ),
            (false, Field::Absent, _) => reader.fault("`action` is required"),
            (false, _, Field::Absent) => reader.fault("`resource` is required"),
            (false, action, resource) => resource.ok().and_then(|resource| {
                reader.within("resource", |reader| {
                    resource.compile(action.ok(), &template, reader)
                })
            }),
        };
        let route = operation.map(|operation| Route {
            operation,
            providers: sorted(providers.ok().into_iter().flatten()),
            anonymous: anonymous.ok().unwrap_or(false),
            allow_encoded_slashes: allow_encoded_slashes.ok().unwrap_or(false),
        });
        Some(RouteRule {
            origin: origin.into(),
            template,
            hosts: sorted(hosts.ok().into_iter().flatten().map(|host| host.0)),
            methods: sorted(methods.ok().into_iter().flatten().map(|method| method.0)),
            preflight: preflight.ok().unwrap_or(false),
            route,
        })
    }
}

fn sorted(names: impl Iterator<Item = String>) -> Vec<String> {
    names
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect()
}

impl ResourceSpec {
    fn compile(
        self,
        action: Option<String>,
        template: &Template,
        reader: &mut Reader,
    ) -> Option<Operation> {
        let Self {
            kind,
            id,
            attributes,
        } = self;
        let id = id
            .ok()
            .and_then(|source| reader.within("id", |reader| source.compile(template, reader)));
        let attributes = attributes
            .ok()
            .into_iter()
            .flat_map(Named::readable)
            .filter_map(|(name, source)| {
                let source = reader.within("attributes", |reader| {
                    reader.within(name.as_str(), |reader| source.compile(template, reader))
                });
                Some((name, source?))
            });
        Some(Operation::Fixed {
            attributes: attributes.collect(),
            action: action?,
            resource: kind.ok()?,
            id,
        })
    }
}

impl SourceSpec {
    fn compile(self, template: &Template, reader: &mut Reader) -> Option<Source> {
        let Self {
            path,
            query,
            header,
            body,
            value,
            kind,
        } = self;
        let given = [
            path.is_present(),
            query.is_present(),
            header.is_present(),
            body.is_present(),
            value.is_present(),
        ];
        if given.into_iter().filter(|given| *given).count() != 1 {
            return reader
                .fault("needs exactly one of `path`, `query`, `header`, `body` and `value`");
        }
        let kind = kind.ok();
        let origin = if let Field::Is(name) = path {
            match template.parameters.iter().find(|(own, _)| *own == name) {
                Some((_, at)) if template.segments.get(*at) == Some(&Segment::Rest) => {
                    Origin::SegmentsFrom(*at)
                }
                Some((_, at)) => Origin::Segment(*at),
                None => {
                    let names: Vec<&str> = template
                        .parameters
                        .iter()
                        .map(|(own, _)| own.as_str())
                        .collect();
                    let advice = if names.is_empty() {
                        "it has none".into()
                    } else {
                        suggest::advice(&name, &names)
                    };
                    return reader.fault_at(
                        "path",
                        format!("the path has no parameter `{name}`; {advice}"),
                    );
                }
            }
        } else if let Field::Is(HeaderName(name)) = header {
            if is_credential(&name) {
                return reader.fault_at(
                    "header",
                    "is a credential, which only an IdentityProvider may read",
                );
            }
            Origin::Header(name)
        } else if let Field::Is(value) = value {
            if value == Value::Null
                || kind.is_some_and(|kind| kind.require(value.clone()) == Value::Unknown)
            {
                return reader.fault_at(
                    "value",
                    format!("is {}, which does not fit here", value.type_name()),
                );
            }
            Origin::Constant(value)
        } else {
            query
                .ok()
                .map(Origin::Query)
                .or(body.ok().map(Origin::Body))?
        };
        Some(Source { origin, kind })
    }
}
