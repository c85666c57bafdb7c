//! Checks a parsed CEL tree and rewrites it for running.
//!
//! Attribute paths become variables, so that only what is read gets copied and the cache knows its key.
//! Regexes are compiled once. Every read of a variable and every loop is charged to the budget.
//! Operators are replaced by ours, which mean the same as comparisons do.

use std::collections::BTreeSet;

use cel::{
    IdedExpr,
    common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, operators},
};

use super::error::ExpressionError;
use super::guards::{CERTAIN, KEY, KEYS, LIST, SPEND};
use super::inputs::Input;
use super::library::{self, FUNCTIONS, MATCHES};
use super::syntax::{self, integer, is_accumulator, string_literal, wrap};
use super::types::Type;
use crate::engine::path::{Path, ROOTS, Root};
use crate::engine::regexes::Regex;
use crate::engine::{limits, suggest};

const TYPE_NAMES: [&str; 10] = [
    "bool",
    "bytes",
    "double",
    "int",
    "list",
    "map",
    "null_type",
    "string",
    "type",
    "uint",
];

/// What the surrounding expression does with a value.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Value,
    /// It selects a field, or indexes it.
    Indexed,
    /// It searches it with `in`, or loops over it.
    Searched,
}

struct LoopVariable {
    name: String,
    kind: Type,
    /// The loop may run over a map's keys.
    may_be_key: bool,
}

#[derive(Default)]
pub struct Rewriter {
    pub inputs: Vec<(String, Input)>,
    pub regexes: Vec<Regex>,
    pub has_loops: bool,
    pub words: BTreeSet<Box<str>>,
    loop_variables: Vec<LoopVariable>,
    /// Steps counted so far, from which a loop learns what one turn costs.
    steps: usize,
    depth: usize,
}

impl Rewriter {
    pub fn rewrite(&mut self, tree: &mut IdedExpr) -> Result<(), ExpressionError> {
        self.node(tree, Use::Value).map(drop)
    }

    fn node(&mut self, node: &mut IdedExpr, usage: Use) -> Result<Type, ExpressionError> {
        if self.depth > limits::EXPRESSION_DEPTH {
            return Err(ExpressionError::TooDeep);
        }
        self.steps += 1;
        self.depth += 1;
        let kind = match Input::of(&node.expr)? {
            Some(input) => self.input(node, input, usage),
            None => self.compound(node, usage)?,
        };
        self.depth -= 1;
        if usage == Use::Searched && matches!(kind, Type::Unproved | Type::Integer) {
            wrap(node, LIST, []);
            return Ok(Type::any_list());
        }
        Ok(kind)
    }

    fn input(&mut self, node: &mut IdedExpr, input: Input, usage: Use) -> Type {
        // `action` is its name, as in a comparison, except where only a map makes sense.
        let input = match input {
            Input::Value(path) if usage == Use::Value && path == Path::at(Root::Action) => {
                Input::Value(Path::at(Root::ActionName))
            }
            other => other,
        };
        let kind = if let Input::Value(path) = &input {
            Type::of_path(path)
        } else {
            Type::Unproved
        };
        let position = self.inputs.iter().position(|(_, known)| *known == input);
        let name = format!("@{}", position.unwrap_or(self.inputs.len()));
        *node = syntax::call(SPEND, [syntax::variable(&name), integer(0)]);
        if position.is_none() {
            self.inputs.push((name, input));
        }
        kind
    }

    fn compound(&mut self, node: &mut IdedExpr, usage: Use) -> Result<Type, ExpressionError> {
        if is_accumulator(node) {
            return Ok(Type::Nothing);
        }
        match &mut node.expr {
            Expr::Literal(literal) => Ok(self.literal(literal)),
            Expr::Ident(name) => {
                let name = name.clone();
                self.identifier(node, &name)
            }
            Expr::Select(select) => {
                self.words.insert(select.field.as_str().into());
                let member = self.node(&mut select.operand, Use::Indexed)?.member();
                Ok(if select.test { Type::Unproved } else { member })
            }
            Expr::List(list) => {
                let mut element = Type::Nothing;
                for item in &mut list.elements {
                    element = element.or(self.node(item, Use::Value)?);
                }
                Ok(Type::List(Box::new(element)))
            }
            Expr::Map(map) => {
                let mut value = Type::Nothing;
                for entry in &mut map.entries {
                    let EntryExpr::MapEntry(entry) = &mut entry.expr else {
                        return Err(ExpressionError::Message);
                    };
                    self.node(&mut entry.key, Use::Value)?;
                    value = value.or(self.node(&mut entry.value, Use::Value)?);
                }
                Ok(Type::Map(Box::new(value)))
            }
            Expr::Call(call) => self.call(call, usage),
            Expr::Comprehension(comprehension) => self.comprehension(comprehension),
            Expr::Struct(_) | Expr::Unspecified => Err(ExpressionError::Message),
        }
    }

    fn literal(&mut self, literal: &LiteralValue) -> Type {
        match literal {
            LiteralValue::Int(_) | LiteralValue::UInt(_) => return Type::Integer,
            LiteralValue::String(text) => {
                self.steps += text.inner().len() / 16;
                self.words.insert(text.inner().into());
            }
            LiteralValue::Bytes(bytes) => self.steps += bytes.inner().len() / 16,
            _ => {}
        }
        Type::Unproved
    }

    fn identifier(&mut self, node: &mut IdedExpr, name: &str) -> Result<Type, ExpressionError> {
        let Some(variable) = self
            .loop_variables
            .iter()
            .rfind(|variable| variable.name == name)
        else {
            if TYPE_NAMES.contains(&name) {
                return Ok(Type::Unproved);
            }
            let advice = suggest::advice(name, &ROOTS);
            return Err(ExpressionError::UnknownName {
                name: name.into(),
                advice,
            });
        };
        if variable.may_be_key {
            wrap(node, KEY, []);
        }
        wrap(node, SPEND, [integer(0)]);
        Ok(variable.kind.clone())
    }

    fn call(&mut self, call: &mut CallExpr, usage: Use) -> Result<Type, ExpressionError> {
        let name = call.func_name.clone();
        let is_operator =
            name.starts_with(['_', '!', '-', '@']) && !name.chars().all(is_name_character);
        if !is_operator && !FUNCTIONS.contains(&name.as_str()) {
            let advice = suggest::advice(&name, &FUNCTIONS);
            return Err(ExpressionError::UnknownFunction { name, advice });
        }
        let mut operands = Vec::new();
        for (position, operand) in call
            .target
            .as_deref_mut()
            .into_iter()
            .chain(&mut call.args)
            .enumerate()
        {
            let operand_use = match (name.as_str(), position) {
                (operators::IN, 1) => Use::Searched,
                (operators::INDEX, 0) => Use::Indexed,
                (operators::CONDITIONAL, 1 | 2) => usage,
                ("dyn", 0) if usage != Use::Value => Use::Indexed,
                _ => Use::Value,
            };
            operands.push(self.node(operand, operand_use)?);
        }
        if name == "matches" {
            self.compile_regex(call)?;
        }
        // Only a division of proved integers truncates. The crate must find a macro's own `+` where it put it.
        let truncates = name == operators::DIVIDE && operands == [Type::Integer, Type::Integer];
        let is_kept = truncates || call.args.first().is_some_and(is_accumulator);
        if let Some(ours) = library::replacement(&name).filter(|_| !is_kept) {
            call.func_name = ours.into();
        }
        Ok(result_type(&name, operands, usage))
    }

    fn compile_regex(&mut self, call: &mut CallExpr) -> Result<(), ExpressionError> {
        call.args
            .splice(..0, call.target.take().map(|target| *target));
        let [_, pattern] = call.args.as_mut_slice() else {
            return Err(ExpressionError::RegexCount);
        };
        let source = string_literal(&pattern.expr).ok_or(ExpressionError::RegexNotLiteral)?;
        self.regexes.push(Regex::new(source)?);
        *pattern = integer(self.regexes.len() - 1);
        call.func_name = MATCHES.into();
        Ok(())
    }

    fn comprehension(
        &mut self,
        comprehension: &mut ComprehensionExpr,
    ) -> Result<Type, ExpressionError> {
        self.has_loops = true;
        let name = comprehension.iter_var.clone();
        if ROOTS.contains(&name.as_str()) {
            return Err(ExpressionError::LoopVariableHidesRoot(name));
        }
        let range = self.node(&mut comprehension.iter_range, Use::Searched)?;
        let may_be_key = !matches!(range, Type::List(_));
        let kind = if may_be_key {
            Type::Unproved
        } else {
            range.member()
        };
        self.loop_variables.push(LoopVariable {
            name,
            kind,
            may_be_key,
        });
        let steps_before = self.steps;
        self.node(&mut comprehension.loop_cond, Use::Value)?;
        let step = self.node(&mut comprehension.loop_step, Use::Value)?;
        self.loop_variables.pop();
        wrap(
            &mut comprehension.iter_range,
            SPEND,
            [integer(self.steps - steps_before)],
        );
        if may_be_key {
            wrap(&mut comprehension.iter_range, KEYS, []);
            guard_uncertain_keys(comprehension);
        }
        Ok(if matches!(step, Type::List(_)) {
            step
        } else {
            Type::Unproved
        })
    }
}

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn result_type(function: &str, operands: Vec<Type>, usage: Use) -> Type {
    use operators::{ADD, CONDITIONAL, DIVIDE, INDEX, MODULO, MULTIPLY, NEGATE, SUBSTRACT};
    let mut operands = operands.into_iter();
    match function {
        "dyn" => Type::Dynamic,
        "size" | "int" | "uint" => Type::Integer,
        accessor if accessor.starts_with("get") => Type::Integer,
        INDEX => operands.next().map_or(Type::Unproved, Type::member),
        CONDITIONAL => match operands.skip(1).fold(Type::Nothing, Type::or) {
            // Each branch has been guarded by itself.
            Type::Unproved if usage == Use::Searched => Type::Dynamic,
            either => either,
        },
        ADD | SUBSTRACT | MULTIPLY | DIVIDE | MODULO | NEGATE => {
            operands.fold(Type::Nothing, Type::or)
        }
        _ => Type::Unproved,
    }
}

/// Makes a loop fail if the key of an unreadable entry would change its result, and only then.
fn guard_uncertain_keys(comprehension: &mut ComprehensionExpr) {
    let is_certain = syntax::call(CERTAIN, [syntax::variable(&comprehension.iter_var)]);
    let step = &mut comprehension.loop_step;
    if let Expr::Call(CallExpr {
        func_name, args, ..
    }) = &mut step.expr
    {
        match (func_name.as_str(), args.as_mut_slice()) {
            // `exists`; and `exists_one` and `filter`.
            (operators::LOGICAL_OR, [_, test]) | (operators::CONDITIONAL, [test, _, _]) => {
                return wrap(test, operators::LOGICAL_AND, [is_certain]);
            }
            // `all`.
            (operators::LOGICAL_AND, [_, test]) => {
                let is_uncertain = syntax::call(operators::LOGICAL_NOT, [is_certain]);
                return wrap(test, operators::LOGICAL_OR, [is_uncertain]);
            }
            _ => {}
        }
    }
    // `map`.
    let branches = [
        is_certain,
        std::mem::take(step),
        syntax::variable(&comprehension.accu_var),
    ];
    *step = syntax::call(operators::CONDITIONAL, branches);
}
