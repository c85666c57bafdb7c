//! Finds routes that fit a request equally well.
//!
//! Both stay in the output, so that the request is denied. Without one, it would get the other's action.

use std::collections::BTreeMap;
use std::fmt;

use super::route::Route;
use crate::routing::mixed::Mixed;
use crate::routing::route::Segment;

pub struct Tie<'a> {
    first: &'a Route,
    second: &'a Route,
    /// Whether they fit all the same requests. `{x}.gz` and `v1-{x}` share only some.
    pub is_total: bool,
}

/// What gives a segment its rank.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Literal(String),
    Mixed { text_length: usize },
    Parameter,
}

/// Each route that ties with an earlier one.
pub fn find(routes: &[Route]) -> Vec<Tie<'_>> {
    let mut by_rank: BTreeMap<(&str, Vec<Rank>), Vec<&Route>> = BTreeMap::new();
    let mut ties = Vec::new();
    for route in routes {
        let ranks = route.template.segments.iter().map(rank).collect();
        let earlier = by_rank.entry((&route.method, ranks)).or_default();
        let with_earlier = earlier.iter().filter_map(|first| tie(first, route));
        ties.extend(with_earlier.max_by_key(|tie| tie.is_total));
        earlier.push(route);
    }
    ties
}

fn rank(segment: &Segment) -> Rank {
    match segment {
        Segment::Literal(text) => Rank::Literal(without_case(text)),
        Segment::Mixed(mixed) => Rank::Mixed {
            text_length: mixed.text_length(),
        },
        Segment::One | Segment::Rest => Rank::Parameter,
    }
}

/// The two routes have the same method and ranks.
fn tie<'a>(first: &'a Route, second: &'a Route) -> Option<Tie<'a>> {
    let (ones, others) = (mixed_segments(first), mixed_segments(second));
    let mut pairs = ones.iter().zip(&others);
    let may_meet = pairs.all(|(one, other)| may_fit_one_text(one, other));
    may_meet.then_some(Tie {
        first,
        second,
        is_total: ones == others,
    })
}

fn mixed_segments(route: &Route) -> Vec<Mixed> {
    let segments = route.template.segments.iter();
    let mixed = segments.filter_map(|segment| match segment {
        Segment::Mixed(mixed) => Some(mixed.respell(without_case)),
        _ => None,
    });
    mixed.collect()
}

fn may_fit_one_text(one: &Mixed, other: &Mixed) -> bool {
    (one.prefix.starts_with(&other.prefix) || other.prefix.starts_with(&one.prefix))
        && (one.suffix.ends_with(&other.suffix) || other.suffix.ends_with(&one.suffix))
}

/// A request is also refused if it would find another route with letter case ignored.
fn without_case(text: &str) -> String {
    text.to_uppercase().to_lowercase()
}

impl fmt::Display for Tie<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let describe = |route: &Route| {
            format!(
                "{} {} ({})",
                route.method, route.template.text, route.action
            )
        };
        let (first, second) = (describe(self.first), describe(self.second));
        let result = if self.is_total {
            "their requests are denied until you remove one"
        } else {
            "a request that fits both is denied"
        };
        write!(formatter, "{first} ties with {second}, so {result}")
    }
}
