//! Routes in a tree: by path segment, then by host, and then by method.

use std::{borrow::Cow, sync::Arc};

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Query;
use crate::routing::route::{RouteRule, Segment};

/// How a literal segment is written in a tree: as it is, or without letter case.
type Spelling = fn(&str) -> Cow<'_, str>;

/// One tree for CORS preflights, and one for all requests.
#[derive(Default)]
pub struct Trees {
    preflight: Node,
    ordinary: Node,
}

#[derive(Default)]
struct Node {
    literals: HashMap<String, Node>,
    /// The child for `{x}`.
    one: Option<Box<Node>>,
    /// The routes whose path ends here.
    here: Option<Box<Leaf>>,
    /// The routes whose path goes on with `{*x}`.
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
pub type Tie = SmallVec<[Arc<RouteRule>; 1]>;

impl Trees {
    pub fn insert(&mut self, rule: &Arc<RouteRule>, spell: Spelling) {
        if rule.preflight || rule.route.is_none() {
            self.preflight.leaf(rule, spell).insert(rule);
        }
        if !rule.preflight {
            self.ordinary.leaf(rule, spell).insert(rule);
        }
    }

    pub fn find(&self, segments: &[Cow<'_, str>], query: &Query<'_>) -> Option<&Tie> {
        if query.is_preflight
            && let Some(tie) = self.preflight.find(segments, query)
        {
            return Some(tie);
        }
        self.ordinary.find(segments, query)
    }

    /// Every tie among valid routes.
    pub fn ties(&self) -> Vec<&Tie> {
        let mut ties = Vec::new();
        let mut nodes = vec![&self.ordinary, &self.preflight];
        while let Some(node) = nodes.pop() {
            nodes.extend(node.literals.values().chain(node.one.as_deref()));
            for leaf in node.here.iter().chain(&node.rest) {
                for methods in leaf.by_host.values().chain([&leaf.any_host]) {
                    ties.extend(methods.named.iter().map(|(_, tie)| tie));
                    ties.push(&methods.any);
                }
            }
        }
        ties
    }
}

impl Node {
    /// The leaf for a rule's path, which is created if it is not there.
    fn leaf(&mut self, rule: &RouteRule, spell: Spelling) -> &mut Leaf {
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

    /// A literal wins over `{x}`, and `{x}` wins over `{*x}`.
    fn find(&self, segments: &[Cow<'_, str>], query: &Query<'_>) -> Option<&Tie> {
        let nearer = match segments.split_first() {
            None => self.here.as_ref().and_then(|leaf| leaf.find(query)),
            Some((first, rest)) => {
                let literal = self.literals.get(&**first);
                let mut children = literal.into_iter().chain(self.one.as_deref());
                children.find_map(|child| child.find(rest, query))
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
            for host in &rule.hosts {
                self.by_host.entry(host.clone()).or_default().insert(rule);
            }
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

    /// A route that names the method wins. HEAD falls back to GET, because servers answer it with that handler.
    fn find(&self, method: &str) -> Option<&Tie> {
        if let Some(tie) = self.find_named(method) {
            return Some(tie);
        }
        if method == "HEAD"
            && let Some(tie) = self.find_named("GET")
        {
            return Some(tie);
        }
        (!self.any.is_empty()).then_some(&self.any)
    }

    fn find_named(&self, method: &str) -> Option<&Tie> {
        let (_, tie) = self.named.iter().find(|(name, _)| name == method)?;
        Some(tie)
    }
}
