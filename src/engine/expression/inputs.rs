//! The attributes that an expression reads: found in its tree, and bound to their values for each request.

use cel::common::{
    ast::{CallExpr, Expr, SelectExpr, operators},
    types::CelBool,
    value::Val,
};
use jiff::tz::TimeZone;

use super::error::ExpressionError;
use super::syntax::string_literal;
use super::values::to_cel;
use crate::engine::facts::Facts;
use crate::engine::path::{Path, ROOTS};
use crate::engine::value::Operand;

#[derive(PartialEq)]
pub enum Input {
    Value(Path),
    /// `has(path)`, which fails unless `parent` is an object. The five roots always are.
    Presence {
        path: Path,
        parent: Option<Path>,
    },
}

impl Input {
    /// The input that this part of a tree reads, if it is nothing but that.
    pub fn of(expr: &Expr) -> Result<Option<Self>, ExpressionError> {
        let Expr::Select(select @ SelectExpr { test: true, .. }) = expr else {
            let path = segments(expr).map(|segments| Path::from_segments(&segments));
            return Ok(path.transpose()?.map(Self::Value));
        };
        let Some(mut segments) = segments(&select.operand.expr) else {
            return Ok(None);
        };
        let parent = Some(Path::from_segments(&segments)?).filter(|parent| !parent.is_whole_map());
        segments.push(&select.field);
        match Path::from_segments(&segments)? {
            path if path.is_whole_map() => Err(ExpressionError::AlwaysPresent(path)),
            path => Ok(Some(Self::Presence { path, parent })),
        }
    }

    /// `None` if the input is absent or unreadable.
    pub fn bind(&self, facts: &Facts<'_>, zone: &TimeZone) -> Option<Box<dyn Val>> {
        match self {
            Self::Value(path) if path.is_whole_map() => to_cel((&facts.value(path, zone)).into()),
            Self::Value(path) => match facts.get(path, zone) {
                Operand::Absent => None,
                operand => to_cel(operand),
            },
            Self::Presence {
                parent: Some(parent),
                ..
            } if !matches!(facts.get(parent, zone), Operand::Map(_)) => None,
            Self::Presence { path, .. } => match facts.get(path, zone) {
                Operand::Unknown => None,
                operand => Some(Box::new(CelBool::from(!matches!(operand, Operand::Absent)))),
            },
        }
    }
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
            Expr::Call(CallExpr {
                func_name, args, ..
            }) if func_name == operators::INDEX => {
                (string_literal(&args.get(1)?.expr)?, args.first()?)
            }
            _ => return None,
        };
        segments.push(key);
        expr = &operand.expr;
    }
}
