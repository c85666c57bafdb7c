//! Resolves what the parser gives as a call: operators, functions and methods.

use cel::IdedExpr;
use cel::common::ast::{CallExpr, Expr, LiteralValue, operators};

use super::{Resolved, Resolver, Use, macros};
use crate::engine::expression::error::ExpressionError;
use crate::engine::expression::library::{self, Function, Style};
use crate::engine::expression::tree::{Access, Call, Id, Item, Node};
use crate::engine::expression::types::{Kind, Type};
use crate::engine::expression::value::CelValue;
use crate::engine::regexes::Regex;
use crate::engine::suggest;

/// What other languages call some of CEL's functions.
const OTHER_NAMES: [(&str, &str); 12] = [
    ("lower", "lowerAscii"),
    ("toLower", "lowerAscii"),
    ("toLowerCase", "lowerAscii"),
    ("upper", "upperAscii"),
    ("toUpper", "upperAscii"),
    ("toUpperCase", "upperAscii"),
    ("len", "size"),
    ("length", "size"),
    ("count", "size"),
    ("any", "exists"),
    ("some", "exists"),
    ("every", "all"),
];

impl Resolver {
    pub(super) fn call(&mut self, call: &CallExpr, usage: Use) -> Resolved {
        let (name, style, operands) = self.split(call);
        if let Some(node) = self.lazy_operator(&name, &operands, usage)? {
            return Ok(self.add(node));
        }
        if let Some(resolved) = self.macro_call(&name, style, &operands) {
            return resolved;
        }
        let function = library::find(&name).ok_or_else(|| unknown_function(name))?;
        let arguments = self.arguments(function, &operands, usage)?;
        // Only a division of proved integers truncates.
        let truncates = function.name == operators::DIVIDE
            && arguments
                .iter()
                .all(|id| self.proved.of(*id) == Type::Integer);
        let function = match library::find(library::TRUNCATING_DIVIDE) {
            Some(truncating) if truncates => truncating,
            _ => function,
        };
        Ok(self.add(Node::Call(Call {
            function,
            style,
            arguments,
        })))
    }

    /// The parser cannot tell `math.abs(x)` from a method of a value that is called `math`.
    fn split<'e>(&self, call: &'e CallExpr) -> (String, Style, Vec<&'e IdedExpr>) {
        let name = call.func_name.clone();
        let mut operands: Vec<&IdedExpr> = call.args.iter().collect();
        let Some(receiver) = call.target.as_deref() else {
            return (name, Style::Function, operands);
        };
        match self.free_name(&receiver.expr) {
            Some(namespace) if namespace == "cel" || library::is_namespace(&namespace) => {
                (format!("{namespace}.{name}"), Style::Function, operands)
            }
            _ => {
                operands.insert(0, receiver);
                (name, Style::Method, operands)
            }
        }
    }

    /// The operators that are no functions, because they pass over an operand or a key that is not there.
    fn lazy_operator(
        &mut self,
        name: &str,
        operands: &[&IdedExpr],
        usage: Use,
    ) -> Result<Option<Node>, ExpressionError> {
        use operators::*;
        Ok(Some(match (name, operands) {
            (LOGICAL_AND, [one, other]) => Node::And(self.value(one)?, self.value(other)?),
            (LOGICAL_OR, [one, other]) => Node::Or(self.value(one)?, self.value(other)?),
            (LOGICAL_NOT, [only]) => Node::Not(self.value(only)?),
            (CONDITIONAL, [test, then, otherwise]) => Node::Choice {
                test: self.value(test)?,
                then: self.node(then, usage)?,
                otherwise: self.node(otherwise, usage)?,
            },
            (INDEX | OPT_INDEX | OPT_SELECT, [container, key]) => Node::Member {
                container: self.node(container, Use::Indexed)?,
                key: self.value(key)?,
                access: match name {
                    INDEX => Access::Plain,
                    _ => Access::Optional,
                },
            },
            _ => return Ok(None),
        }))
    }

    fn arguments(
        &mut self,
        function: &'static Function,
        operands: &[&IdedExpr],
        usage: Use,
    ) -> Result<Vec<Id>, ExpressionError> {
        let takes_regex = function.takes(Kind::Regex);
        if takes_regex && !function.has_arity(operands.len()) {
            return Err(ExpressionError::RegexCount(function.name));
        }
        let mut arguments = Vec::new();
        for (position, operand) in operands.iter().enumerate() {
            arguments.push(match (function.name, position) {
                (operators::IN, 1) => self.node(operand, Use::Searched)?,
                ("dyn", 0) if usage != Use::Value => self.node(operand, Use::Indexed)?,
                (name, 1) if takes_regex => self.regex(name, operand)?,
                _ => self.value(operand)?,
            });
        }
        if library::VARIADIC.contains(&function.name) && arguments.len() > 1 {
            let items = arguments.into_iter().map(|value| Item {
                value,
                is_optional: false,
            });
            return Ok(vec![self.add(Node::List(items.collect()))]);
        }
        Ok(arguments)
    }

    /// A regex from a request could take any amount of memory to compile.
    fn regex(&mut self, function: &'static str, operand: &IdedExpr) -> Resolved {
        let Expr::Literal(LiteralValue::String(source)) = &operand.expr else {
            return Err(ExpressionError::RegexNotLiteral(function));
        };
        let regex = Regex::new(source.inner())?;
        Ok(self.add(Node::Constant(CelValue::Regex(regex))))
    }
}

fn unknown_function(name: String) -> ExpressionError {
    let known = || library::names().chain(macros::names());
    let translated = OTHER_NAMES.iter().find(|(other, _)| *other == name);
    let in_namespace = || known().find(|own| own.rsplit('.').next() == Some(&name));
    let nearest = translated
        .map(|(_, own)| *own)
        .or_else(in_namespace)
        .or_else(|| suggest::nearest(&name, known()));
    let advice = match nearest {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if name == "now" => "the time of the request is `environment.time`".into(),
        None => "docs/policies.md lists the functions".into(),
    };
    ExpressionError::UnknownFunction { name, advice }
}
