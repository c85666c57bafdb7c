//! CEL expressions: checked when they are compiled, and run on a budget.
//!
//! The cel crate has no type checker and no cost limit, recurses without a guard, and may panic.
//! Each of those ends here as an invalid policy or as an unknown result.

mod arithmetic;
mod error;
mod guards;
mod inputs;
mod library;
mod meter;
mod relations;
mod rewrite;
mod syntax;
pub mod text_tests;
mod types;
mod values;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::{fmt, thread};

use cel::common::types::CelBool;
use cel::{Context, ExecutionError, IdedExpr};
use jiff::tz::TimeZone;

use self::error::ExpressionError;
use self::inputs::Input;
use self::rewrite::Rewriter;
use self::text_tests::TextTest;
use super::facts::Facts;
use super::limits;
use super::path::Path;
use super::regexes::Regex;

/// The parser recurses once for each link of a chain such as `a + b + c`, so its stack grows with the source.
const PARSER_STACK_BYTES: usize = 8 << 20;
const PARSER_STACK_PER_SOURCE_BYTE: usize = 60 << 10;

/// A compiled CEL expression.
pub struct Expression {
    /// As its author wrote it.
    pub source: String,
    pub has_loops: bool,
    /// Its strings and the fields that it selects outside a path: any may be a key in a value that it reads whole.
    pub words: Vec<Box<str>>,
    pub regexes: Arc<[Regex]>,
    pub text_tests: Vec<TextTest>,
    tree: IdedExpr,
    /// Each attribute that the source reads, with the variable that stands for it in `tree`.
    inputs: Vec<(String, Input)>,
    functions: Context<'static, 'static>,
}

/// Why an expression is neither true nor false.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    TooMuchWork,
    NotBoolean,
    /// `in` or a loop met something else than a list.
    NotAList,
    Other,
}

impl Expression {
    /// Parses and checks an expression.
    pub fn compile(source: &str) -> Result<Self, ExpressionError> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(ExpressionError::TooLong);
        }
        let stack_bytes = PARSER_STACK_BYTES + PARSER_STACK_PER_SOURCE_BYTE * source.len();
        thread::scope(|scope| {
            let parser = thread::Builder::new().stack_size(stack_bytes);
            let running = parser.spawn_scoped(scope, || Self::compile_on_this_stack(source))?;
            running.join().unwrap_or(Err(ExpressionError::ParserFailed))
        })
    }

    fn compile_on_this_stack(source: &str) -> Result<Self, ExpressionError> {
        let mut tree = parse(source)?;
        let mut rewriter = Rewriter::default();
        let parsed = tree.clone();
        rewriter.rewrite(&mut tree)?;
        let regexes: Arc<[Regex]> = rewriter.regexes.into();
        Ok(Self {
            source: source.into(),
            has_loops: rewriter.has_loops,
            words: rewriter.words.into_iter().collect(),
            text_tests: text_tests::find(&parsed),
            tree,
            inputs: rewriter.inputs,
            functions: library::functions(regexes.clone()).ok_or(ExpressionError::ParserFailed)?,
            regexes,
        })
    }

    /// Every path that it reads or tests.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs
            .iter()
            .map(|(_, Input::Value(path) | Input::Presence { path, .. })| path)
    }

    /// The paths whose values it uses, which excludes those that it only tests with `has`.
    pub fn value_paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().filter_map(|(_, input)| match input {
            Input::Value(path) => Some(path),
            Input::Presence { .. } => None,
        })
    }

    /// The objects in which `has` looks. Whether they are there decides between false and a failure.
    pub fn parent_paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().filter_map(|(_, input)| match input {
            Input::Presence { parent, .. } => parent.as_ref(),
            Input::Value(_) => None,
        })
    }

    /// Runs the expression on the facts, and pays from their budget.
    pub fn evaluate(&self, facts: &Facts<'_>, zone: &TimeZone) -> Result<bool, Failure> {
        let guarded = || {
            catch_unwind(AssertUnwindSafe(|| self.run(facts, zone))).unwrap_or(Err(Failure::Other))
        };
        meter::run(facts.budget, guarded).unwrap_or(Err(Failure::TooMuchWork))
    }

    fn run(&self, facts: &Facts<'_>, zone: &TimeZone) -> Result<bool, Failure> {
        let mut scope = self.functions.new_inner_scope();
        // An input left unbound fails where it is read, so `false && missing` is still false.
        for (name, input) in &self.inputs {
            if let Some(value) = input.bind(facts, zone) {
                scope.add_variable_as_val(name.as_str(), value);
            }
        }
        match cel::Value::resolve_val(&self.tree, &scope) {
            Ok(value) => value
                .downcast_ref::<CelBool>()
                .map(|value| *value.inner())
                .ok_or(Failure::NotBoolean),
            Err(ExecutionError::FunctionError { function, .. }) if function == guards::LIST => {
                Err(Failure::NotAList)
            }
            Err(_) => Err(Failure::Other),
        }
    }
}

fn parse(source: &str) -> Result<IdedExpr, ExpressionError> {
    let environment = library::environment().ok_or(ExpressionError::ParserFailed)?;
    let parser = environment
        .parser()
        .max_recursion_depth(2 * limits::EXPRESSION_DEPTH as u16);
    parser
        .parse(source)
        .map_err(|failure| match failure.errors.first() {
            Some(error) => ExpressionError::Syntax {
                line: error.pos.0,
                column: error.pos.1,
                // The parser goes on to list every token that it knows.
                cause: error
                    .msg
                    .split(" expecting")
                    .next()
                    .unwrap_or_default()
                    .into(),
            },
            None => ExpressionError::ParserFailed,
        })
}

impl fmt::Debug for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(out)
    }
}
