//! One route: the requests that it matches, and the check that it makes of them.

use super::names::{GrpcName, Host, HttpMethod};
use super::resource::ResourceSpec;
use super::responses::{self, MetadataUrl, ResponsesSpec};
use crate::resources::shape::{Field, Reader, parsed, shape, words};
use crate::routing::responses::Responses;
use crate::routing::route::{Operation, Route, RouteRule, Template};

shape! {
    pub struct RouteSpec {
        /// The path. {x} takes one segment, and {*x} the rest, even if that is empty. A segment
        /// may mix text and parameters, as in {id}.json.
        path "path": Template,
        /// A gRPC service or method, in place of path.
        grpc "grpc": GrpcSpec,
        /// HTTP methods. Absent: any but CONNECT. HEAD follows GET unless it has its own route.
        methods "methods": Vec<HttpMethod>,
        /// Host names. Absent: any. Letter case and port are ignored. *. stands for one or
        /// more labels.
        hosts "hosts": Vec<Host>,
        /// The IdentityProviders that count here. Absent: those that take tokens or keys, or else the
        /// mTLS ones.
        providers "providers": Vec<String>,
        /// The action to check.
        action "action": String,
        /// The resource to check.
        resource "resource": ResourceSpec,
        /// Write {} to read the action and the resource from a Model Context Protocol body.
        mcp "mcp": McpSpec,
        /// Check a request without a credential as the subject anonymous. A policy must still allow
        /// it.
        anonymous "anonymous": bool,
        /// Fit CORS preflights only, ahead of every other route.
        preflight "preflight": bool,
        /// With anonymous: check every request as the subject anonymous, whatever credential it has.
        ignore_credentials "ignoreCredentials": bool,
        /// What the path's parameters may hold, percent-encoded.
        allow_encoded "allowEncoded": Vec<EncodedCharacter>,
        /// ignore, to drop what follows a ; in each segment, as servlet containers do. Default: refuse.
        matrix_parameters "matrixParameters": MatrixParameters,
        /// The same as a slash in allowEncoded.
        allow_encoded_slashes "allowEncodedSlashes": bool,
        /// What clients are told when they are turned away.
        responses "responses": ResponsesSpec,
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
    pub struct McpSpec {
        /// The URL of the server's protected resource metadata (RFC 9728). A 401 names it, so that a
        /// client finds its login.
        resource_metadata "resourceMetadata": MetadataUrl,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct EncodedCharacter(char);

#[derive(Clone, Copy, PartialEq)]
pub enum MatrixParameters {
    Refuse,
    Ignore,
}

parsed!(Template, Template::parse);
words!(
    EncodedCharacter,
    [
        ("/", EncodedCharacter('/')),
        ("%", EncodedCharacter('%')),
        (";", EncodedCharacter(';')),
        ("\\", EncodedCharacter('\\'))
    ]
);
words!(
    MatrixParameters,
    [
        ("refuse", MatrixParameters::Refuse),
        ("ignore", MatrixParameters::Ignore)
    ]
);

impl RouteSpec {
    /// `None` if the path is unreadable.
    pub fn compile(
        self,
        map_name: &str,
        map_responses: &Responses,
        reader: &mut Reader,
    ) -> Option<RouteRule> {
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
            ignore_credentials,
            allow_encoded,
            matrix_parameters,
            allow_encoded_slashes,
            responses,
        } = self;
        let template = compile_template(path, grpc, reader)?;
        let operation = if mcp.is_present() {
            compile_mcp_operation(&action, &resource, reader)
        } else {
            compile_fixed_operation(action, resource, &template, reader)
        };
        let anonymous = anonymous.ok().unwrap_or(false);
        let ignores_credentials = ignore_credentials.ok().unwrap_or(false);
        if ignores_credentials && !anonymous {
            reader.report_at("ignoreCredentials", "needs `anonymous: true`");
        }
        if ignores_credentials && providers.is_present() {
            reader.report_at("providers", "has no meaning with `ignoreCredentials`");
        }
        let metadata = mcp.ok().and_then(|mcp| mcp.resource_metadata.ok());
        let mut inherited = map_responses.clone();
        if metadata.is_some() {
            // An MCP client needs its 401, whatever the map tells browsers.
            inherited.unauthenticated = None;
        }
        let responses = Responses {
            resource_metadata: metadata.map(|MetadataUrl(url)| url),
            ..responses::compile(responses, &inherited, reader)
        };
        let route = operation.map(|operation| Route {
            operation,
            providers: sorted_names(providers, |name| name),
            anonymous,
            ignores_credentials,
            allow_encoded: encoded_characters(allow_encoded, allow_encoded_slashes),
            ignores_matrix_parameters: matrix_parameters.ok() == Some(MatrixParameters::Ignore),
            responses,
        });
        Some(RouteRule {
            origin: map_name.into(),
            template,
            hosts: sorted_names(hosts, |Host(name)| name),
            methods: sorted_names(methods, |HttpMethod(name)| name),
            preflight: preflight.ok().unwrap_or(false),
            route,
        })
    }
}

fn encoded_characters(listed: Field<Vec<EncodedCharacter>>, slashes: Field<bool>) -> Vec<char> {
    let listed = listed.ok().unwrap_or_default();
    let mut characters: Vec<char> = listed
        .into_iter()
        .map(|EncodedCharacter(character)| character)
        .collect();
    if slashes.ok() == Some(true) {
        characters.push('/');
    }
    characters.sort_unstable();
    characters.dedup();
    characters
}

fn compile_template(
    path: Field<Template>,
    grpc: Field<GrpcSpec>,
    reader: &mut Reader,
) -> Option<Template> {
    match (path, grpc) {
        (Field::Absent, Field::Absent) => reader.fail("`path` or `grpc` is required"),
        (path, Field::Absent) => path.ok(),
        (Field::Absent, grpc) => grpc.ok()?.compile(reader),
        _ => reader.fail_at("grpc", "write `path` or `grpc`, not both"),
    }
}

impl GrpcSpec {
    fn compile(self, reader: &mut Reader) -> Option<Template> {
        let Self { service, method } = self;
        let GrpcName(service) = service.ok()?;
        let path = match method.ok() {
            Some(GrpcName(method)) => format!("/{service}/{method}"),
            None => format!("/{service}/{{method}}"),
        };
        reader.check(Template::parse(&path))
    }
}

fn compile_mcp_operation(
    action: &Field<String>,
    resource: &Field<ResourceSpec>,
    reader: &mut Reader,
) -> Option<Operation> {
    if action.is_present() || resource.is_present() {
        let message = "the body names the action and the resource, so remove those fields";
        return reader.fail_at("mcp", message);
    }
    Some(Operation::Mcp)
}

fn compile_fixed_operation(
    action: Field<String>,
    resource: Field<ResourceSpec>,
    template: &Template,
    reader: &mut Reader,
) -> Option<Operation> {
    if !action.is_present() {
        return reader.fail("`action` is required");
    }
    if !resource.is_present() {
        return reader.fail("`resource` is required");
    }
    let resource = resource.ok()?;
    reader.within("resource", |reader| {
        resource.compile(action.ok(), template, reader)
    })
}

/// Sorted and without repeats, so that two routes with the same names compare as equal.
fn sorted_names<T>(list: Field<Vec<T>>, name_of: impl Fn(T) -> String) -> Vec<String> {
    let items = list.ok().unwrap_or_default();
    let mut names: Vec<String> = items.into_iter().map(name_of).collect();
    names.sort();
    names.dedup();
    names
}
