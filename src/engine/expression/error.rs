//! Why an expression is invalid.

use crate::engine::limits;
use crate::engine::path::{Path, PathError};
use crate::engine::regexes::RegexError;

/// Why a CEL expression cannot be compiled.
#[derive(Debug, thiserror::Error)]
pub enum ExpressionError {
    #[error("the expression is longer than {} bytes", limits::EXPRESSION_BYTES)]
    TooLong,
    #[error(
        "the expression is nested deeper than {} levels",
        limits::EXPRESSION_DEPTH
    )]
    TooDeep,
    #[error("bad CEL at line {line}, column {column}: {cause}")]
    Syntax {
        line: isize,
        column: isize,
        cause: String,
    },
    #[error("`{name}` is not known: {advice}")]
    UnknownName { name: String, advice: String },
    #[error("there is no function `{name}`: {advice}")]
    UnknownFunction { name: String, advice: String },
    #[error("a variable cannot be called `{0}`")]
    VariableHidesRoot(String),
    #[error("the two variables of a loop cannot both be called `{0}`")]
    VariableTwice(String),
    #[error("write `{name}` like this: {example}")]
    MacroForm {
        name: &'static str,
        example: &'static str,
    },
    #[error("`{0}` is always there: test a key in it")]
    AlwaysPresent(Path),
    #[error("protobuf messages cannot be built here")]
    Message,
    #[error("`{0}` takes one regex")]
    RegexCount(&'static str),
    #[error("`{0}` takes a literal regex only")]
    RegexNotLiteral(&'static str),
    #[error(transparent)]
    Regex(#[from] RegexError),
    #[error(transparent)]
    Path(#[from] PathError),
    #[error("cannot start the CEL parser: {0}")]
    NoThread(#[from] std::io::Error),
    #[error("the CEL parser failed on this expression")]
    ParserFailed,
}
