//! A residual condition as a parameterised SQL predicate that is true for exactly the allowed rows.
//!
//! NULL plays unknown. Types are settled here and never left to the database, whose coercions and
//! collations would match rows that a check denies.

pub(super) mod error;
mod lists;
mod logic;
mod text;

use self::error::SqlError;
use self::logic::{Quantifier, UNKNOWN, boolean};
use self::text::Affix;
use super::operand::{Rounding, Term, Writer};
use super::schema::{ColumnType, Schema};
use super::{Inexact, Residual, Side, Test};
use crate::engine::budget::Budget;
use crate::engine::operator::{OperandType, Operator};
use crate::engine::path::Path;
use crate::engine::value::{Operand, Value};

/// The text for a WHERE clause, and the values of its placeholders.
#[derive(serde::Serialize)]
pub struct Predicate {
    #[serde(rename = "where")]
    pub text: String,
    pub parameters: Vec<Value<'static>>,
}

/// Writes the residual condition in the schema's dialect.
///
/// The result means nothing if the budget runs out meanwhile.
pub fn translate(
    residual: &Residual<'_>,
    schema: &Schema,
    budget: &Budget,
) -> Result<Predicate, Inexact> {
    let mut writer = Writer {
        schema,
        budget,
        parameters: Vec::new(),
    };
    let text = writer.residual(residual)?;
    Ok(Predicate {
        text,
        parameters: writer.parameters,
    })
}

impl<'a> Writer<'a> {
    fn residual(&mut self, residual: &'a Residual<'a>) -> Result<String, Inexact> {
        match residual {
            Residual::Constant(value) => Ok(boolean(*value).into()),
            Residual::Inexact(inexact) => Err(inexact.clone()),
            Residual::All(members) => self.group(members, Quantifier::All),
            Residual::Any(members) => self.group(members, Quantifier::Any),
            Residual::Test(test) => Ok(format!("({})", self.policy_test(test)?)),
            Residual::Not(test) => Ok(format!("(NOT ({}))", self.policy_test(test)?)),
        }
    }

    fn group(
        &mut self,
        members: &'a [Residual<'a>],
        quantifier: Quantifier,
    ) -> Result<String, Inexact> {
        let mut texts = Vec::new();
        for member in members {
            texts.push(self.residual(member)?);
        }
        Ok(quantifier.join(&texts))
    }

    /// As `test`, with the policy's name in the error.
    fn policy_test(&mut self, test: &'a Test<'a>) -> Result<String, Inexact> {
        self.test(test).map_err(|error| Inexact {
            policy: test.policy.into(),
            cause: error.to_string(),
        })
    }

    fn test(&mut self, test: &'a Test<'a>) -> Result<String, SqlError> {
        let left = self.term(&test.left)?;
        let right = self.term(&test.right)?;
        let missing = self.any_column_is_null(left, right);
        if test.operator == Operator::Exists {
            return Ok(match right {
                Term::Value(Operand::Bool(true)) => format!("NOT {missing}"),
                _ => missing,
            });
        }
        let compared = self.compare(test.operator, left, right)?;
        if test.if_missing.is_none() && !may_ignore_null(test.operator, right) {
            return Ok(compared);
        }
        let fallback = test.if_missing.map_or(UNKNOWN, boolean);
        Ok(format!(
            "CASE WHEN {missing} THEN {fallback} ELSE {compared} END"
        ))
    }

    fn any_column_is_null(&self, left: Term<'_>, right: Term<'_>) -> String {
        let mut tests = Vec::new();
        for term in [left, right] {
            if let Term::Column(column) = term {
                tests.push(format!("{} IS NULL", self.name(column)));
            }
        }
        tests.join(" OR ")
    }

    fn term(&self, side: &'a Side<'a>) -> Result<Term<'a>, SqlError> {
        match side {
            Side::Value(value) => {
                self.pay_for(*value)?;
                Ok(Term::Value(*value))
            }
            Side::Names(names) => {
                self.pay_for(Operand::List(names))?;
                Ok(Term::Value(Operand::List(names)))
            }
            Side::Attribute(path) => match self.schema.columns.get(path) {
                Some(column) => Ok(Term::Column(column)),
                None => Err(SqlError::NoColumn(Path::clone(path))),
            },
        }
    }

    fn compare(
        &mut self,
        operator: Operator,
        left: Term<'a>,
        right: Term<'a>,
    ) -> Result<String, SqlError> {
        use Operator::*;
        let both =
            |family: ColumnType| left.family() == Some(family) && right.family() == Some(family);
        match operator {
            Equals => self.binary(left, "=", right),
            NotEquals => self.binary(left, "<>", right),
            GreaterThan if both(ColumnType::Number) => self.binary(left, ">", right),
            GreaterOrEqual if both(ColumnType::Number) => self.binary(left, ">=", right),
            LessThan if both(ColumnType::Number) => self.binary(left, "<", right),
            LessOrEqual if both(ColumnType::Number) => self.binary(left, "<=", right),
            In => self.search(right, left),
            Contains => self.search(left, right),
            NotIn => Ok(format!("NOT ({})", self.search(right, left)?)),
            NotContains => Ok(format!("NOT ({})", self.search(left, right)?)),
            ContainsAny => self.overlap(left, right, Quantifier::Any),
            ContainsAll => self.overlap(left, right, Quantifier::All),
            StartsWith if both(ColumnType::String) => self.affix(left, right, Affix::Prefix),
            EndsWith if both(ColumnType::String) => self.affix(left, right, Affix::Suffix),
            Matches if both(ColumnType::String) => self.regex(left, right),
            InCidr if left.family() == Some(ColumnType::String) => Err(SqlError::InCidr),
            Before => self.earlier(left, right),
            After => self.earlier(right, left),
            _ => Ok(UNKNOWN.into()),
        }
    }

    fn binary(
        &mut self,
        left: Term<'_>,
        operator: &str,
        right: Term<'_>,
    ) -> Result<String, SqlError> {
        if left.family().is_none() || left.family() != right.family() {
            return Ok(UNKNOWN.into());
        }
        let left_sql = self.scalar(left, right)?;
        let right_sql = self.scalar(right, left)?;
        Ok(format!("{left_sql} {operator} {right_sql}"))
    }

    fn earlier(&mut self, first: Term<'_>, second: Term<'_>) -> Result<String, SqlError> {
        if !is_time(first)? || !is_time(second)? {
            return Ok(UNKNOWN.into());
        }
        let first = self.time(first, Rounding::Down)?;
        let second = self.time(second, Rounding::Up)?;
        Ok(format!("{first} < {second}"))
    }
}

/// A search can be true or false of a NULL column, by an empty list or an empty search.
fn may_ignore_null(operator: Operator, right: Term<'_>) -> bool {
    let has_known_items = matches!(right, Term::Value(Operand::List(items)) if !items.is_empty());
    let is_plain_list = has_known_items && operator.left_type() != OperandType::List;
    operator.searches_list() && !is_plain_list
}

fn is_time(term: Term<'_>) -> Result<bool, SqlError> {
    match term {
        Term::Value(value) => Ok(value.to_time().is_some()),
        Term::Column(column) if column.kind == ColumnType::String => {
            Err(SqlError::TextColumnAsTime(column.name.clone()))
        }
        Term::Column(column) => Ok(column.kind == ColumnType::Timestamp),
    }
}
