//! CEL expressions: checked when they are compiled, and run on a budget.
//!
//! The cel crate parses them, and supplies the functions that `library` marks as its own. We walk the tree
//! ourselves: the crate's evaluator has no cost limit, cannot say which part failed, and takes every failure
//! behind `.?` for an absent value.

mod display;
mod error;
mod explain;
mod failure;
mod inputs;
mod kind;
mod library;
mod literal_tests;
pub mod logic;
mod meter;
mod mistakes;
mod parse;
mod resolve;
mod run;
pub mod text_tests;
mod tree;
pub mod types;
mod value;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{fmt, thread};

use jiff::tz::TimeZone;

use self::error::ExpressionError;
use self::failure::{Cause, INTERNAL};
use self::inputs::Reading;
use self::text_tests::TextTest;
use self::tree::{Failure, Id, Node, Tree};
use self::types::PathTypes;
use super::compare::Comparison;
use super::facts::Facts;
use super::limits;
use super::path::Path;
use super::regexes::Regex;

pub use self::explain::Explanation;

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
    pub regexes: Vec<Regex>,
    pub text_tests: Vec<TextTest>,
    tree: Tree,
}

impl Expression {
    /// Parses and checks an expression.
    pub fn compile(source: &str) -> Result<Self, ExpressionError> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(ExpressionError::TooLong);
        }
        let stack_bytes = PARSER_STACK_BYTES + PARSER_STACK_PER_SOURCE_BYTE * source.len();
        let tree = thread::scope(|scope| {
            let parser = thread::Builder::new().stack_size(stack_bytes);
            let running = parser.spawn_scoped(scope, || resolve::tree(&parse::syntax(source)?))?;
            running.join().unwrap_or(Err(ExpressionError::ParserFailed))
        })?;
        let has_loops = tree.nodes().any(|(_, node)| matches!(node, Node::Loop(_)));
        Ok(Self {
            source: source.into(),
            has_loops,
            words: tree.words(),
            regexes: tree.regexes(),
            text_tests: text_tests::find(&tree),
            tree,
        })
    }

    /// Every path that it reads or tests.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.tree.inputs.iter().map(|input| &input.path)
    }

    /// The paths whose values it uses, which excludes those that it only tests with `has`.
    pub fn value_paths(&self) -> impl Iterator<Item = &Path> {
        let inputs = self.tree.inputs.iter();
        inputs
            .filter(|input| input.reading != Reading::Presence)
            .map(|input| &input.path)
    }

    /// The paths that it allows to be absent, with `has` or `.?`.
    pub fn guarded_paths(&self) -> impl Iterator<Item = &Path> {
        let inputs = self.tree.inputs.iter();
        inputs
            .filter(|input| input.reading != Reading::Value)
            .map(|input| &input.path)
    }

    /// The objects in which `has` and `.?` look. Whether they are there decides between absence and a failure.
    pub fn parent_paths(&self) -> impl Iterator<Item = &Path> {
        let inputs = self.tree.inputs.iter();
        inputs.filter_map(|input| input.parent.as_ref())
    }

    /// Runs the expression on the facts, and pays from their budget.
    pub fn evaluate(&self, facts: &Facts<'_>, zone: &TimeZone) -> Result<bool, Failure> {
        self.truth_of(self.tree.root(), facts, zone)
    }

    fn truth_of(&self, id: Id, facts: &Facts<'_>, zone: &TimeZone) -> Result<bool, Failure> {
        // The crate's functions may panic.
        let result = catch_unwind(AssertUnwindSafe(|| run::truth(&self.tree, id, facts, zone)));
        result.unwrap_or_else(|_| Err(Cause::from(&INTERNAL).at(id)))
    }

    /// Why `evaluate` failed.
    pub fn explain(&self, failure: &Failure) -> Explanation<'_> {
        explain::failure(&self.tree, failure)
    }

    /// For an expression that is not true: the first of the parts that `&&` joins which is not.
    pub fn first_failed_part(&self, facts: &Facts<'_>, zone: &TimeZone) -> String {
        let mut id = self.tree.root();
        while let Node::And(first, second) = &self.tree[id] {
            id = match self.truth_of(*first, facts, zone) {
                Ok(true) => *second,
                _ => *first,
            };
        }
        display::part(&self.tree, id)
    }

    /// What is sure to fail or never to hold, if attributes have these types. Each comes with its fix.
    /// It leaves out what `literal_tests` gives.
    pub fn mistakes(&self, known: PathTypes<'_>) -> Vec<String> {
        mistakes::find(&self.tree, known)
    }

    /// Its connectives and its plain tests.
    pub fn logic(&self) -> logic::Logic<'_> {
        logic::Part::whole(self).logic()
    }

    /// Each test of an attribute against a literal, as a comparison. Those in one inner list are joined by `&&`.
    pub fn literal_tests(&self) -> Vec<Vec<Comparison>> {
        literal_tests::find(&self.tree)
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(out)
    }
}
