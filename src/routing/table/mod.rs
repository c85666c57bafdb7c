//! Picks a request's route from a tree of path segments, in time that does not grow with the routes.

mod leaf;
mod mixed_children;
mod tree;

use std::{borrow::Cow, sync::Arc};

use smallvec::SmallVec;

pub use self::leaf::Found;
use self::tree::Trees;
use super::route::{Route, RouteRule, Segment};
use super::{Refusal, fold};

/// All the routes of one workload.
#[derive(Default)]
pub struct RouteTable {
    exact: Trees,
    /// The same routes with letter case removed, to notice a path that some server would route otherwise.
    folded: Trees,
    has_capitals: bool,
    has_mixed_segments: bool,
    /// A RouteMap with a path that cannot be read.
    unreadable: Option<String>,
}

/// What picks a route, beside the path.
pub struct Query<'a> {
    pub host: &'a str,
    pub method: &'a str,
    pub is_preflight: bool,
}

/// A path as some server reads it.
#[derive(Clone, Copy)]
pub struct PathReading<'a> {
    pub segments: &'a [Cow<'a, str>],
    /// The same segments, as the text of a mixed segment is looked for in them.
    pub for_mixed: &'a [Cow<'a, str>],
}

impl<'a> PathReading<'a> {
    /// The reading that has one text for each segment.
    pub fn of(segments: &'a [Cow<'a, str>]) -> Self {
        Self {
            segments,
            for_mixed: segments,
        }
    }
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
            table.has_mixed_segments |= rule
                .template
                .segments
                .iter()
                .any(|segment| matches!(segment, Segment::Mixed(_)));
        }
        table
    }

    /// Whether any route has a segment that mixes text and parameters.
    pub fn has_mixed_segments(&self) -> bool {
        self.has_mixed_segments
    }

    /// The rules that fit the request best, and the route on which they agree.
    pub fn find(
        &self,
        segments: &[Cow<'_, str>],
        query: &Query<'_>,
    ) -> Result<(Found<'_>, &Route), Refusal> {
        if let Some(name) = &self.unreadable {
            let reason = format!("RouteMap '{name}' has an unreadable path, so it denies all");
            return Err(Refusal::new(403, reason));
        }
        let reading = PathReading::of(segments);
        let best = self.find_exact(reading, query).unwrap_or_default();
        let folded = self.find_folded(reading, query).unwrap_or_default();
        if folded.rules().any(|rival| is_another_route(rival, &best)) {
            return Err(Refusal::ambiguous(
                "The path would pick another route if letter case were ignored",
            ));
        }
        if query.method == "CONNECT" && best.rules().next().is_none() {
            return Err(Refusal::NO_TUNNEL);
        }
        let route = agreed_route(&best)?;
        Ok((best, route))
    }

    /// The rules that fit this reading best.
    pub fn find_exact(&self, reading: PathReading<'_>, query: &Query<'_>) -> Option<Found<'_>> {
        self.exact.find(reading, query)
    }

    /// What a server finds that ignores letter case. `None` also if that can make no difference.
    fn find_folded(&self, reading: PathReading<'_>, query: &Query<'_>) -> Option<Found<'_>> {
        let segments = fold_each(reading.segments);
        let is_unchanged = segments
            .iter()
            .all(|segment| matches!(segment, Cow::Borrowed(_)));
        if is_unchanged && !self.has_capitals {
            return None;
        }
        let for_mixed = fold_each(reading.for_mixed);
        self.folded.find(
            PathReading {
                segments: &segments,
                for_mixed: &for_mixed,
            },
            query,
        )
    }

    /// The routes other than `best` that this reading finds, with letter case or without.
    pub fn rivals(
        &self,
        reading: PathReading<'_>,
        query: &Query<'_>,
        best: &Found<'_>,
    ) -> Vec<&RouteRule> {
        let found = [
            self.find_exact(reading, query),
            self.find_folded(reading, query),
        ];
        let rules = found.iter().flatten().flat_map(Found::rules);
        rules.filter(|rule| is_another_route(rule, best)).collect()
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

fn fold_each<'a>(segments: &'a [Cow<'_, str>]) -> SmallVec<[Cow<'a, str>; 8]> {
    segments.iter().map(|segment| fold(segment)).collect()
}

fn has_capital(segment: &Segment) -> bool {
    match segment {
        Segment::Literal(text) => fold(text) != *text,
        Segment::Mixed(mixed) => mixed.texts().any(|text| fold(text) != text),
        Segment::One | Segment::Rest => false,
    }
}

fn is_another_route(rival: &RouteRule, best: &Found<'_>) -> bool {
    let agrees = best
        .rules()
        .next()
        .is_some_and(|first| first.route == rival.route);
    !agrees && !best.rules().any(|rule| std::ptr::eq(rule, rival))
}

/// The route of rules that tie. They must agree, and their RouteMaps must be valid.
fn agreed_route<'a>(found: &Found<'a>) -> Result<&'a Route, Refusal> {
    let mut rules = found.rules();
    let Some(first) = rules.next() else {
        return Err(Refusal::new(403, "No route matches the request"));
    };
    let name = &first.origin;
    if let Some(other) = rules.find(|other| other.route != first.route) {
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
