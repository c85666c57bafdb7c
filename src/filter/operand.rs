//! Columns and known values in SQL: quoted, typed and numbered, so that they stay data and compare exactly.

use jiff::Timestamp;

use super::schema::{Column, ColumnType, Dialect, Schema};
use crate::engine::budget::Budget;
use crate::engine::limits;
use crate::engine::number::Number;
use crate::engine::value::{Operand, Value};

#[derive(Clone, Copy)]
pub enum Term<'a> {
    Column(&'a Column),
    Value(Operand<'a>),
}

impl Term<'_> {
    /// The scalar type for comparing. Integers and doubles are both `Number`.
    pub fn family(self) -> Option<ColumnType> {
        use ColumnType::*;
        match self {
            Self::Column(Column {
                kind: String | Timestamp,
                ..
            })
            | Self::Value(Operand::Text(_)) => Some(String),
            Self::Column(Column {
                kind: Integer | Number,
                ..
            })
            | Self::Value(Operand::Number(_)) => Some(Number),
            Self::Column(Column { kind: Boolean, .. }) | Self::Value(Operand::Bool(_)) => {
                Some(Boolean)
            }
            _ => None,
        }
    }

    pub fn column_type(self) -> Option<ColumnType> {
        if let Self::Column(column) = self {
            Some(column.kind)
        } else {
            None
        }
    }
}

pub struct Writer<'a> {
    pub schema: &'a Schema,
    pub budget: &'a Budget,
    pub parameters: Vec<Value<'static>>,
}

impl Writer<'_> {
    /// Pays for copying a known value into the parameters.
    pub fn pay_for(&self, value: Operand<'_>) -> Result<(), String> {
        self.budget
            .hold_values(value.weight())
            .map_err(|exhausted| exhausted.to_string())
    }

    /// Columns hold whole microseconds in PostgreSQL and whole seconds in SQLite. Rounding a known time
    /// down on the left of `<`, and up on the right, keeps the comparison exact.
    pub fn time(&mut self, term: Term<'_>, round_up: bool) -> Result<String, String> {
        let time = match term {
            Term::Column(column) => return Ok(self.name(column)),
            Term::Value(value) => value.to_time().unwrap_or_default().as_nanosecond(),
        };
        let in_units =
            |unit: i128| (time + if round_up { unit - 1 } else { 0 }).div_euclid(unit) as i64;
        if self.schema.dialect == Dialect::Sqlite {
            return self.parameter(Value::integer(in_units(1_000_000_000)), "BIGINT");
        }
        let rounded = Timestamp::from_microsecond(in_units(1_000))
            .ok()
            .filter(|time| time.as_second() > -62_135_596_800);
        let text = rounded
            .ok_or("a time lies outside the years that PostgreSQL reads")?
            .to_string();
        Ok(format!(
            "CAST({} AS TIMESTAMPTZ)",
            self.parameter(Value::text(text), "TEXT")?
        ))
    }

    /// A scalar in SQL. `against` is what it is compared with.
    pub fn scalar(&mut self, term: Term<'_>, against: Term<'_>) -> Result<String, String> {
        let column = match term {
            Term::Column(column) => column,
            Term::Value(Operand::Text(text)) if text.contains('\0') => {
                return Err("SQL text cannot hold a NUL".into());
            }
            Term::Value(Operand::Number(number)) => return self.number(number, against),
            Term::Value(value @ Operand::Bool(_)) => {
                return self.parameter(value.to_value(), "BOOLEAN");
            }
            Term::Value(value) => return self.parameter(value.to_value(), "TEXT"),
        };
        let name = self.name(column);
        match (column.kind, self.schema.dialect) {
            (ColumnType::Timestamp, _) => Err(format!(
                "the timestamp column `{}` is compared as text",
                column.name
            )),
            (ColumnType::String, Dialect::Postgres) => {
                Ok(format!("CAST({name} AS TEXT) COLLATE \"C\""))
            }
            (ColumnType::String, Dialect::Sqlite) => {
                Ok(format!("CAST({name} AS TEXT) COLLATE BINARY"))
            }
            (ColumnType::Number, Dialect::Postgres)
                if against.column_type() == Some(ColumnType::Integer) =>
            {
                Err(
                    "PostgreSQL rounds when it compares an integer column with a number column"
                        .into(),
                )
            }
            (ColumnType::Number, Dialect::Postgres) => {
                Ok(format!("CAST({name} AS DOUBLE PRECISION)"))
            }
            _ => Ok(name),
        }
    }

    fn number(&mut self, number: Number, against: Term<'_>) -> Result<String, String> {
        let double = Number::Float(number.rounded());
        let with_integers = against.column_type() == Some(ColumnType::Integer);
        match Value::Number(number).as_integer() {
            Some(integer) if with_integers => self.parameter(Value::integer(integer), "BIGINT"),
            // Beside a fraction, rounding an integer column to a double cannot change the result.
            _ if double == number && !(with_integers && number.whole().is_some()) => {
                self.parameter(Value::Number(double), "DOUBLE PRECISION")
            }
            _ => Err(format!(
                "{number} cannot be compared exactly with this column's type"
            )),
        }
    }

    fn parameter(&mut self, value: Value<'_>, sql_type: &str) -> Result<String, String> {
        if self.parameters.len() == limits::SQL_PARAMETERS {
            return Err(format!(
                "the filter needs more than {} parameters",
                limits::SQL_PARAMETERS
            ));
        }
        self.parameters.push(value.into_owned());
        Ok(match self.schema.dialect {
            Dialect::Postgres => format!("${}::{sql_type}", self.parameters.len()),
            Dialect::Sqlite => format!("?{}", self.parameters.len()),
        })
    }

    pub fn name(&self, column: &Column) -> String {
        // SQLite reads a double-quoted name that is no column as a string; in backticks it is an error.
        let mark = if self.schema.dialect == Dialect::Postgres {
            "\""
        } else {
            "`"
        };
        let quoted = |name: &String| format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)));
        column
            .table
            .iter()
            .chain([&column.name])
            .map(quoted)
            .collect::<Vec<_>>()
            .join(".")
    }
}
