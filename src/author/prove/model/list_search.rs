//! Searches in lists. One depends only on which scalars a list holds, and on which kinds of element it has.
//!
//! So a list that the request sends is a function that says of each scalar whether it is in. A statement about all
//! elements becomes one about finitely many: every scalar that any condition asks about, and a few free ones.

use std::collections::{BTreeMap, BTreeSet};

use super::kind::{Kind, SCALARS, kind_and_content};
use super::list::{Fixed, Item, List, sent_has, sent_has_kind};
use super::operand::Operand;
use super::{Model, Truth, numbers};
use crate::author::prove::smt::Term;
use crate::engine::budget::Budget;
use crate::engine::condition::Group;
use crate::engine::hierarchy::{Direction, Graph};
use crate::engine::value::Value;

/// Past this many tests for membership, a question would take too much memory.
const MOST_TESTS: usize = 1_000_000;

/// `contains_any` or `contains_all` of two attributes.
struct Pair<'a> {
    list: List<'a>,
    items: List<'a>,
    group: Group,
    result: Truth,
}

#[derive(Default)]
pub struct Lists<'a> {
    /// For each list that the request sends, by its path, the scalars that have been asked about.
    asked: BTreeMap<String, BTreeSet<Item>>,
    pairs: Vec<Pair<'a>>,
    tests: usize,
}

fn free_items(name: impl std::fmt::Debug) -> [Item; 3] {
    let free = Operand::variable(("element", name));
    SCALARS.map(|kind| (kind, free.content(kind).clone()))
}

impl<'a> Lists<'a> {
    pub fn asked_of(&self, path: &str) -> impl Iterator<Item = &Item> {
        self.asked.get(path).into_iter().flatten()
    }

    /// The result of searching a list for a value.
    pub fn search(&mut self, list: &List<'a>, value: &Operand<'a>) -> Truth {
        let possible = SCALARS
            .into_iter()
            .filter(|kind| value.is(*kind) != Term::FALSE);
        Truth::of_cases(possible.map(|kind| {
            self.search_item(list, &(kind, value.content(kind).clone()))
                .only_if(value.is(kind))
        }))
    }

    /// The searches for each element of `items`, joined. `describe_lists` says what the result is.
    pub fn search_each(&mut self, list: &List<'a>, items: &List<'a>, group: Group) -> Truth {
        let result = Truth::variable(("pair", self.pairs.len()));
        let (list, items) = (list.clone(), items.clone());
        self.pairs.push(Pair {
            list,
            items,
            group,
            result: result.clone(),
        });
        result
    }

    fn search_item(&mut self, list: &List<'a>, item: &Item) -> Truth {
        let is_found = self.has(list, item);
        let other_kinds = SCALARS.into_iter().filter(|kind| *kind != item.0);
        let is_mixed =
            list.has_other() | Term::any(other_kinds.map(|kind| list.has_scalar_of(kind)));
        Truth {
            is_false: !is_found.clone() & !is_mixed,
            is_true: is_found,
        }
    }

    fn has(&mut self, list: &List<'a>, item: &Item) -> Term {
        let own = self.has_itself(list, item);
        let (Some(graph), (Kind::Text, text)) = (list.hierarchy, item) else {
            return own;
        };
        let names: Vec<&str> = match text {
            Term::Text(bytes) => str::from_utf8(bytes).into_iter().collect(),
            _ => graph.names().collect(),
        };
        let inherited = names
            .into_iter()
            .map(|name| text.equals(&Term::text(name)) & self.inherits(list, graph, name));
        own | Term::any(inherited)
    }

    fn inherits(&mut self, list: &List<'a>, graph: &Graph, name: &str) -> Term {
        if self.tests > MOST_TESTS {
            return Term::FALSE;
        }
        let Some(above) = graph.reach(&[Value::text(name)], Direction::Up, &Budget::default())
        else {
            self.tests += MOST_TESTS;
            return Term::FALSE;
        };
        Term::any(
            above
                .iter()
                .map(|name| self.has_itself(list, &kind_and_content(name.into()))),
        )
    }

    fn has_itself(&mut self, list: &List<'a>, item: &Item) -> Term {
        self.tests += 1 + list.fixed.len();
        if self.tests > MOST_TESTS {
            return Term::FALSE;
        }
        let (kind, content) = item;
        let in_fixed = |fixed: &Fixed| match content {
            Term::Call(_) => {
                let alike = fixed.scalars.iter().filter(|(own, _)| own == kind);
                Term::any(alike.map(|(_, own)| content.equals(own)))
            }
            _ => Term::Bool(fixed.scalars.contains(item)),
        };
        let fixed = Term::any(
            list.fixed
                .iter()
                .map(|fixed| fixed.applies.clone() & in_fixed(fixed)),
        );
        let Some((applies, path)) = &list.sent else {
            return fixed;
        };
        let path = path.to_string();
        let is_sent = applies.clone() & sent_has(&path, item);
        self.asked_mut(path).insert(item.clone());
        fixed | is_sent
    }

    /// A list that has a kind of scalar needs an element to show for it.
    fn asked_mut(&mut self, path: String) -> &mut BTreeSet<Item> {
        self.asked
            .entry(path)
            .or_insert_with_key(|path| free_items(path).into())
    }

    /// All that the pairs range over. Each pair gets free items, to be the element that settles it.
    fn universe(&mut self, pairs: &[Pair<'a>]) -> BTreeSet<Item> {
        let mut universe = BTreeSet::new();
        for (number, pair) in pairs.iter().enumerate() {
            universe.extend(free_items(number));
            for list in [&pair.list, &pair.items] {
                universe.extend(list.known_items());
                if let Some((_, path)) = &list.sent {
                    universe.extend(self.asked_mut(path.to_string()).iter().cloned());
                }
            }
        }
        universe
    }

    fn describe_pair(&mut self, pair: &Pair<'a>, universe: &BTreeSet<Item>) -> Term {
        // What an item that is not in the list counts as, so that it leaves the result to the others.
        let neutral = Truth::known(Term::TRUE, Term::Bool(pair.group == Group::All));
        let mut searches = vec![neutral.clone().only_if(!pair.items.has_other())];
        for item in universe {
            let is_in = self.has(&pair.items, item);
            let search = self.search_item(&pair.list, item).only_if(is_in.clone());
            searches.push(Truth::of_cases([search, neutral.clone().only_if(!is_in)]));
        }
        let joined = Truth::of_group(pair.group, searches);
        pair.result.is_true.equals(&joined.is_true) & pair.result.is_false.equals(&joined.is_false)
    }
}

impl Model<'_> {
    /// It is false if there was too much to say. The model is then wrong, and must not be used.
    pub(super) fn describe_lists(&mut self) -> bool {
        let pairs = std::mem::take(&mut self.lists.pairs);
        let universe = self.lists.universe(&pairs);
        for pair in &pairs {
            self.facts.push(self.lists.describe_pair(pair, &universe));
        }
        let (least, greatest) = numbers::least_and_greatest_rank();
        for (path, items) in &self.lists.asked {
            for item @ (kind, content) in items {
                self.facts
                    .push(sent_has(path, item).implies(sent_has_kind(path, *kind)));
                if *kind == Kind::Number {
                    self.facts
                        .push(sent_has(path, item).implies(content.is_between(least, greatest)));
                }
            }
            for item in free_items(path) {
                self.facts
                    .push(sent_has_kind(path, item.0).implies(sent_has(path, &item)));
            }
        }
        self.lists.tests <= MOST_TESTS
    }
}
