//! From text to the cel crate's syntax tree.

use cel::{Env, IdedExpr};

use super::error::ExpressionError;
use crate::engine::limits;

/// Macros such as `has` and `exists` stay plain calls, because the empty environment knows none.
pub fn syntax(source: &str) -> Result<IdedExpr, ExpressionError> {
    let parser = Env::default()
        .parser()
        .enable_ident_escape_syntax(true)
        .max_recursion_depth(2 * limits::EXPRESSION_DEPTH as u16);
    parser.parse(source).map_err(|failure| {
        let Some(error) = failure.errors.first() else {
            return ExpressionError::ParserFailed;
        };
        // The parser goes on to list every token that it knows.
        let cause = error.msg.split(" expecting").next().unwrap_or_default();
        ExpressionError::Syntax {
            line: error.pos.0,
            column: error.pos.1,
            cause: format!("{cause}{}", advice(source, error.pos)),
        }
    })
}

/// For the operators of other languages.
fn advice(source: &str, (line, column): (isize, isize)) -> &'static str {
    let [line, column] = [line, column].map(|place| place.unsigned_abs().saturating_sub(1));
    let line = source.lines().nth(line).unwrap_or_default();
    let rest: String = line.chars().skip(column).take(4).collect();
    match rest.to_ascii_lowercase().split(' ').next() {
        Some("and" | "&") => "; write `&&`",
        Some("or" | "|") => "; write `||`",
        Some("not") => "; write `!(x in list)`",
        _ if rest.starts_with('=') => "; write `==`",
        _ => "",
    }
}
