//! Checks a parsed CEL tree and rewrites it for running.
//!
//! Attribute paths become variables, so that only what is read gets copied and the cache knows its key.
//! Regexes are compiled once. Every read of a variable and every loop is charged to the budget.

use std::collections::BTreeSet;

use cel::{
    IdedExpr,
    common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, operators},
};

use super::budget::{LIST, MATCHES, SPEND};
use crate::core::{
    limits,
    path::{Path, ROOTS},
    pattern::BoundedRegex,
    suggest,
};

const TYPES: [&str; 10] =
    ["bool", "bytes", "double", "int", "list", "map", "null_type", "string", "type", "uint"];
#[rustfmt::skip]
const FUNCTIONS: [&str; 25] = [
    "size", "contains", "startsWith", "endsWith", "matches",
    "bool", "bytes", "double", "duration", "dyn", "int", "string", "timestamp", "type", "uint",
    "getDate", "getDayOfMonth", "getDayOfWeek", "getDayOfYear", "getFullYear", "getMonth",
    "getHours", "getMinutes", "getSeconds", "getMilliseconds",
];

#[derive(PartialEq)]
pub enum Input {
    Value(Path),
    /// `has(path)`, which fails unless `parent` is an object. The five roots always are.
    Presence {
        path: Path,
        parent: Option<Path>,
    },
}

#[derive(Default)]
pub struct Rewriter {
    pub inputs: Vec<(String, Input)>,
    pub regexes: Vec<BoundedRegex>,
    pub has_loops: bool,
    pub words: BTreeSet<Box<str>>,
    loop_variables: Vec<String>,
    /// Steps counted so far, from which a loop learns what one turn costs.
    steps: usize,
}

impl Rewriter {
    pub fn rewrite(&mut self, node: &mut IdedExpr, depth: usize) -> Result<(), String> {
        if depth > limits::EXPRESSION_DEPTH {
            return Err(format!("the expression is nested deeper than {} levels", limits::EXPRESSION_DEPTH));
        }
        self.steps += 1;
        if let Some(input) = input(&node.expr)? {
            node.expr = Expr::Ident(self.variable(input));
            wrap(node, SPEND, 0);
            return Ok(());
        }
        match &mut node.expr {
            Expr::Literal(LiteralValue::String(text)) => {
                self.steps += text.inner().len() / 16;
                self.words.insert(text.inner().into());
            }
            Expr::Literal(LiteralValue::Bytes(bytes)) => self.steps += bytes.inner().len() / 16,
            Expr::Literal(_) => {}
            Expr::Ident(name) if self.loop_variables.contains(name) => wrap(node, SPEND, 0),
            // The accumulator of a macro, which the crate must find where it put it.
            Expr::Ident(name) if name.starts_with('@') || TYPES.contains(&name.as_str()) => {}
            Expr::Ident(name) => {
                return Err(format!("`{name}` is not known: {}", suggest::advice(name, &ROOTS)));
            }
            Expr::Select(select) => {
                self.words.insert(select.field.as_str().into());
                self.rewrite(&mut select.operand, depth + 1)?;
            }
            Expr::List(list) => {
                list.elements.iter_mut().try_for_each(|item| self.rewrite(item, depth + 1))?
            }
            Expr::Map(map) => {
                for entry in &mut map.entries {
                    let EntryExpr::MapEntry(entry) = &mut entry.expr else { return Err(NO_MESSAGES.into()) };
                    self.rewrite(&mut entry.key, depth + 1)?;
                    self.rewrite(&mut entry.value, depth + 1)?;
                }
            }
            Expr::Call(call) => self.call(call, depth)?,
            Expr::Comprehension(comprehension) => self.comprehension(comprehension, depth)?,
            Expr::Struct(_) | Expr::Unspecified => return Err(NO_MESSAGES.into()),
        }
        Ok(())
    }

    fn variable(&mut self, input: Input) -> String {
        if let Some((name, _)) = self.inputs.iter().find(|(_, known)| *known == input) {
            return name.clone();
        }
        let name = format!("@{}", self.inputs.len());
        self.inputs.push((name.clone(), input));
        name
    }

    fn call(&mut self, call: &mut CallExpr, depth: usize) -> Result<(), String> {
        let name = call.func_name.as_str();
        let is_operator = name.starts_with(['_', '!', '-', '@']) && !name.chars().all(is_name_character);
        if !is_operator && !FUNCTIONS.contains(&name) {
            return Err(format!("there is no function `{name}`: {}", suggest::advice(name, &FUNCTIONS)));
        }
        let searches_attribute =
            call.func_name == operators::IN && call.args.get(1).is_some_and(must_be_list);
        for operand in call.target.as_deref_mut().into_iter().chain(&mut call.args) {
            self.rewrite(operand, depth + 1)?;
        }
        if let Some(container) = call.args.get_mut(1).filter(|_| searches_attribute) {
            wrap(container, LIST, 0);
        }
        if call.func_name == "matches" {
            call.args.splice(..0, call.target.take().map(|target| *target));
            let [_, pattern] = call.args.as_mut_slice() else {
                return Err("`matches` takes one regex".into());
            };
            let source = string_literal(&pattern.expr).ok_or("`matches` takes a literal regex only")?;
            self.regexes.push(BoundedRegex::new(source)?);
            *pattern = integer(self.regexes.len() - 1);
            call.func_name = MATCHES.into();
        }
        Ok(())
    }

    fn comprehension(&mut self, comprehension: &mut ComprehensionExpr, depth: usize) -> Result<(), String> {
        self.has_loops = true;
        let is_attribute = must_be_list(&comprehension.iter_range);
        self.rewrite(&mut comprehension.iter_range, depth + 1)?;
        if is_attribute {
            wrap(&mut comprehension.iter_range, LIST, 0);
        }
        let outer_variables = self.loop_variables.len();
        for name in [&comprehension.iter_var].into_iter().chain(&comprehension.iter_var2) {
            if ROOTS.contains(&name.as_str()) {
                return Err(format!("a loop variable cannot be called `{name}`"));
            }
            self.loop_variables.push(name.clone());
        }
        let steps_before = self.steps;
        self.rewrite(&mut comprehension.loop_cond, depth + 1)?;
        self.rewrite(&mut comprehension.loop_step, depth + 1)?;
        self.loop_variables.truncate(outer_variables);
        wrap(&mut comprehension.iter_range, SPEND, self.steps - steps_before);
        Ok(())
    }
}

const NO_MESSAGES: &str = "protobuf messages cannot be built here";

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn integer(number: usize) -> IdedExpr {
    let number = i64::try_from(number).unwrap_or(i64::MAX);
    IdedExpr { id: 0, expr: Expr::Literal(LiteralValue::Int(number.into())) }
}

fn wrap(node: &mut IdedExpr, function: &str, number: usize) {
    let args = vec![std::mem::take(node), integer(number)];
    node.expr = Expr::Call(CallExpr { func_name: function.into(), target: None, args });
}

fn string_literal(expr: &Expr) -> Option<&str> {
    if let Expr::Literal(LiteralValue::String(text)) = expr { Some(text.inner()) } else { None }
}

/// The segments of a chain such as `subject.a["b"]` that starts at one of the five roots.
fn segments(mut expr: &Expr) -> Option<Vec<&str>> {
    let mut segments = Vec::new();
    loop {
        let (key, operand) = match expr {
            Expr::Ident(name) => {
                segments.push(name.as_str());
                segments.reverse();
                return ROOTS.contains(&name.as_str()).then_some(segments);
            }
            Expr::Select(select) if !select.test => (select.field.as_str(), &*select.operand),
            Expr::Call(CallExpr { func_name, args, .. }) if func_name == operators::INDEX => {
                (string_literal(&args.get(1)?.expr)?, args.first()?)
            }
            _ => return None,
        };
        segments.push(key);
        expr = &operand.expr;
    }
}

/// CEL's `in` and loops take a map's keys too, so `{}` sent for a list of roles would get past a deny.
/// Only what is a map by construction is exempt.
fn must_be_list(node: &IdedExpr) -> bool {
    segments(&node.expr).is_some_and(|segments| {
        !matches!(
            segments.as_slice(),
            [_] | ["subject" | "resource", "attributes"] | ["context", "extensions"] | ["context", "http", _]
        )
    })
}

fn input(expr: &Expr) -> Result<Option<Input>, String> {
    let Expr::Select(select @ cel::common::ast::SelectExpr { test: true, .. }) = expr else {
        return segments(expr).map(|segments| Path::from_segments(&segments).map(Input::Value)).transpose();
    };
    let Some(mut segments) = segments(&select.operand.expr) else { return Ok(None) };
    let parent = Some(Path::from_segments(&segments)?).filter(|parent| !parent.is_whole_map());
    segments.push(&select.field);
    match Path::from_segments(&segments)? {
        path if path.is_whole_map() => Err(format!("`{path}` is always there: test a key in it")),
        path => Ok(Some(Input::Presence { path, parent })),
    }
}
