//! One route: the requests that it matches, and the check that it makes of them.

use super::names::{GrpcName, Host, HttpMethod};
use super::resource::ResourceSpec;
use crate::resources::shape::{Field, Reader, parsed, shape};
use crate::routing::route::{Operation, Route, RouteRule, Template};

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
        /// Check a request without a credential as the subject anonymous. A policy must still allow
        /// it.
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

parsed!(Template, Template::parse);

impl RouteSpec {
    /// `None` if the path is unreadable.
    pub fn compile(self, map_name: &str, reader: &mut Reader) -> Option<RouteRule> {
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
        let template = compile_template(path, grpc, reader)?;
        let operation = if mcp.is_present() {
            compile_mcp_operation(&action, &resource, reader)
        } else {
            compile_fixed_operation(action, resource, &template, reader)
        };
        let route = operation.map(|operation| Route {
            operation,
            providers: sorted_names(providers, |name| name),
            anonymous: anonymous.ok().unwrap_or(false),
            allow_encoded_slashes: allow_encoded_slashes.ok().unwrap_or(false),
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
