//! What is known of each part's type before a request comes.
//!
//! What the text alone proves decides where `/` truncates and where a container must be a list. Lints run the
//! same rules with what they know of the attributes.

use super::inputs::Reading;
use super::library::Gives;
use super::tree::{Access, BindKind, Call, Id, Item, Loop, LoopKind, Node, Role, Tree};
use super::value::CelValue;
use crate::engine::path::{ClockPart, Path, Root};
use crate::engine::value::Value;

pub use super::value::Kind;

/// What is known of the attribute at each path.
pub type PathTypes<'a> = &'a dyn Fn(&Path) -> Type;

/// What is known of a value.
#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    /// There is no value, as for the elements of an empty list.
    Nothing,
    Unproved,
    /// The author wrote `dyn()`, and so takes a list or a map.
    Dynamic,
    Integer,
    /// Any kind that holds no other values.
    Plain(Kind),
    /// With the type of its elements.
    List(Box<Type>),
    /// With the type of its values.
    Map(Box<Type>),
    Optional(Box<Type>),
}

impl Type {
    /// What holds of an attribute, whatever the request is.
    pub fn proved(path: &Path) -> Self {
        let keys: Vec<&str> = path.keys.iter().map(|key| &**key).collect();
        match (path.root, keys.as_slice()) {
            (Root::Id(_) | Root::Type(_) | Root::ActionName, _) => Self::of(Kind::Text),
            (Root::Time, _) => Self::of(Kind::Time),
            (Root::Clock(ClockPart::IsWeekend), _) => Self::of(Kind::Bool),
            (Root::Clock(_), _) => Self::Integer,
            (Root::Context, ["extensions"] | ["http"] | ["http", "headers" | "query"]) => {
                Self::of(Kind::Map)
            }
            _ if path.is_whole_map() => Self::of(Kind::Map),
            _ => Self::Unproved,
        }
    }

    /// Any value of this kind.
    pub fn of(kind: Kind) -> Self {
        match kind {
            Kind::Any => Self::Unproved,
            Kind::List => Self::Unproved.in_list(),
            Kind::Map => Self::Map(Box::new(Self::Unproved)),
            Kind::Optional => Self::Unproved.in_optional(),
            plain => Self::Plain(plain),
        }
    }

    /// The type of an attribute that has this value.
    pub fn of_value(value: &Value<'_>) -> Self {
        match value {
            Value::Null | Value::Unknown => Self::Unproved,
            Value::Bool(_) => Self::of(Kind::Bool),
            Value::Number(_) => Self::of(Kind::Number),
            Value::Text(_) => Self::of(Kind::Text),
            Value::Time(_) => Self::of(Kind::Time),
            Value::Map(_) => Self::of(Kind::Map),
            Value::List(list) => {
                let elements = list.iter().map(Self::of_value);
                elements.fold(Self::Nothing, Self::or).in_list()
            }
        }
    }

    /// A list of such values.
    pub fn in_list(self) -> Self {
        Self::List(Box::new(self))
    }

    fn in_optional(self) -> Self {
        Self::Optional(Box::new(self))
    }

    /// `None` if it may be of several kinds.
    pub fn kind(&self) -> Option<Kind> {
        match self {
            Self::Nothing | Self::Unproved | Self::Dynamic => None,
            Self::Integer => Some(Kind::Number),
            Self::Plain(kind) => Some(*kind),
            Self::List(_) => Some(Kind::List),
            Self::Map(_) => Some(Kind::Map),
            Self::Optional(_) => Some(Kind::Optional),
        }
    }

    /// The type of a value that has this type or the other.
    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, only) | (only, Self::Nothing) => only,
            (Self::List(one), Self::List(other)) => one.or(*other).in_list(),
            (Self::Map(one), Self::Map(other)) => Self::Map(Box::new(one.or(*other))),
            (Self::Optional(one), Self::Optional(other)) => one.or(*other).in_optional(),
            (one, other) if one == other => one,
            (one, other) if one.kind() == other.kind() => {
                one.kind().map_or(Self::Unproved, Self::of)
            }
            _ => Self::Unproved,
        }
    }

    /// The type of what an index or a field gives.
    pub fn member(&self) -> Self {
        match self {
            Self::List(member) | Self::Map(member) if **member != Self::Nothing => *member.clone(),
            _ => Self::Unproved,
        }
    }

    /// The type of what an optional holds.
    pub fn content(&self) -> Self {
        match self {
            Self::Optional(content) if **content != Self::Nothing => *content.clone(),
            _ => Self::Unproved,
        }
    }
}

/// The type of each node of a tree.
pub struct Types<'a> {
    by_node: Vec<Type>,
    of_path: PathTypes<'a>,
}

impl<'a> Types<'a> {
    pub fn new(of_path: PathTypes<'a>) -> Self {
        Self {
            by_node: Vec::new(),
            of_path,
        }
    }

    /// Works out the nodes that the tree has gained.
    pub fn catch_up(&mut self, tree: &Tree) {
        for (id, _) in tree.nodes().skip(self.by_node.len()) {
            let own = self.infer(tree, id);
            self.by_node.push(own);
        }
    }

    pub fn of(&self, id: Id) -> Type {
        let own = self.by_node.get(id.position());
        own.cloned().unwrap_or(Type::Unproved)
    }

    fn infer(&self, tree: &Tree, id: Id) -> Type {
        match &tree[id] {
            Node::Constant(CelValue::Int(_) | CelValue::Uint(_)) => Type::Integer,
            Node::Constant(value) => Type::of(value.kind()),
            Node::Input(_) => self.of_input(tree, id),
            Node::Variable(variable) => self.part(variable.source, variable.role),
            Node::List(items) => self.any_of(items.iter()).in_list(),
            Node::Map(entries) => {
                Type::Map(Box::new(self.any_of(entries.iter().map(|(_, item)| item))))
            }
            Node::Member {
                container, access, ..
            } => match (self.of(*container), access) {
                (_, Access::Presence) => Type::of(Kind::Bool),
                (Type::Optional(content), _) => content.member().in_optional(),
                (container, Access::Optional) => container.member().in_optional(),
                (container, Access::Plain) => container.member(),
            },
            Node::And(..) | Node::Or(..) | Node::Not(_) => Type::of(Kind::Bool),
            Node::Choice {
                then, otherwise, ..
            } => self.of(*then).or(self.of(*otherwise)),
            Node::Call(call) => self.of_call(call),
            Node::Loop(each) => self.of_loop(each),
            Node::Bind { kind, body, .. } => match kind {
                BindKind::Value => self.of(*body),
                BindKind::OptionalMap => self.of(*body).in_optional(),
                BindKind::OptionalFlatMap => self.of(*body).content().in_optional(),
            },
            Node::OrOptional(first, second) => {
                let [first, second] = [first, second].map(|id| self.of(*id).content());
                first.or(second).in_optional()
            }
            Node::OrValue {
                optional,
                default,
                kind,
            } => match self.of(*optional).content().or(self.of(*default)) {
                Type::Unproved => kind.map_or(Type::Unproved, Type::of),
                either => either,
            },
            Node::RequireList(inner) => match self.of(*inner) {
                list @ Type::List(_) => list,
                _ => Type::of(Kind::List),
            },
        }
    }

    fn of_input(&self, tree: &Tree, id: Id) -> Type {
        let Some(input) = tree.input(id) else {
            return Type::Unproved;
        };
        match input.reading {
            Reading::Value => (self.of_path)(&input.path),
            Reading::Optional => (self.of_path)(&input.path).in_optional(),
            Reading::Presence => Type::of(Kind::Bool),
        }
    }

    fn part(&self, source: Id, role: Role) -> Type {
        match (self.of(source), role) {
            (whole, Role::Whole) => whole,
            (optional, Role::Content) => optional.content(),
            (container, Role::Member) | (container @ Type::List(_), Role::Element) => {
                container.member()
            }
            (Type::List(_), Role::Position) => Type::Integer,
            (_, Role::Element | Role::Position) => Type::Unproved,
        }
    }

    fn any_of<'i>(&self, items: impl Iterator<Item = &'i Item>) -> Type {
        let types = items.map(|item| match self.of(item.value) {
            optional if item.is_optional => optional.content(),
            plain => plain,
        });
        types.fold(Type::Nothing, Type::or)
    }

    fn of_loop(&self, each: &Loop) -> Type {
        let result = each.result.map_or(Type::Unproved, |id| self.of(id));
        match each.kind {
            LoopKind::All | LoopKind::Exists | LoopKind::ExistsOne => Type::of(Kind::Bool),
            LoopKind::Filter | LoopKind::SortBy => self.part(each.range, Role::Element).in_list(),
            LoopKind::ToList => result.in_list(),
            LoopKind::ToMap => Type::Map(Box::new(result)),
            LoopKind::ToEntries => Type::Map(Box::new(result.member())),
        }
    }

    /// The kind of each argument, or `Any` where it is not known.
    pub fn argument_kinds(&self, call: &Call) -> Vec<Kind> {
        let arguments = call.arguments.iter();
        arguments
            .map(|id| self.of(*id).kind().unwrap_or(Kind::Any))
            .collect()
    }

    fn of_call(&self, call: &Call) -> Type {
        let kinds = self.argument_kinds(call);
        let arguments = || call.arguments.iter().map(|id| self.of(*id));
        let first = || arguments().next().unwrap_or(Type::Unproved);
        let overloads = call.function.possible(call.style, &kinds);
        let results = overloads.map(|overload| match overload.gives {
            Gives::Any(kind) => Type::of(kind),
            Gives::Integer => Type::Integer,
            Gives::Dynamic => Type::Dynamic,
            Gives::Strings => Type::of(Kind::Text).in_list(),
            Gives::Integers => Type::Integer.in_list(),
            Gives::Parameters => Type::Map(Box::new(Type::of(Kind::Text).in_list())),
            Gives::Like(kind) => match arguments().fold(Type::Nothing, Type::or) {
                alike if alike.kind() == Some(kind) => alike,
                _ => Type::of(kind),
            },
            Gives::Receiver => first(),
            Gives::Element => first().member(),
            Gives::Content => first().content(),
            Gives::OptionalReceiver => first().in_optional(),
            Gives::OptionalElement => first().member().in_optional(),
        });
        results.reduce(Type::or).unwrap_or(Type::Unproved)
    }
}
