//! Small helpers that read and build parts of a CEL tree.

use cel::{
    IdedExpr,
    common::ast::{CallExpr, Expr, LiteralValue},
};

pub fn string_literal(expr: &Expr) -> Option<&str> {
    if let Expr::Literal(LiteralValue::String(text)) = expr {
        Some(text.inner())
    } else {
        None
    }
}

/// Whether this is the variable in which a macro gathers its result.
pub fn is_accumulator(node: &IdedExpr) -> bool {
    matches!(&node.expr, Expr::Ident(name) if name == "@result")
}

pub fn integer(number: usize) -> IdedExpr {
    let number = i64::try_from(number).unwrap_or(i64::MAX);
    IdedExpr {
        id: 0,
        expr: Expr::Literal(LiteralValue::Int(number.into())),
    }
}

pub fn variable(name: &str) -> IdedExpr {
    IdedExpr {
        id: 0,
        expr: Expr::Ident(name.into()),
    }
}

pub fn call(function: &str, args: impl IntoIterator<Item = IdedExpr>) -> IdedExpr {
    let args = args.into_iter().collect();
    IdedExpr {
        id: 0,
        expr: Expr::Call(CallExpr {
            func_name: function.into(),
            target: None,
            args,
        }),
    }
}

/// Turns `node` into `function(node, more…)`.
pub fn wrap<const N: usize>(node: &mut IdedExpr, function: &str, more: [IdedExpr; N]) {
    *node = call(function, [std::mem::take(node)].into_iter().chain(more));
}
