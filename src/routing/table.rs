//! Picks a request's route from a tree of path segments, in time that does not grow with the routes.

use std::{borrow::Cow, sync::Arc};

use foldhash::HashMap;
use smallvec::SmallVec;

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

#[derive(Default)]
struct Trees {
    preflight: Node,
    ordinary: Node,
}

#[derive(Default)]
struct Node {
    literals: HashMap<String, Node>,
    one: Option<Box<Node>>,
    here: Option<Box<Leaf>>,
    rest: Option<Box<Leaf>>,
}

/// The routes of one path.
#[derive(Default)]
struct Leaf {
    /// From invalid RouteMaps. Their hosts and methods cannot be trusted, so they outrank the others.
    broken: Tie,
    by_host: HashMap<String, Methods>,
    any_host: Methods,
}

#[derive(Default)]
struct Methods {
    named: Vec<(String, Tie)>,
    any: Tie,
}

/// Routes of equal rank.
type Tie = SmallVec<[Arc<RouteRule>; 1]>;

pub struct Query<'a> {
    pub host: &'a str,
    pub method: &'a str,
    pub is_preflight: bool,
}

impl RouteTable {
    pub fn new<'a>(rules: impl IntoIterator<Item = &'a Arc<RouteRule>>) -> Self {
        let mut table = Self::default();
        for rule in rules {
            if rule.template.is_unreadable() {
                table.unreadable.get_or_insert_with(|| rule.origin.clone());
                continue;
            }
            table.exact.insert(rule, |literal| literal.into());
            table.folded.insert(rule, fold);
            let has_capital = |segment: &Segment| matches!(segment, Segment::Literal(text) if fold(text) != *text);
            table.has_capitals |= rule.template.segments.iter().any(has_capital);
        }
        table
    }

    pub fn find(&self, segments: &[Cow<'_, str>], query: &Query<'_>) -> Result<&Route, Refusal> {
        if let Some(name) = &self.unreadable {
            return Err(Refusal::new(
                403,
                format!("RouteMap '{name}' has an unreadable path, so it denies all"),
            ));
        }
        let tie = self.exact.find(segments, query);
        let folded: SmallVec<[Cow<'_, str>; 8]> =
            segments.iter().map(|segment| fold(segment)).collect();
        if self.has_capitals
            || folded
                .iter()
                .any(|segment| matches!(segment, Cow::Owned(_)))
        {
            let rivals = self.folded.find(&folded, query).map_or(&[][..], |tie| tie);
            let own = tie.and_then(|tie| tie.first());
            let is_another = |rival: &Arc<RouteRule>| {
                own.is_none_or(|own| own.route != rival.route)
                    && !tie
                        .into_iter()
                        .flatten()
                        .any(|tied| Arc::ptr_eq(tied, rival))
            };
            if rivals.iter().any(is_another) {
                return Err(Refusal::ambiguous(
                    "The path would pick another route if letter case were ignored",
                ));
            }
        }
        let Some((first, others)) = tie.and_then(|tie| tie.split_first()) else {
            return Err(Refusal::new(403, "No route matches the request"));
        };
        if let Some(other) = others.iter().find(|other| other.route != first.route) {
            let (path, first, other) = (&first.template.text, &first.origin, &other.origin);
            return Err(Refusal::new(
                403,
                format!("RouteMaps '{first}' and '{other}' disagree about {path}"),
            ));
        }
        let invalid = || {
            Refusal::new(
                403,
                format!(
                    "RouteMap '{}' is invalid, so it denies its paths",
                    first.origin
                ),
            )
        };
        first.route.as_ref().ok_or_else(invalid)
    }

    /// Pairs of routes that tie, if letter case is ignored, and disagree.
    pub fn conflicts(&self) -> Vec<(&Arc<RouteRule>, &Arc<RouteRule>)> {
        let mut pairs = Vec::new();
        let mut nodes = vec![&self.folded.ordinary, &self.folded.preflight];
        while let Some(node) = nodes.pop() {
            nodes.extend(node.literals.values().chain(node.one.as_deref()));
            let leaves = node.here.iter().chain(&node.rest);
            let methods = leaves.flat_map(|leaf| leaf.by_host.values().chain([&leaf.any_host]));
            let ties = methods.flat_map(|methods| {
                methods
                    .named
                    .iter()
                    .map(|(_, tie)| tie)
                    .chain([&methods.any])
            });
            for (first, others) in ties.filter_map(|tie| tie.split_first()) {
                pairs.extend(
                    others
                        .iter()
                        .filter(|other| other.route != first.route)
                        .map(|other| (first, other)),
                );
            }
        }
        pairs
    }
}

impl Trees {
    fn insert(&mut self, rule: &Arc<RouteRule>, spell: fn(&str) -> Cow<'_, str>) {
        if rule.preflight || rule.route.is_none() {
            self.preflight.leaf(rule, spell).insert(rule);
        }
        if !rule.preflight {
            self.ordinary.leaf(rule, spell).insert(rule);
        }
    }

    fn find(&self, segments: &[Cow<'_, str>], query: &Query<'_>) -> Option<&Tie> {
        let preflight = query
            .is_preflight
            .then(|| self.preflight.find(segments, query))
            .flatten();
        preflight.or_else(|| self.ordinary.find(segments, query))
    }
}

impl Node {
    fn leaf(&mut self, rule: &RouteRule, spell: fn(&str) -> Cow<'_, str>) -> &mut Leaf {
        let mut node = self;
        for segment in &rule.template.segments {
            node = match segment {
                Segment::Literal(text) => {
                    node.literals.entry(spell(text).into_owned()).or_default()
                }
                Segment::One => node.one.get_or_insert_default(),
                Segment::Rest => return node.rest.get_or_insert_default(),
            };
        }
        node.here.get_or_insert_default()
    }

    fn find(&self, segments: &[Cow<'_, str>], query: &Query<'_>) -> Option<&Tie> {
        let nearer = match segments.split_first() {
            None => self.here.as_ref().and_then(|leaf| leaf.find(query)),
            Some((first, rest)) => {
                let children = self
                    .literals
                    .get(&**first)
                    .into_iter()
                    .chain(self.one.as_deref());
                children
                    .into_iter()
                    .find_map(|child| child.find(rest, query))
            }
        };
        nearer.or_else(|| self.rest.as_ref()?.find(query))
    }
}

impl Leaf {
    fn insert(&mut self, rule: &Arc<RouteRule>) {
        if rule.route.is_none() {
            self.broken.push(rule.clone());
        } else if rule.hosts.is_empty() {
            self.any_host.insert(rule);
        } else {
            rule.hosts
                .iter()
                .for_each(|host| self.by_host.entry(host.clone()).or_default().insert(rule));
        }
    }

    fn find(&self, query: &Query<'_>) -> Option<&Tie> {
        if !self.broken.is_empty() {
            return Some(&self.broken);
        }
        let for_host = self
            .by_host
            .get(query.host)
            .and_then(|methods| methods.find(query.method));
        for_host.or_else(|| self.any_host.find(query.method))
    }
}

impl Methods {
    fn insert(&mut self, rule: &Arc<RouteRule>) {
        if rule.methods.is_empty() {
            self.any.push(rule.clone());
        }
        for method in &rule.methods {
            match self.named.iter_mut().find(|(name, _)| name == method) {
                Some((_, tie)) => tie.push(rule.clone()),
                None => self
                    .named
                    .push((method.clone(), Tie::from_buf([rule.clone()]))),
            }
        }
    }

    fn find(&self, method: &str) -> Option<&Tie> {
        let named = |method: &str| {
            self.named
                .iter()
                .find(|(name, _)| name == method)
                .map(|(_, tie)| tie)
        };
        named(method)
            .or_else(|| named("GET").filter(|_| method == "HEAD"))
            .or((!self.any.is_empty()).then_some(&self.any))
    }
}
