//! RouteMap.
//!
//! An invalid map denies the requests for all of its paths. If it is not clear which paths it has,
//! it denies every request.

mod names;
mod resource;
mod responses;
mod route;

use std::sync::Arc;

use self::responses::ResponsesSpec;
use self::route::RouteSpec;
use super::compiled::CompiledSpec;
use super::object_identity::Identity;
use super::selector::Selector;
use super::shape::{Field, List, Reader, UnreadValue, shape};
use super::snapshot::Rules;
use crate::engine::regexes;
use crate::routing::responses::Responses;
use crate::routing::route::{RouteRule, Template};

shape! {
    pub struct RouteMapSpec {
        /// The routes. Their order never matters: the most specific one wins.
        routes "routes" required: List<RouteSpec>,
        /// What clients are told when they are turned away, on each route that does not say so itself.
        responses "responses": ResponsesSpec,
        /// The pods whose sidecars use these routes. Absent: every workload in the namespace.
        selector "workloadSelector": Selector,
    }
}

impl RouteMapSpec {
    pub fn compile(self, identity: &Identity, reader: &mut Reader) -> CompiledSpec {
        let Self {
            routes,
            responses,
            selector,
        } = self;
        let map_name = &identity.name;
        let responses = responses::compile(responses, &Responses::default(), reader);
        let routes = compile_routes(routes, map_name, &responses, reader);
        if let Err(error) =
            regexes::check_object_budget(routes.iter().flatten().flat_map(RouteRule::regexes))
        {
            reader.report_at("routes", error.to_string());
        }
        let may_have_lost_routes = reader.unread_values().iter().any(may_hold_routes);
        let rules = match routes {
            Some(routes) if !may_have_lost_routes => {
                if reader.has_faults() {
                    let deny = |rule: RouteRule| RouteRule::denying(map_name, rule.template);
                    routes.into_iter().map(deny).collect()
                } else {
                    routes.into_iter().map(Arc::new).collect()
                }
            }
            _ => vec![RouteRule::denying(map_name, Template::unreadable())],
        };
        CompiledSpec::new(Rules::Routes(rules), selector)
    }
}

/// `None` if the list, or the path of any route, is unreadable.
fn compile_routes(
    routes: Field<List<RouteSpec>>,
    map_name: &str,
    responses: &Responses,
    reader: &mut Reader,
) -> Option<Vec<RouteRule>> {
    let List(specs) = routes.ok()?;
    // Every route is compiled before any result is looked at, so that every fault is reported.
    let mut rules = Vec::with_capacity(specs.len());
    for (index, spec) in specs.into_iter().enumerate() {
        rules.push(reader.within_entry("routes", index, |reader| {
            spec.compile(map_name, responses, reader)
        }));
    }
    rules.into_iter().collect()
}

fn may_hold_routes(unread: &UnreadValue) -> bool {
    unread.is_outer_list()
        || unread.has_field(|key, value| match key {
            // In a source, `path` is the name of a parameter, which has no slash.
            "path" => value.as_str().is_some_and(|path| path.starts_with('/')),
            "grpc" | "routes" => true,
            _ => false,
        })
}
