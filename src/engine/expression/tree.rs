//! An expression whose names are resolved and whose macros are understood.

use std::collections::BTreeSet;
use std::ops::Index;

use super::failure::Cause;
use super::inputs::Input;
use super::library::{Function, Style};
use super::value::{CelValue, Kind};
use crate::engine::regexes::Regex;

/// The place of a node in its tree.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Id(usize);

/// Each node comes after all that it refers to, so the root is the last.
#[derive(Default)]
pub struct Tree {
    nodes: Vec<Node>,
    /// The distinct attributes that it reads.
    pub inputs: Vec<Input>,
}

pub enum Node {
    Constant(CelValue),
    /// A position in `Tree::inputs`.
    Input(usize),
    Variable(Variable),
    List(Vec<Item>),
    Map(Vec<(Id, Item)>),
    /// `container.key` or `container[key]`.
    Member {
        container: Id,
        key: Id,
        access: Access,
    },
    And(Id, Id),
    Or(Id, Id),
    Not(Id),
    /// `test ? then : otherwise`.
    Choice {
        test: Id,
        then: Id,
        otherwise: Id,
    },
    Call(Call),
    Loop(Loop),
    /// `cel.bind`, `optMap` and `optFlatMap`.
    Bind {
        kind: BindKind,
        name: Box<str>,
        value: Id,
        body: Id,
    },
    /// `first.or(second)`.
    OrOptional(Id, Id),
    /// `optional.orValue(default)`. A value that is there must be of the default's kind, where that is known.
    OrValue {
        optional: Id,
        default: Id,
        kind: Option<Kind>,
    },
    /// Fails unless the value is a list. `in` and loops take a map's keys too, so without this,
    /// `{}` sent for a list of roles would get past a deny.
    RequireList(Id),
}

#[derive(Clone)]
pub struct Variable {
    pub name: Box<str>,
    /// How many variables are in scope outside it.
    pub slot: usize,
    /// The node that its values come from, and which part of that node's value it is.
    pub source: Id,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Whole,
    /// What an optional holds.
    Content,
    /// The only variable of a loop: a list's element, or a map's key.
    Element,
    /// The first of two: an index or a key.
    Position,
    /// The second of two.
    Member,
}

/// A value in a list or map literal. An optional one, written with `?`, is left out if it is empty.
pub struct Item {
    pub value: Id,
    pub is_optional: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Plain,
    /// `.?` and `[?…]`.
    Optional,
    /// `has`.
    Presence,
}

pub struct Call {
    pub function: &'static Function,
    pub style: Style,
    /// A method's receiver is the first.
    pub arguments: Vec<Id>,
}

pub struct Loop {
    pub kind: LoopKind,
    /// The macro, as the author called it.
    pub name: &'static str,
    pub range: Id,
    pub variables: Vec<Box<str>>,
    pub test: Option<Id>,
    /// What each turn yields, if that is not the element itself.
    pub result: Option<Id>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum LoopKind {
    All,
    Exists,
    ExistsOne,
    Filter,
    ToList,
    /// Each result is the value for the turn's key.
    ToMap,
    /// Each result is a map, and they are merged.
    ToEntries,
    SortBy,
}

#[derive(Clone, Copy, PartialEq)]
pub enum BindKind {
    Value,
    OptionalMap,
    OptionalFlatMap,
}

/// The part of an expression that failed, and why.
#[derive(Clone, Debug, PartialEq)]
pub struct Failure {
    pub node: Id,
    pub cause: Cause,
}

impl Cause {
    pub fn at(self, node: Id) -> Failure {
        Failure { node, cause: self }
    }
}

impl Id {
    pub fn position(self) -> usize {
        self.0
    }
}

impl Tree {
    pub fn add(&mut self, node: Node) -> Id {
        self.nodes.push(node);
        self.root()
    }

    pub fn root(&self) -> Id {
        Id(self.nodes.len().saturating_sub(1))
    }

    pub fn nodes(&self) -> impl Iterator<Item = (Id, &Node)> {
        let numbered = self.nodes.iter().enumerate();
        numbered.map(|(position, node)| (Id(position), node))
    }

    /// The input that a node reads, if it is nothing but that.
    pub fn input(&self, id: Id) -> Option<&Input> {
        match &self[id] {
            Node::Input(position) => self.inputs.get(*position),
            _ => None,
        }
    }

    /// The node that a value comes from, behind the variables of `cel.bind` and the guards for lists.
    pub fn origin(&self, id: Id) -> Id {
        match &self[id] {
            Node::Variable(variable) if variable.role == Role::Whole => {
                self.origin(variable.source)
            }
            Node::RequireList(inner) => self.origin(*inner),
            _ => id,
        }
    }

    pub fn words(&self) -> Vec<Box<str>> {
        let mut words = BTreeSet::new();
        for node in &self.nodes {
            if let Node::Constant(CelValue::Text(text)) = node {
                words.insert(Box::from(&**text));
            }
        }
        words.into_iter().collect()
    }

    pub fn regexes(&self) -> Vec<Regex> {
        let mut regexes = Vec::new();
        for node in &self.nodes {
            if let Node::Constant(CelValue::Regex(regex)) = node {
                regexes.push(regex.clone());
            }
        }
        regexes
    }
}

impl Index<Id> for Tree {
    type Output = Node;

    #[expect(clippy::indexing_slicing, reason = "only `add` makes an id")]
    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0]
    }
}

impl Node {
    /// The nodes directly inside it.
    pub fn parts(&self) -> Vec<Id> {
        match self {
            Self::Constant(_) | Self::Input(_) | Self::Variable(_) => Vec::new(),
            Self::List(items) => items.iter().map(|item| item.value).collect(),
            Self::Map(entries) => {
                let pairs = entries.iter().map(|(key, item)| [*key, item.value]);
                pairs.flatten().collect()
            }
            Self::Not(only) | Self::RequireList(only) => vec![*only],
            Self::And(one, other) | Self::Or(one, other) | Self::OrOptional(one, other) => {
                vec![*one, *other]
            }
            Self::Member { container, key, .. } => vec![*container, *key],
            Self::Bind { value, body, .. } => vec![*value, *body],
            Self::OrValue {
                optional, default, ..
            } => vec![*optional, *default],
            Self::Choice {
                test,
                then,
                otherwise,
            } => vec![*test, *then, *otherwise],
            Self::Call(call) => call.arguments.clone(),
            Self::Loop(each) => [Some(each.range), each.test, each.result]
                .into_iter()
                .flatten()
                .collect(),
        }
    }
}
