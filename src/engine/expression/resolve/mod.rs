//! From syntax to a tree: finds attributes, variables and functions, and refuses the names that are none of them.

mod calls;
mod macros;

use cel::IdedExpr;
use cel::common::ast::{EntryExpr, Expr, ListExpr, LiteralValue, MapExpr};

use super::error::ExpressionError;
use super::inputs::{Chain, Input};
use super::tree::{Access, Id, Item, Node, Tree, Variable};
use super::types::{Type, Types};
use super::value::CelValue;
use crate::engine::path::{Path, ROOTS, Root};
use crate::engine::{limits, suggest};

#[rustfmt::skip]
const TYPE_NAMES: [&str; 15] = [
    "bool", "bytes", "double", "int", "list", "map", "null_type", "optional_type", "string", "type", "uint",
    "google.protobuf.Duration", "google.protobuf.Timestamp", "net.CIDR", "net.IP",
];

type Resolved = Result<Id, ExpressionError>;

/// What the surrounding expression does with a value.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Value,
    /// It selects a field, or indexes it.
    Indexed,
    /// It searches it with `in`, or loops over it.
    Searched,
}

struct Resolver {
    tree: Tree,
    proved: Types<'static>,
    /// The variables in scope, the innermost last.
    scope: Vec<Variable>,
    depth: usize,
}

pub fn tree(syntax: &IdedExpr) -> Result<Tree, ExpressionError> {
    let mut resolver = Resolver {
        tree: Tree::default(),
        proved: Types::new(&Type::proved),
        scope: Vec::new(),
        depth: 0,
    };
    resolver.value(syntax)?;
    Ok(resolver.tree)
}

impl Resolver {
    fn add(&mut self, node: Node) -> Id {
        let id = self.tree.add(node);
        self.proved.catch_up(&self.tree);
        id
    }

    fn value(&mut self, syntax: &IdedExpr) -> Resolved {
        self.node(syntax, Use::Value)
    }

    fn node(&mut self, syntax: &IdedExpr, usage: Use) -> Resolved {
        if self.depth > limits::EXPRESSION_DEPTH {
            return Err(ExpressionError::TooDeep);
        }
        self.depth += 1;
        let id = match Chain::of(&syntax.expr) {
            Some(chain) => self.input(chain.value()?, usage),
            None => self.compound(&syntax.expr, usage)?,
        };
        self.depth -= 1;
        // Each branch of a choice has been guarded by itself.
        let is_container = matches!(self.tree[id], Node::Choice { .. })
            || matches!(
                self.proved.of(id),
                Type::List(_) | Type::Map(_) | Type::Dynamic
            );
        if usage == Use::Searched && !is_container {
            return Ok(self.add(Node::RequireList(id)));
        }
        Ok(id)
    }

    fn input(&mut self, mut input: Input, usage: Use) -> Id {
        // `action` is its name, as in a comparison, except where only a map makes sense.
        if usage == Use::Value && input.path == Path::at(Root::Action) {
            input.path = Path::at(Root::ActionName);
        }
        let inputs = &mut self.tree.inputs;
        let known = inputs.iter().position(|known| *known == input);
        let position = known.unwrap_or_else(|| {
            inputs.push(input);
            inputs.len() - 1
        });
        self.add(Node::Input(position))
    }

    fn compound(&mut self, expr: &Expr, usage: Use) -> Resolved {
        let name = self.free_name(expr);
        if let Some(name) = TYPE_NAMES.iter().find(|own| Some(**own) == name.as_deref()) {
            return Ok(self.add(Node::Constant(CelValue::Type(name))));
        }
        match expr {
            Expr::Literal(literal) => Ok(self.add(Node::Constant(constant(literal)))),
            Expr::Ident(name) => self.variable(name),
            Expr::Select(select) => self.field(&select.operand, &select.field, Access::Plain),
            Expr::List(list) => self.list(list),
            Expr::Map(map) => self.map(map),
            Expr::Call(call) => self.call(call, usage),
            Expr::Struct(_) => Err(ExpressionError::Message),
            Expr::Comprehension(_) | Expr::Unspecified => Err(ExpressionError::ParserFailed),
        }
    }

    /// The text of a name such as `math` or `net.IP`, unless it starts with a variable.
    fn free_name(&self, mut expr: &Expr) -> Option<String> {
        let mut words = Vec::new();
        while let Expr::Select(select) = expr {
            words.push(select.field.as_str());
            expr = &select.operand.expr;
        }
        let Expr::Ident(first) = expr else {
            return None;
        };
        words.push(first);
        words.reverse();
        let is_variable = self.scope.iter().any(|variable| *variable.name == **first);
        (!is_variable).then(|| words.join("."))
    }

    fn variable(&mut self, name: &str) -> Resolved {
        if let Some(variable) = self.scope.iter().rfind(|own| &*own.name == name) {
            return Ok(self.add(Node::Variable(variable.clone())));
        }
        let mut known = ROOTS.to_vec();
        known.extend(self.scope.iter().map(|variable| &*variable.name));
        let nearest = match name {
            "object" | "self" => Some("resource"),
            "user" | "principal" => Some("subject"),
            _ => suggest::nearest(name, known),
        };
        let advice = match nearest {
            Some(nearest) => format!("did you mean `{nearest}`?"),
            None => format!(
                "a path starts with one of {}; text needs quotes, and a field with a dash needs backticks",
                ROOTS.join(", ")
            ),
        };
        let name = name.into();
        Err(ExpressionError::UnknownName { name, advice })
    }

    fn field(&mut self, container: &IdedExpr, name: &str, access: Access) -> Resolved {
        let container = self.node(container, Use::Indexed)?;
        let key = self.add(Node::Constant(name.into()));
        Ok(self.add(Node::Member {
            container,
            key,
            access,
        }))
    }

    fn list(&mut self, list: &ListExpr) -> Resolved {
        let mut items = Vec::new();
        for (position, element) in list.elements.iter().enumerate() {
            items.push(Item {
                value: self.value(element)?,
                is_optional: list.optional_indices.contains(&position),
            });
        }
        Ok(self.add(Node::List(items)))
    }

    fn map(&mut self, map: &MapExpr) -> Resolved {
        let mut entries = Vec::new();
        for entry in &map.entries {
            let EntryExpr::MapEntry(entry) = &entry.expr else {
                return Err(ExpressionError::Message);
            };
            let key = self.value(&entry.key)?;
            let item = Item {
                value: self.value(&entry.value)?,
                is_optional: entry.optional,
            };
            entries.push((key, item));
        }
        Ok(self.add(Node::Map(entries)))
    }
}

fn constant(literal: &LiteralValue) -> CelValue {
    match literal {
        LiteralValue::Null => CelValue::Null,
        LiteralValue::Boolean(value) => CelValue::Bool(*value.inner()),
        LiteralValue::Int(number) => CelValue::Int(*number.inner()),
        LiteralValue::UInt(number) => CelValue::Uint(*number.inner()),
        LiteralValue::Double(number) => CelValue::Double(*number.inner()),
        LiteralValue::String(text) => text.inner().into(),
        LiteralValue::Bytes(bytes) => CelValue::Bytes(bytes.inner().into()),
    }
}
