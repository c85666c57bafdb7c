//! Searches of lists in SQL: `in`, `contains`, `contains_any` and `contains_all`.

use super::error::SqlError;
use super::logic::{Quantifier, UNKNOWN};
use crate::engine::value::{Operand, Value};
use crate::filter::operand::{Term, Writer};
use crate::filter::schema::{Column, ColumnType, Dialect};

impl Writer<'_> {
    /// Whether `list` holds `item`.
    pub(super) fn search(&mut self, list: Term<'_>, item: Term<'_>) -> Result<String, SqlError> {
        if item.family().is_none() {
            return Ok(UNKNOWN.into());
        }
        match list {
            Term::Value(Operand::List(elements)) => self.search_known_list(elements, item),
            Term::Column(column) if column.kind == ColumnType::StringList => {
                self.search_column(column, item)
            }
            _ => Ok(UNKNOWN.into()),
        }
    }

    fn search_known_list(
        &mut self,
        elements: &[Value<'_>],
        item: Term<'_>,
    ) -> Result<String, SqlError> {
        let (fitting, others): (Vec<_>, Vec<_>) =
            terms(elements).partition(|element| element.family() == item.family());
        // One IN list for each parameter type, since PostgreSQL would round them to a common one.
        let (fractions, rest): (Vec<_>, Vec<_>) = fitting.into_iter().partition(is_fraction);
        let mut members = Vec::new();
        for group in [rest, fractions] {
            if group.is_empty() {
                continue;
            }
            let mut listed = Vec::new();
            for element in group {
                listed.push(self.scalar(element, item)?);
            }
            let item = self.scalar(item, Term::Value(Operand::List(elements)))?;
            members.push(format!("{item} IN ({})", listed.join(", ")));
        }
        if !others.is_empty() {
            members.push(UNKNOWN.into());
        }
        Ok(Quantifier::Any.join(&members))
    }

    fn search_column(&mut self, column: &Column, item: Term<'_>) -> Result<String, SqlError> {
        let list = Term::Column(column);
        let is_sqlite_column =
            self.schema.dialect == Dialect::Sqlite && item.column_type().is_some();
        let item = match item.family() {
            Some(ColumnType::String) if is_sqlite_column => {
                let json = format!("json_quote({})", self.scalar(item, list)?);
                format!("json_extract({}, '$')", without_nuls(&json))
            }
            Some(ColumnType::String) => self.scalar(item, list)?,
            _ => "CAST(NULL AS TEXT)".into(),
        };
        let elements = self.elements(column);
        Ok(format!("{item} IN (SELECT element FROM {elements})"))
    }

    /// Whether `list` holds any, or all, of `items`.
    pub(super) fn overlap(
        &mut self,
        list: Term<'_>,
        items: Term<'_>,
        quantifier: Quantifier,
    ) -> Result<String, SqlError> {
        if !is_list(list) || !is_list(items) {
            return Ok(UNKNOWN.into());
        }
        match (list, items) {
            (_, Term::Value(Operand::List(items))) => {
                self.holds_known_items(list, items, quantifier)
            }
            (Term::Value(Operand::List(known)), Term::Column(column)) => {
                self.holds_column_items(known, column, quantifier)
            }
            _ => Err(SqlError::TwoListColumns),
        }
    }

    fn holds_known_items(
        &mut self,
        list: Term<'_>,
        items: &[Value<'_>],
        quantifier: Quantifier,
    ) -> Result<String, SqlError> {
        let (texts, mut others): (Vec<_>, Vec<_>) =
            terms(items).partition(|item| item.family() == Some(ColumnType::String));
        // Whatever is not text has one of two results, and takes no parameter that would bound it.
        others.sort_by_key(|item| item.family().is_some());
        others.dedup_by_key(|item| item.family().is_some());
        let mut members = Vec::new();
        for item in texts.into_iter().chain(others) {
            members.push(self.search(list, item)?);
        }
        Ok(quantifier.join(&members))
    }

    fn holds_column_items(
        &mut self,
        known: &[Value<'_>],
        column: &Column,
        quantifier: Quantifier,
    ) -> Result<String, SqlError> {
        let found = self.element_is_in(known, column)?;
        let elements = self.elements(column);
        let some_element_is =
            |truth: &str| format!("EXISTS (SELECT 1 FROM {elements} WHERE ({found}) IS {truth})");
        let decisive = quantifier.decisive();
        let otherwise = quantifier.if_empty();
        let is_decided = some_element_is(decisive);
        let is_unknown = some_element_is("NULL");
        Ok(format!(
            "CASE WHEN {is_decided} THEN {decisive} WHEN {is_unknown} THEN NULL ELSE {otherwise} END"
        ))
    }

    /// Whether one `element` of the column is in a known list.
    fn element_is_in(&mut self, known: &[Value<'_>], column: &Column) -> Result<String, SqlError> {
        if known.is_empty() {
            return Ok("CASE WHEN element IS NOT NULL THEN FALSE END".into());
        }
        let mut listed = Vec::new();
        for value in known {
            listed.push(match value {
                Value::Text(_) => self.scalar(Term::Value(value.into()), Term::Column(column))?,
                _ => "NULL".into(),
            });
        }
        Ok(format!("element IN ({})", listed.join(", ")))
    }

    /// A table with a row for each element of a list column.
    fn elements(&self, column: &Column) -> String {
        let name = self.name(column);
        match self.schema.dialect {
            Dialect::Postgres => {
                format!(
                    "(SELECT unnest(CAST({name} AS TEXT[])) COLLATE \"C\" AS element) AS elements"
                )
            }
            // The inner SELECT keeps json_each's own columns, such as `value`, from hiding the caller's.
            Dialect::Sqlite => format!(
                "(SELECT CASE WHEN item.type = 'text' THEN item.value END AS element \
                 FROM (SELECT {} AS list) AS source, json_each(source.list) AS item)",
                without_nuls(&name)
            ),
        }
    }
}

fn terms<'a>(values: &'a [Value<'a>]) -> impl Iterator<Item = Term<'a>> {
    values.iter().map(|value| Term::Value(value.into()))
}

fn is_list(term: Term<'_>) -> bool {
    matches!(term, Term::Value(Operand::List(_)))
        || term.column_type() == Some(ColumnType::StringList)
}

fn is_fraction(term: &Term<'_>) -> bool {
    matches!(term, Term::Value(Operand::Number(number)) if number.whole().is_none())
}

/// Older versions of SQLite cut a JSON string at a NUL. This puts half a surrogate pair in its place, which
/// no other string holds.
fn without_nuls(json: &str) -> String {
    format!(r"replace(replace({json}, '\\', '\u005c'), '\u0000', '\udc00')")
}
