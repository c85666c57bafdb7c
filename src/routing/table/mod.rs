//! Picks a request's route from a tree of path segments, in time that does not grow with the routes.

mod tree;

use std::{borrow::Cow, sync::Arc};

use smallvec::SmallVec;

use self::tree::{Tie, Trees};
use super::route::{Route, RouteRule, Segment};
use super::{Refusal, fold};

/// All the routes of one workload.
#[derive(Default)]
pub struct RouteTable {
    exact: Trees,
    /// The same routes with letter case removed, to notice a path that some server would route otherwise.
    folded: Trees,
    has_capitals: bool,
    /// A RouteMap with a path that cannot be read.
    unreadable: Option<String>,
}

/// What picks a route, beside the path.
pub struct Query<'a> {
    pub host: &'a str,
    pub method: &'a str,
    pub is_preflight: bool,
}

impl RouteTable {
    /// Builds the table from the rules of all the workload's RouteMaps.
    pub fn new<'a>(rules: impl IntoIterator<Item = &'a Arc<RouteRule>>) -> Self {
        let mut table = Self::default();
        for rule in rules {
            if rule.template.is_unreadable() {
                table.unreadable.get_or_insert_with(|| rule.origin.clone());
                continue;
            }
            table.exact.insert(rule, |literal| literal.into());
            table.folded.insert(rule, fold);
            table.has_capitals |= rule.template.segments.iter().any(has_capital);
        }
        table
    }

    /// The one route that fits the request best.
    pub fn find(&self, segments: &[Cow<'_, str>], query: &Query<'_>) -> Result<&Route, Refusal> {
        if let Some(name) = &self.unreadable {
            let reason = format!("RouteMap '{name}' has an unreadable path, so it denies all");
            return Err(Refusal::new(403, reason));
        }
        let best = self
            .exact
            .find(segments, query)
            .map_or(&[][..], Tie::as_slice);
        if self.depends_on_letter_case(segments, query, best) {
            return Err(Refusal::ambiguous(
                "The path would pick another route if letter case were ignored",
            ));
        }
        agreed_route(best)
    }

    /// Whether a server that ignores letter case could pick a route other than `best`.
    fn depends_on_letter_case(
        &self,
        segments: &[Cow<'_, str>],
        query: &Query<'_>,
        best: &[Arc<RouteRule>],
    ) -> bool {
        let folded: SmallVec<[Cow<'_, str>; 8]> =
            segments.iter().map(|segment| fold(segment)).collect();
        let may_have_changed = folded
            .iter()
            .any(|segment| matches!(segment, Cow::Owned(_)));
        if !self.has_capitals && !may_have_changed {
            return false;
        }
        let Some(rivals) = self.folded.find(&folded, query) else {
            return false;
        };
        rivals.iter().any(|rival| is_another_route(rival, best))
    }

    /// Pairs of routes that tie, if letter case is ignored, and disagree.
    pub fn conflicts(&self) -> Vec<(&Arc<RouteRule>, &Arc<RouteRule>)> {
        let mut pairs = Vec::new();
        for tie in self.folded.ties() {
            let Some((first, others)) = tie.split_first() else {
                continue;
            };
            for other in others {
                if other.route != first.route {
                    pairs.push((first, other));
                }
            }
        }
        pairs
    }
}

fn has_capital(segment: &Segment) -> bool {
    matches!(segment, Segment::Literal(text) if fold(text) != *text)
}

fn is_another_route(rival: &Arc<RouteRule>, best: &[Arc<RouteRule>]) -> bool {
    let agrees = best.first().is_some_and(|first| first.route == rival.route);
    !agrees && !best.iter().any(|rule| Arc::ptr_eq(rule, rival))
}

/// The route of rules that tie. They must agree, and their RouteMaps must be valid.
fn agreed_route(tie: &[Arc<RouteRule>]) -> Result<&Route, Refusal> {
    let Some((first, others)) = tie.split_first() else {
        return Err(Refusal::new(403, "No route matches the request"));
    };
    let name = &first.origin;
    if let Some(other) = others.iter().find(|other| other.route != first.route) {
        let other_name = &other.origin;
        let path = &first.template.text;
        let reason = format!("RouteMaps '{name}' and '{other_name}' disagree about {path}");
        return Err(Refusal::new(403, reason));
    }
    first.route.as_ref().ok_or_else(|| {
        let reason = format!("RouteMap '{name}' is invalid, so it denies its paths");
        Refusal::new(403, reason)
    })
}
