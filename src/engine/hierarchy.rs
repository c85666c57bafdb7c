//! Hierarchies: a name in a list stands for all that it includes, too.
//!
//! A snapshot holds them as graphs of numbers. It does not hold what each name reaches, because that can take the
//! square of their size. Walking a graph costs about as much as writing down the result.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::budget::{Budget, cost};
use super::number_set::NumberSet;
use super::path::{Party, Path};
use super::value::Value;

/// One entry of an AttributeSet's `hierarchies`.
#[derive(Clone, Debug)]
pub struct Hierarchy {
    /// An attribute of the subject or of the resource.
    pub attribute: Path,
    /// Each name, and those that it includes directly. `None` if the set is invalid.
    pub includes: Option<Vec<(String, Vec<String>)>>,
}

/// The hierarchies of one workload, by party and then by the first key of their paths.
#[derive(Default)]
pub struct Hierarchies(Vec<Attribute>);

/// An attribute that is a list with a hierarchy, or an object that holds such lists.
pub struct Attribute {
    pub(super) party: Party,
    pub(super) key: Box<str>,
    /// Each with the keys that lead from the attribute to its list. `None` if any is invalid.
    graphs: Option<Vec<(Vec<Box<str>>, Graph)>>,
}

/// Which way to walk a graph.
#[derive(Clone, Copy)]
pub enum Direction {
    /// To the names that a name includes.
    Down,
    /// To the names that include it.
    Up,
}

/// The hierarchies of one list, united.
#[derive(Default)]
pub struct Graph {
    numbers: HashMap<Arc<str>, u32>,
    nodes: Vec<Node>,
}

struct Node {
    name: Arc<str>,
    below: Vec<u32>,
    above: Vec<u32>,
}

impl Hierarchies {
    pub(super) fn new<'h>(all: impl IntoIterator<Item = &'h Hierarchy>) -> Self {
        let mut by_key: BTreeMap<(Party, &str), Vec<&Hierarchy>> = BTreeMap::new();
        for hierarchy in all {
            let path = &hierarchy.attribute;
            if let (Some(party), Some(key)) = (path.party(), path.keys.first()) {
                by_key.entry((party, key)).or_default().push(hierarchy);
            }
        }
        let attributes = by_key.into_iter().map(|((party, key), own)| Attribute {
            party,
            key: key.into(),
            graphs: graphs(&own),
        });
        Self(attributes.collect())
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The attribute that a path leads into, with its position among all.
    #[inline]
    pub(super) fn find(&self, path: &Path) -> Option<(usize, &Attribute)> {
        if self.0.is_empty() {
            return None;
        }
        let sought = (path.party()?, &**path.keys.first()?);
        let position = self
            .0
            .binary_search_by(|attribute| (attribute.party, &*attribute.key).cmp(&sought));
        let position = position.ok()?;
        Some((position, self.0.get(position)?))
    }

    /// The attributes of one party, each with its position among all.
    pub(super) fn of(&self, party: Party) -> impl Iterator<Item = (usize, &Attribute)> {
        let all = self.0.iter().enumerate();
        all.filter(move |(_, attribute)| attribute.party == party)
    }

    /// The graph of the list at exactly this path.
    pub fn graph(&self, path: &Path) -> Option<&Graph> {
        let (_, attribute) = self.find(path)?;
        let mut graphs = attribute.graphs.iter().flatten();
        let (_, graph) = graphs.find(|(keys, _)| Some(&keys[..]) == path.keys.get(1..))?;
        Some(graph)
    }

    /// Whether an invalid hierarchy makes the value at this path unknown.
    pub fn is_invalid(&self, path: &Path) -> bool {
        self.find(path)
            .is_some_and(|(_, attribute)| attribute.graphs.is_none())
    }
}

fn graphs(hierarchies: &[&Hierarchy]) -> Option<Vec<(Vec<Box<str>>, Graph)>> {
    let mut graphs: BTreeMap<Vec<Box<str>>, Graph> = BTreeMap::new();
    for hierarchy in hierarchies {
        let inner_keys = hierarchy.attribute.keys.iter().skip(1).cloned().collect();
        let graph = graphs.entry(inner_keys).or_default();
        for (name, included) in hierarchy.includes.as_ref()? {
            graph.add(name, included);
        }
    }
    Some(graphs.into_iter().collect())
}

impl Attribute {
    /// The value, with all that its lists include. Unknown if the budget runs out.
    pub(super) fn apply<'a>(&'a self, mut value: Value<'a>, budget: &Budget) -> Value<'a> {
        let Some(graphs) = &self.graphs else {
            return Value::Unknown;
        };
        for (keys, graph) in graphs {
            if let Some(Value::List(list)) = value.at_mut(keys) {
                let Some(included) = graph.reach(list, Direction::Down, budget) else {
                    return Value::Unknown;
                };
                list.extend(included);
            }
        }
        value
    }
}

impl Graph {
    fn add(&mut self, name: &str, included: &[String]) {
        let upper = self.number(name);
        for name in included {
            let lower = self.number(name);
            if let Ok([above, below]) = self
                .nodes
                .get_disjoint_mut([upper as usize, lower as usize])
            {
                above.below.push(lower);
                below.above.push(upper);
            }
        }
    }

    fn number(&mut self, name: &str) -> u32 {
        if let Some(number) = self.numbers.get(name) {
            return *number;
        }
        let (name, number) = (Arc::<str>::from(name), self.nodes.len() as u32);
        self.numbers.insert(name.clone(), number);
        self.nodes.push(Node {
            name,
            below: Vec::new(),
            above: Vec::new(),
        });
        number
    }

    /// Every name in it.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().map(|node| &*node.name)
    }

    /// The names that the list's strings lead to at any depth, and that it lacks. `None` if the budget runs out.
    pub fn reach(
        &self,
        list: &[Value<'_>],
        direction: Direction,
        budget: &Budget,
    ) -> Option<Vec<Value<'_>>> {
        budget.spend_on(list.len(), cost::VALUE).ok()?;
        let mut seen = NumberSet::new(self.nodes.len());
        let known = list
            .iter()
            .filter_map(|item| self.numbers.get(item.as_str()?));
        let mut to_visit: Vec<u32> = known
            .copied()
            .filter(|number| seen.insert(*number))
            .collect();
        let mut reached = Vec::new();
        while let Some(number) = to_visit.pop() {
            let node = self.nodes.get(number as usize)?;
            let neighbours = match direction {
                Direction::Down => &node.below,
                Direction::Up => &node.above,
            };
            budget.spend_on(neighbours.len(), cost::VALUE).ok()?;
            for number in neighbours.iter().filter(|number| seen.insert(**number)) {
                reached.push(Value::text(&*self.nodes.get(*number as usize)?.name));
                to_visit.push(*number);
            }
        }
        Some(reached)
    }
}
