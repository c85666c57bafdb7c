//! Routes in a tree of path segments.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::leaf::{Found, Leaf, Tie};
use super::mixed_children::MixedChildren;
use super::{PathReading, Query};
use crate::routing::route::{RouteRule, Segment};

/// How a template's text is written in a tree: as it is, or without letter case.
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
    mixed: Option<Box<MixedChildren<Node>>>,
    /// The child for `{x}`.
    one: Option<Box<Node>>,
    /// The routes whose path ends here.
    here: Option<Box<Leaf>>,
    /// The routes whose path goes on with `{*x}`.
    rest: Option<Box<Leaf>>,
}

impl Trees {
    pub fn insert(&mut self, rule: &Arc<RouteRule>, spell: Spelling) {
        if rule.preflight || rule.route.is_none() {
            self.preflight.leaf(rule, spell).insert(rule);
        }
        if !rule.preflight {
            self.ordinary.leaf(rule, spell).insert(rule);
        }
    }

    pub fn find(&self, path: PathReading<'_>, query: &Query<'_>) -> Option<Found<'_>> {
        if query.is_preflight
            && let Some(found) = self.preflight.find(path, 0, query)
        {
            return Some(found);
        }
        self.ordinary.find(path, 0, query)
    }

    /// Every tie among valid routes with the same path.
    pub fn ties(&self) -> Vec<&Tie> {
        let mut ties = Vec::new();
        let mut nodes = vec![&self.ordinary, &self.preflight];
        while let Some(node) = nodes.pop() {
            nodes.extend(node.literals.values().chain(node.one.as_deref()));
            nodes.extend(node.mixed.iter().flat_map(|children| children.all()));
            ties.extend(
                node.here
                    .iter()
                    .chain(&node.rest)
                    .flat_map(|leaf| leaf.ties()),
            );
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
                Segment::Mixed(mixed) => {
                    let spelt = mixed.respell(|text| spell(text).into_owned());
                    node.mixed.get_or_insert_default().entry(spelt)
                }
                Segment::One => node.one.get_or_insert_default(),
                Segment::Rest => return node.rest.get_or_insert_default(),
            };
        }
        node.here.get_or_insert_default()
    }

    /// A literal wins over a mixed segment, that over `{x}`, and `{x}` over `{*x}`.
    fn find(&self, path: PathReading<'_>, position: usize, query: &Query<'_>) -> Option<Found<'_>> {
        let nearer = match path.segments.get(position) {
            None => self.here.as_ref().and_then(|leaf| leaf.find(query)),
            Some(segment) => {
                let literal = self.literals.get(&**segment);
                literal
                    .and_then(|child| child.find(path, position + 1, query))
                    .or_else(|| self.find_mixed(path, position, query))
                    .or_else(|| self.one.as_ref()?.find(path, position + 1, query))
            }
        };
        nearer.or_else(|| self.rest.as_ref()?.find(query))
    }

    fn find_mixed(
        &self,
        path: PathReading<'_>,
        position: usize,
        query: &Query<'_>,
    ) -> Option<Found<'_>> {
        let children = self.mixed.as_ref()?.fitting(path.for_mixed.get(position)?);
        children
            .filter_map(|child| child.find(path, position + 1, query))
            .reduce(Found::or_better)
    }
}
