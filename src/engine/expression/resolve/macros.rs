//! Resolves the calls that bind variables, or that do not evaluate all their arguments.

use cel::IdedExpr;
use cel::common::ast::Expr;

use super::{Resolved, Resolver, Use};
use crate::engine::expression::error::ExpressionError;
use crate::engine::expression::inputs::Chain;
use crate::engine::expression::library::Style;
use crate::engine::expression::tree::{Access, BindKind, Id, Loop, LoopKind, Node, Role, Variable};
use crate::engine::expression::types::Kind;
use crate::engine::path::ROOTS;

#[derive(Clone, Copy)]
enum Meaning {
    Has,
    /// With the numbers of variables that it may have.
    Loop(LoopKind, &'static [usize]),
    Bind(BindKind),
    Or,
    OrValue,
}

struct Macro {
    name: &'static str,
    style: Style,
    meaning: Meaning,
    example: &'static str,
}

const fn function(name: &'static str, meaning: Meaning, example: &'static str) -> Macro {
    Macro {
        name,
        style: Style::Function,
        meaning,
        example,
    }
}

const fn method(name: &'static str, meaning: Meaning, example: &'static str) -> Macro {
    Macro {
        style: Style::Method,
        ..function(name, meaning, example)
    }
}

#[rustfmt::skip]
const MACROS: [Macro; 16] = {
    use {BindKind::*, LoopKind::*, Meaning::{Bind, Has, Loop, Or, OrValue}};
    [
        function("has", Has, "has(subject.team); for a key with a dash, has(context.http.headers.`x-team`)"),
        function("cel.bind", Bind(Value), "cel.bind(x, value, x > 0)"),
        method("all", Loop(All, &[1, 2]), "list.all(x, x > 0)"),
        method("exists", Loop(Exists, &[1, 2]), "list.exists(x, x > 0)"),
        method("exists_one", Loop(ExistsOne, &[1, 2]), "list.exists_one(x, x > 0)"),
        method("existsOne", Loop(ExistsOne, &[1, 2]), "list.existsOne(x, x > 0)"),
        method("filter", Loop(Filter, &[1]), "list.filter(x, x > 0)"),
        method("map", Loop(ToList, &[1]), "list.map(x, x * 2)"),
        method("sortBy", Loop(SortBy, &[1]), "list.sortBy(x, x.name)"),
        method("transformList", Loop(ToList, &[2]), "list.transformList(index, x, x * 2)"),
        method("transformMap", Loop(ToMap, &[2]), "map.transformMap(key, x, x * 2)"),
        method("transformMapEntry", Loop(ToEntries, &[2]), "map.transformMapEntry(key, x, {x: key})"),
        method("optMap", Bind(OptionalMap), "subject.?level.optMap(x, x + 1)"),
        method("optFlatMap", Bind(OptionalFlatMap), "subject.?labels.optFlatMap(x, x.?team)"),
        method("or", Or, "subject.?team.or(subject.?group)"),
        method("orValue", OrValue, "subject.?team.orValue('none')"),
    ]
};

pub fn names() -> impl Iterator<Item = &'static str> {
    MACROS.iter().map(|own| own.name)
}

impl Macro {
    fn misuse(&self) -> ExpressionError {
        ExpressionError::MacroForm {
            name: self.name,
            example: self.example,
        }
    }
}

impl Resolver {
    /// `None` if no macro has this name.
    pub(super) fn macro_call(
        &mut self,
        name: &str,
        style: Style,
        operands: &[&IdedExpr],
    ) -> Option<Resolved> {
        let called = MACROS.iter().find(|own| own.name == name)?;
        if style != called.style {
            return Some(Err(called.misuse()));
        }
        Some(match (called.meaning, operands) {
            (Meaning::Has, [field]) => self.has(called, field),
            (Meaning::Loop(kind, counts), _) => self.each(called, kind, counts, operands),
            (Meaning::Bind(kind @ BindKind::Value), [name, value, body])
            | (Meaning::Bind(kind), [value, name, body]) => {
                self.bind(called, kind, [name, value, body])
            }
            (Meaning::Or, [first, second]) => self.or(first, second),
            (Meaning::OrValue, [optional, default]) => self.or_value(optional, default),
            _ => Err(called.misuse()),
        })
    }

    fn has(&mut self, called: &Macro, field: &IdedExpr) -> Resolved {
        let Expr::Select(select) = &field.expr else {
            return Err(called.misuse());
        };
        match Chain::of(&field.expr) {
            Some(chain) => Ok(self.input(chain.presence()?, Use::Indexed)),
            None => self.field(&select.operand, &select.field, Access::Presence),
        }
    }

    fn or(&mut self, first: &IdedExpr, second: &IdedExpr) -> Resolved {
        let node = Node::OrOptional(self.value(first)?, self.value(second)?);
        Ok(self.add(node))
    }

    fn or_value(&mut self, optional: &IdedExpr, default: &IdedExpr) -> Resolved {
        let (optional, default) = (self.value(optional)?, self.value(default)?);
        let kind = self.proved.of(default).kind();
        Ok(self.add(Node::OrValue {
            optional,
            default,
            kind: kind.filter(|kind| *kind != Kind::Null),
        }))
    }

    fn bind(&mut self, called: &Macro, kind: BindKind, operands: [&IdedExpr; 3]) -> Resolved {
        let [name, value, body] = operands;
        let value = self.value(value)?;
        let role = match kind {
            BindKind::Value => Role::Whole,
            BindKind::OptionalMap | BindKind::OptionalFlatMap => Role::Content,
        };
        let name = self.declare(called, name, value, role)?;
        let body = self.value(body)?;
        self.scope.pop();
        Ok(self.add(Node::Bind {
            kind,
            name,
            value,
            body,
        }))
    }

    fn each(
        &mut self,
        called: &Macro,
        kind: LoopKind,
        variable_counts: &[usize],
        operands: &[&IdedExpr],
    ) -> Resolved {
        use LoopKind::*;
        let [range, rest @ .., last] = operands else {
            return Err(called.misuse());
        };
        let (names, test, result) = match (kind, rest.split_last()) {
            (All | Exists | ExistsOne | Filter, _) => (rest, Some(last), None),
            (ToList | ToMap | ToEntries, Some((test, names)))
                if variable_counts.contains(&names.len()) =>
            {
                (names, Some(test), Some(last))
            }
            _ => (rest, None, Some(last)),
        };
        let roles: &[Role] = match names.len() {
            count if !variable_counts.contains(&count) => return Err(called.misuse()),
            1 => &[Role::Element],
            _ => &[Role::Position, Role::Member],
        };
        let range = self.node(range, Use::Searched)?;
        let outer_scope = self.scope.len();
        let mut variables = Vec::new();
        for (name, role) in names.iter().zip(roles) {
            let name = self.declare(called, name, range, *role)?;
            if variables.contains(&name) {
                return Err(ExpressionError::VariableTwice(name.into()));
            }
            variables.push(name);
        }
        let test = test.map(|test| self.value(test)).transpose()?;
        let result = result.map(|result| self.value(result)).transpose()?;
        self.scope.truncate(outer_scope);
        Ok(self.add(Node::Loop(Loop {
            kind,
            name: called.name,
            range,
            variables,
            test,
            result,
        })))
    }

    /// Brings a variable into scope, and returns its name.
    fn declare(
        &mut self,
        called: &Macro,
        name: &IdedExpr,
        source: Id,
        role: Role,
    ) -> Result<Box<str>, ExpressionError> {
        let Expr::Ident(name) = &name.expr else {
            return Err(called.misuse());
        };
        if ROOTS.contains(&name.as_str()) {
            return Err(ExpressionError::VariableHidesRoot(name.clone()));
        }
        self.scope.push(Variable {
            name: name.as_str().into(),
            slot: self.scope.len(),
            source,
            role,
        });
        Ok(name.as_str().into())
    }
}
