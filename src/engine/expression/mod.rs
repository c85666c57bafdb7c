//! CEL expressions: checked when they are compiled, and run on a budget.
//!
//! The cel crate has no type checker and no cost limit, recurses without a guard, and may panic.
//! Each of those ends here as an invalid policy or as an unknown result.

mod arithmetic;
mod budget;
mod guards;
mod inputs;
mod library;
mod relations;
mod rewrite;
mod syntax;
pub mod text_tests;
mod types;
mod values;

use std::{
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    thread,
};

use cel::{Context, ExecutionError, IdedExpr, common::types::CelBool};
use jiff::tz::TimeZone;

use self::inputs::Input;
use self::rewrite::Rewriter;
use self::text_tests::TextTest;
use super::facts::Facts;
use super::limits;
use super::path::Path;
use super::pattern::BoundedRegex;

/// The parser recurses once for each link of a chain such as `a + b + c`. Untouched stack costs nothing.
const PARSER_STACK_BYTES: usize = 256 << 20;

pub struct Expression {
    pub source: String,
    /// Without loops, its time grows only in step with the request.
    pub has_loops: bool,
    /// Its strings and the fields that it selects outside a path: any may be a key in a value that it reads whole.
    pub words: Vec<Box<str>>,
    pub regexes: Arc<[BoundedRegex]>,
    pub text_tests: Vec<TextTest>,
    tree: IdedExpr,
    /// Each attribute that the source reads, and the variable that stands for it in `tree`.
    inputs: Vec<(String, Input)>,
    functions: Context<'static, 'static>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    TooMuchWork,
    NotBoolean,
    /// `in` or a loop met something else than a list.
    NotAList,
    Error,
}

impl Expression {
    pub fn compile(source: &str) -> Result<Self, String> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(format!(
                "the expression is longer than {} bytes",
                limits::EXPRESSION_BYTES
            ));
        }
        thread::scope(|scope| {
            let parser = thread::Builder::new().stack_size(PARSER_STACK_BYTES);
            let running = parser.spawn_scoped(scope, || Self::parse(source));
            let running =
                running.map_err(|error| format!("cannot start the CEL parser: {error}"))?;
            running
                .join()
                .unwrap_or_else(|_| Err("the CEL parser failed on this expression".into()))
        })
    }

    fn parse(source: &str) -> Result<Self, String> {
        let parser = library::environment()?
            .parser()
            .max_recursion_depth(2 * limits::EXPRESSION_DEPTH as u16);
        let parsed = parser
            .parse(source)
            .map_err(|failure| match failure.errors.first() {
                Some(error) => {
                    let cause = error.msg.split(" expecting").next().unwrap_or_default();
                    format!(
                        "bad CEL at line {}, column {}: {cause}",
                        error.pos.0, error.pos.1
                    )
                }
                None => "bad CEL".to_owned(),
            })?;
        let (mut tree, mut rewriter) = (parsed.clone(), Rewriter::default());
        rewriter.rewrite(&mut tree)?;
        let regexes: Arc<[BoundedRegex]> = rewriter.regexes.into();
        Ok(Self {
            source: source.into(),
            has_loops: rewriter.has_loops,
            words: rewriter.words.into_iter().collect(),
            text_tests: text_tests::find(&parsed),
            tree,
            inputs: rewriter.inputs,
            functions: library::functions(regexes.clone())?,
            regexes,
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs
            .iter()
            .map(|(_, Input::Value(path) | Input::Presence { path, .. })| path)
    }

    /// The paths whose values it uses, which excludes those that it only tests with `has`.
    pub fn value_paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().filter_map(|(_, input)| {
            if let Input::Value(path) = input {
                Some(path)
            } else {
                None
            }
        })
    }

    /// The objects in which `has` looks. Whether they are there decides between false and a failure.
    pub fn parent_paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().filter_map(|(_, input)| match input {
            Input::Presence { parent, .. } => parent.as_ref(),
            Input::Value(_) => None,
        })
    }

    pub fn evaluate(&self, facts: &Facts<'_>, zone: &TimeZone) -> Result<bool, Failure> {
        let (result, within_budget) = budget::metered(|| {
            catch_unwind(AssertUnwindSafe(|| {
                let mut scope = self.functions.new_inner_scope();
                // An input left unbound fails where it is read, so `false && missing` is still false.
                for (name, input) in &self.inputs {
                    if let Some(value) = input.bind(facts, zone) {
                        scope.add_variable_as_val(name.as_str(), value);
                    }
                }
                let value = cel::Value::resolve_val(&self.tree, &scope)?;
                Ok(value.downcast_ref::<CelBool>().map(|value| *value.inner()))
            }))
        });
        match result {
            _ if !within_budget => Err(Failure::TooMuchWork),
            Ok(Ok(value)) => value.ok_or(Failure::NotBoolean),
            Ok(Err(ExecutionError::FunctionError { function, .. })) if function == guards::LIST => {
                Err(Failure::NotAList)
            }
            _ => Err(Failure::Error),
        }
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(out)
    }
}
