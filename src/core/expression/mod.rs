//! CEL expressions: checked when they are compiled, and run on a budget.
//!
//! The cel crate has no type checker and no cost limit, recurses without a guard, and may panic.
//! Each of those ends here as an invalid policy or as an unknown result.

mod budget;
mod rewrite;

use std::{
    collections::HashMap,
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, LazyLock},
    thread,
};

use cel::{Context, Env, IdedExpr, objects::Key};
use jiff::tz::TimeZone;

use self::rewrite::{Input, Rewriter};
use super::{
    facts::{Facts, Operand},
    limits,
    path::Path,
    value::{Number, Value},
};

static ENVIRONMENT: LazyLock<Arc<Env>> =
    LazyLock::new(|| Arc::new(Env::stdlib().with_optional_support(false)));

/// The parser recurses once for each link of a chain such as `a + b + c`. Untouched stack costs nothing.
const PARSER_STACK_BYTES: usize = 256 << 20;

pub struct Expression {
    pub source: String,
    /// Without loops, its time grows only in step with the request.
    pub has_loops: bool,
    /// Its strings and the fields that it selects outside a path: any may be a key in a value that it reads whole.
    pub words: Vec<Box<str>>,
    tree: IdedExpr,
    /// Each attribute that the source reads, and the variable that stands for it in `tree`.
    inputs: Vec<(String, Input)>,
    functions: Context<'static, 'static>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    TooMuchWork,
    NotBoolean,
    Error,
}

impl Expression {
    pub fn compile(source: &str) -> Result<Self, String> {
        if source.len() > limits::EXPRESSION_BYTES {
            return Err(format!("the expression is longer than {} bytes", limits::EXPRESSION_BYTES));
        }
        thread::scope(|scope| {
            let parser = thread::Builder::new().stack_size(PARSER_STACK_BYTES);
            let running = parser.spawn_scoped(scope, || Self::parse(source));
            let running = running.map_err(|error| format!("cannot start the CEL parser: {error}"))?;
            running.join().unwrap_or_else(|_| Err("the CEL parser failed on this expression".into()))
        })
    }

    fn parse(source: &str) -> Result<Self, String> {
        let parser = ENVIRONMENT.parser().max_recursion_depth(2 * limits::EXPRESSION_DEPTH as u16);
        let mut tree = parser.parse(source).map_err(|failure| match failure.errors.first() {
            Some(error) => {
                let cause = error.msg.split(" expecting").next().unwrap_or_default();
                format!("bad CEL at line {}, column {}: {cause}", error.pos.0, error.pos.1)
            }
            None => "bad CEL".to_owned(),
        })?;
        let mut rewriter = Rewriter::default();
        rewriter.rewrite(&mut tree, 0)?;
        let functions = budget::functions(ENVIRONMENT.clone(), rewriter.regexes)?;
        Ok(Self {
            source: source.into(),
            has_loops: rewriter.has_loops,
            words: rewriter.words.into_iter().collect(),
            tree,
            inputs: rewriter.inputs,
            functions,
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().map(|(_, Input::Value(path) | Input::Presence { path, .. })| path)
    }

    /// The paths whose values it uses, which excludes those that it only tests with `has`.
    pub fn value_paths(&self) -> impl Iterator<Item = &Path> {
        self.inputs
            .iter()
            .filter_map(|(_, input)| if let Input::Value(path) = input { Some(path) } else { None })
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
                    if let Some(value) = bind(input, facts, zone) {
                        scope.add_variable_from_value(name.as_str(), value);
                    }
                }
                scope.resolve(&self.tree)
            }))
        });
        match result {
            _ if !within_budget => Err(Failure::TooMuchWork),
            Ok(Ok(cel::Value::Bool(value))) => Ok(value),
            Ok(Ok(_)) => Err(Failure::NotBoolean),
            _ => Err(Failure::Error),
        }
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.fmt(out)
    }
}

fn bind(input: &Input, facts: &Facts<'_>, zone: &TimeZone) -> Option<cel::Value> {
    match input {
        Input::Value(path) if path.is_whole_map() => convert((&facts.value(path, zone)).into()),
        Input::Value(path) => match facts.get(path, zone) {
            Operand::Absent => None,
            operand => convert(operand),
        },
        Input::Presence { parent: Some(parent), .. }
            if !matches!(facts.get(parent, zone), Operand::Map(_)) =>
        {
            None
        }
        Input::Presence { path, .. } => match facts.get(path, zone) {
            Operand::Unknown => None,
            operand => Some(cel::Value::Bool(!matches!(operand, Operand::Absent))),
        },
    }
}

/// `None` if any part is unreadable, or if copying it would pass the budget.
fn convert(operand: Operand<'_>) -> Option<cel::Value> {
    budget::spend(1)?;
    Some(match operand {
        Operand::Unknown => return None,
        Operand::Absent => cel::Value::Null,
        Operand::Bool(value) => cel::Value::Bool(value),
        Operand::Number(Number::Int(number)) => cel::Value::Int(number),
        Operand::Number(Number::Large(number)) => cel::Value::UInt(number),
        Operand::Number(Number::Float(number)) => cel::Value::Float(number),
        Operand::Text(text) => cel::Value::String(Arc::new(text.into())),
        Operand::Time(time) => cel::Value::Timestamp(time.to_string().parse().ok()?),
        Operand::List(list) => {
            cel::Value::List(Arc::new(list.iter().map(|item| convert(item.into())).collect::<Option<_>>()?))
        }
        Operand::Map(map) => {
            let present = map.iter().filter(|(_, value)| **value != Value::Null);
            let entries = present.map(|(key, value)| Some((Key::from(key), convert(value.into())?)));
            cel::Value::Map(cel::objects::Map { map: Arc::new(entries.collect::<Option<HashMap<_, _>>>()?) })
        }
    })
}
