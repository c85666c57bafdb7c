//! Columns and known values in SQL: quoted, typed and numbered, so that they stay data and compare exactly.

use jiff::Timestamp;

use super::schema::{Column, ColumnType, Dialect, Schema};
use super::sql::error::SqlError;
use crate::engine::budget::Budget;
use crate::engine::limits;
use crate::engine::number::Number;
use crate::engine::value::{Operand, Value};

/// 0001-01-01T00:00:00Z in Unix seconds. PostgreSQL does not read earlier years as they are written here.
const START_OF_YEAR_ONE: i64 = -62_135_596_800;

/// Which way a known time is rounded to the precision of a column.
#[derive(Clone, Copy)]
pub enum Rounding {
    Down,
    Up,
}

impl Rounding {
    /// The time as a whole number of units. Both are given in nanoseconds.
    fn in_units(self, time: i128, unit: i128) -> i64 {
        let time = match self {
            Self::Down => time,
            Self::Up => time + unit - 1,
        };
        time.div_euclid(unit) as i64
    }
}

/// One side of a test.
#[derive(Clone, Copy)]
pub enum Term<'a> {
    Column(&'a Column),
    Value(Operand<'a>),
}

impl Term<'_> {
    /// The scalar type for comparing. Integers and doubles are both `Number`.
    pub fn family(self) -> Option<ColumnType> {
        match self {
            Self::Column(column) => match column.kind {
                ColumnType::String | ColumnType::Timestamp => Some(ColumnType::String),
                ColumnType::Integer | ColumnType::Number => Some(ColumnType::Number),
                ColumnType::Boolean => Some(ColumnType::Boolean),
                ColumnType::StringList => None,
            },
            Self::Value(Operand::Text(_)) => Some(ColumnType::String),
            Self::Value(Operand::Number(_)) => Some(ColumnType::Number),
            Self::Value(Operand::Bool(_)) => Some(ColumnType::Boolean),
            Self::Value(_) => None,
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

/// Writes SQL, and collects the values of its placeholders in the order of their numbers.
pub struct Writer<'a> {
    pub schema: &'a Schema,
    pub budget: &'a Budget,
    pub parameters: Vec<Value<'static>>,
}

impl Writer<'_> {
    /// Pays for copying a known value into the parameters.
    pub fn pay_for(&self, value: Operand<'_>) -> Result<(), SqlError> {
        Ok(self.budget.hold_values(value.weight())?)
    }

    /// Columns hold whole microseconds in PostgreSQL and whole seconds in SQLite. Rounding a known time
    /// down on the left of `<`, and up on the right, keeps the comparison exact.
    pub fn time(&mut self, term: Term<'_>, rounding: Rounding) -> Result<String, SqlError> {
        let time = match term {
            Term::Column(column) => return Ok(self.name(column)),
            Term::Value(value) => value.to_time().unwrap_or_default().as_nanosecond(),
        };
        if self.schema.dialect == Dialect::Sqlite {
            let seconds = rounding.in_units(time, 1_000_000_000);
            return self.parameter(Value::integer(seconds), "BIGINT");
        }
        let rounded = Timestamp::from_microsecond(rounding.in_units(time, 1_000))
            .ok()
            .filter(|time| time.as_second() > START_OF_YEAR_ONE)
            .ok_or(SqlError::TimeOutOfRange)?;
        let parameter = self.parameter(Value::text(rounded.to_string()), "TEXT")?;
        Ok(format!("CAST({parameter} AS TIMESTAMPTZ)"))
    }

    /// A scalar in SQL. `against` is what it is compared with.
    pub fn scalar(&mut self, term: Term<'_>, against: Term<'_>) -> Result<String, SqlError> {
        match term {
            Term::Column(column) => self.column(column, against),
            Term::Value(Operand::Text(text)) if text.contains('\0') => Err(SqlError::NulInText),
            Term::Value(Operand::Number(number)) => self.number(number, against),
            Term::Value(value @ Operand::Bool(_)) => self.parameter(value.to_value(), "BOOLEAN"),
            Term::Value(value) => self.parameter(value.to_value(), "TEXT"),
        }
    }

    fn column(&self, column: &Column, against: Term<'_>) -> Result<String, SqlError> {
        let name = self.name(column);
        match (column.kind, self.schema.dialect) {
            (ColumnType::Timestamp, _) => Err(SqlError::TimeColumnAsText(column.name.clone())),
            (ColumnType::String, Dialect::Postgres) => {
                Ok(format!("CAST({name} AS TEXT) COLLATE \"C\""))
            }
            (ColumnType::String, Dialect::Sqlite) => {
                Ok(format!("CAST({name} AS TEXT) COLLATE BINARY"))
            }
            (ColumnType::Number, Dialect::Postgres)
                if against.column_type() == Some(ColumnType::Integer) =>
            {
                Err(SqlError::MixedNumberColumns)
            }
            (ColumnType::Number, Dialect::Postgres) => {
                Ok(format!("CAST({name} AS DOUBLE PRECISION)"))
            }
            _ => Ok(name),
        }
    }

    fn number(&mut self, number: Number, against: Term<'_>) -> Result<String, SqlError> {
        let double = Number::Float(number.rounded());
        let with_integers = against.column_type() == Some(ColumnType::Integer);
        match Value::Number(number).as_integer() {
            Some(integer) if with_integers => self.parameter(Value::integer(integer), "BIGINT"),
            // Beside a fraction, rounding an integer column to a double cannot change the result.
            _ if double == number && !(with_integers && number.whole().is_some()) => {
                self.parameter(Value::Number(double), "DOUBLE PRECISION")
            }
            _ => Err(SqlError::InexactNumber(number)),
        }
    }

    fn parameter(&mut self, value: Value<'_>, sql_type: &str) -> Result<String, SqlError> {
        if self.parameters.len() == limits::SQL_PARAMETERS {
            return Err(SqlError::TooManyParameters);
        }
        self.parameters.push(value.into_owned());
        Ok(match self.schema.dialect {
            Dialect::Postgres => format!("${}::{sql_type}", self.parameters.len()),
            Dialect::Sqlite => format!("?{}", self.parameters.len()),
        })
    }

    /// The column's quoted name, after that of its table if it has one.
    pub fn name(&self, column: &Column) -> String {
        // SQLite reads a double-quoted name that is no column as a string; in backticks it is an error.
        let mark = match self.schema.dialect {
            Dialect::Postgres => "\"",
            Dialect::Sqlite => "`",
        };
        let quoted = |name: &str| format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)));
        match &column.table {
            Some(table) => format!("{}.{}", quoted(table), quoted(&column.name)),
            None => quoted(&column.name),
        }
    }
}
