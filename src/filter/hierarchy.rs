//! Tests on a column that has a hierarchy.
//!
//! A row holds its own names, and a query cannot add what they include. So the known side grows instead: a list that
//! comes to contain `viewer` is one that holds `viewer` or any name above it.

use super::{Connective, Reducer, Residual, Side, Test, join};
use crate::engine::hierarchy::{Direction, Graph};
use crate::engine::operator::{OperandType, Operator};
use crate::engine::path::Path;
use crate::engine::value::{Operand, Value};

/// A list column with a hierarchy, in one test.
#[derive(Clone, Copy)]
struct Column<'a> {
    path: &'a Path,
    graph: &'a Graph,
}

impl<'a> Reducer<'a, '_> {
    /// What must hold of a row's own values for the test to be `wanted` once its lists have grown.
    pub(super) fn through_hierarchy(&self, test: Test<'a>, wanted: bool) -> Residual<'a> {
        let left = self.column(&test.left, test.operator.left_type());
        let right = self.column(&test.right, test.operator.right_type());
        let (column, known) = match (left, right, &test.left, &test.right) {
            (None, None, ..) => return test.being(wanted),
            (Some(column), _, _, Side::Value(known)) | (_, Some(column), Side::Value(known), _) => {
                (column, *known)
            }
            (Some(column), ..) | (_, Some(column), ..) => {
                return self.inexact(format!(
                    "{} has a hierarchy, and is compared with another column",
                    column.path
                ));
            }
        };
        let rewritten = match (test.operator, known) {
            (Operator::Contains | Operator::In, Operand::Text(name)) => {
                self.reaches_any(column, &[Value::text(name)], test.if_missing, wanted)
            }
            (Operator::NotContains | Operator::NotIn, Operand::Text(name)) => self.reaches_any(
                column,
                &[Value::text(name)],
                test.if_missing.map(|value| !value),
                !wanted,
            ),
            (Operator::ContainsAny, Operand::List(names)) => {
                self.overlaps(column, test, names, wanted)
            }
            (Operator::ContainsAll, Operand::List(names @ [_, ..])) if left.is_some() => {
                self.reaches_all(column, names, test.if_missing, wanted)
            }
            (Operator::ContainsAll, Operand::List(names)) if right.is_some() => {
                self.stays_within(column, test, names, wanted)
            }
            // A hierarchy adds only strings to strings, which changes none of the other results.
            _ => Some(test.being(wanted)),
        };
        // The budget has run out, so nothing will be sent.
        rewritten.unwrap_or(Residual::Constant(false))
    }

    fn column(&self, side: &Side<'a>, role: OperandType) -> Option<Column<'a>> {
        let (Side::Attribute(path), OperandType::List) = (side, role) else {
            return None;
        };
        let graph = self.known.policies.store.hierarchies.graph(path)?;
        Some(Column { path, graph })
    }

    /// The names, and all that include them.
    fn and_above(&self, column: Column<'a>, names: &[Value<'a>]) -> Option<Vec<Value<'a>>> {
        let above = column
            .graph
            .reach(names, Direction::Up, self.facts.budget)?;
        self.facts
            .budget
            .hold_values(names.len() + above.len())
            .ok()?;
        Some(names.iter().cloned().chain(above).collect())
    }

    /// As `column contains_any names`.
    fn reaches_any(
        &self,
        column: Column<'a>,
        names: &[Value<'a>],
        if_missing: Option<bool>,
        wanted: bool,
    ) -> Option<Residual<'a>> {
        let names = self.and_above(column, names)?;
        let is_all_text = !names.is_empty() && names.iter().all(|name| name.as_str().is_some());
        let (mut left, mut right) = (Side::Attribute(column.path), Side::Names(names));
        if is_all_text {
            // For strings both ways round mean the same, and this one is a single IN in SQL.
            (left, right) = (right, left);
        }
        let test = Test {
            left,
            operator: Operator::ContainsAny,
            right,
            if_missing,
            policy: &self.policy.name,
        };
        Some(test.being(wanted))
    }

    /// `contains_any`, with the column on either side.
    fn overlaps(
        &self,
        column: Column<'a>,
        test: Test<'a>,
        names: &[Value<'a>],
        wanted: bool,
    ) -> Option<Residual<'a>> {
        if matches!(test.left, Side::Attribute(_)) {
            return self.reaches_any(column, names, test.if_missing, wanted);
        }
        let left = Side::Names(self.and_above(column, names)?);
        Some(Test { left, ..test }.being(wanted))
    }

    /// As `column contains_all names`.
    fn reaches_all(
        &self,
        column: Column<'a>,
        names: &[Value<'a>],
        if_missing: Option<bool>,
        wanted: bool,
    ) -> Option<Residual<'a>> {
        let each = names
            .chunks(1)
            .map(|name| self.reaches_any(column, name, if_missing, wanted));
        Some(all(each.collect::<Option<Vec<_>>>()?, wanted))
    }

    /// `names contains_all column`: the row's own names are among them, and none leads to one that is not.
    fn stays_within(
        &self,
        column: Column<'a>,
        test: Test<'a>,
        names: &[Value<'a>],
        wanted: bool,
    ) -> Option<Residual<'a>> {
        let outside = column
            .graph
            .reach(names, Direction::Down, self.facts.budget)?;
        if outside.is_empty() {
            return Some(test.being(wanted));
        }
        if names.iter().any(|name| name.as_str().is_none()) {
            let cause = format!(
                "{} has a hierarchy, and is sought in a list of mixed types",
                column.path
            );
            return Some(self.inexact(cause));
        }
        let leaves = self.reaches_any(
            column,
            &outside,
            test.if_missing.map(|value| !value),
            !wanted,
        )?;
        Some(all([test.being(wanted), leaves], wanted))
    }
}

/// What must hold for `all` of some tests to be `wanted`, given what must hold for each to be that.
fn all<'a>(members: impl IntoIterator<Item = Residual<'a>>, wanted: bool) -> Residual<'a> {
    join(
        if wanted {
            Connective::And
        } else {
            Connective::Or
        },
        members,
    )
}
