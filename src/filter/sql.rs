//! A residual condition as a parameterised SQL predicate that is true for exactly the allowed rows.
//!
//! NULL plays unknown. Types are settled here and never left to the database, whose coercions and
//! collations would match rows that a check denies.

use super::operand::{Term, Writer};
use super::schema::{Column, ColumnType, Dialect, Schema};
use super::{Inexact, Residual, Side, Test};
use crate::engine::budget::Budget;
use crate::engine::limits;
use crate::engine::operator::{OperandType, Operator};
use crate::engine::value::{Operand, Value};

/// The text for a WHERE clause, and the values of its placeholders.
#[derive(serde::Serialize)]
pub struct Predicate {
    #[serde(rename = "where")]
    pub text: String,
    pub parameters: Vec<Value<'static>>,
}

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

const UNKNOWN: &str = "CAST(NULL AS BOOLEAN)";

impl<'a> Writer<'a> {
    fn residual(&mut self, residual: &'a Residual<'a>) -> Result<String, Inexact> {
        match residual {
            Residual::Constant(value) => Ok(boolean(*value).into()),
            Residual::Inexact(inexact) => Err(inexact.clone()),
            Residual::All(members) | Residual::Any(members) => {
                let members = members
                    .iter()
                    .map(|member| self.residual(member))
                    .collect::<Result<Vec<_>, _>>()?;
                Ok(join(&members, matches!(residual, Residual::All(_))))
            }
            Residual::Test(test) | Residual::Not(test) => {
                let text = self.test(test).map_err(|cause| Inexact {
                    policy: test.policy.into(),
                    cause,
                })?;
                Ok(if matches!(residual, Residual::Not(_)) {
                    format!("(NOT ({text}))")
                } else {
                    format!("({text})")
                })
            }
        }
    }

    fn test(&mut self, test: &'a Test<'a>) -> Result<String, String> {
        let (left, right) = (self.term(&test.left)?, self.term(&test.right)?);
        let columns = [left, right].into_iter().filter_map(|term| match term {
            Term::Column(column) => Some(format!("{} IS NULL", self.name(column))),
            Term::Value(_) => None,
        });
        let missing = columns.collect::<Vec<_>>().join(" OR ");
        if test.operator == Operator::Exists {
            return Ok(if matches!(right, Term::Value(Operand::Bool(true))) {
                format!("NOT {missing}")
            } else {
                missing
            });
        }
        let compared = self.compare(test.operator, left, right)?;
        let fallback = test.if_missing.map_or(UNKNOWN, boolean);
        // These can be true or false of a NULL column, by an empty list or an empty search.
        let ignores_null = test.operator.searches_list();
        let is_plain_list = matches!(right, Term::Value(Operand::List(items)) if !items.is_empty())
            && test.operator.left_type() != OperandType::List;
        Ok(
            match test.if_missing.is_some() || (ignores_null && !is_plain_list) {
                true => format!("CASE WHEN {missing} THEN {fallback} ELSE {compared} END"),
                false => compared,
            },
        )
    }

    fn term(&self, side: &'a Side<'a>) -> Result<Term<'a>, String> {
        match side {
            Side::Value(value) => {
                self.pay_for(*value)?;
                Ok(Term::Value(*value))
            }
            Side::Attribute(path) => self
                .schema
                .columns
                .get(path)
                .map(Term::Column)
                .ok_or_else(|| format!("{path} has no column")),
        }
    }

    fn compare(
        &mut self,
        operator: Operator,
        left: Term<'a>,
        right: Term<'a>,
    ) -> Result<String, String> {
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
            ContainsAny | ContainsAll => self.overlap(left, right, operator == ContainsAll),
            StartsWith | EndsWith if both(ColumnType::String) => {
                let (text, part) = (self.scalar(left, right)?, self.scalar(right, left)?);
                Ok(affix(
                    self.schema.dialect,
                    &text,
                    &part,
                    operator == StartsWith,
                ))
            }
            Matches if both(ColumnType::String) => self.regex(left, right),
            InCidr if left.family() == Some(ColumnType::String) => {
                Err("`in_cidr` has no exact form in SQL".into())
            }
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
    ) -> Result<String, String> {
        if left.family().is_none() || left.family() != right.family() {
            return Ok(UNKNOWN.into());
        }
        Ok(format!(
            "{} {operator} {}",
            self.scalar(left, right)?,
            self.scalar(right, left)?
        ))
    }

    fn search(&mut self, list: Term<'_>, item: Term<'_>) -> Result<String, String> {
        match list {
            _ if item.family().is_none() => Ok(UNKNOWN.into()),
            Term::Value(Operand::List(elements)) => {
                let (fitting, others): (Vec<_>, Vec<_>) = elements
                    .iter()
                    .map(|value| Term::Value(value.into()))
                    .partition(|element| element.family() == item.family());
                let mut members = Vec::new();
                // One IN list for each parameter type, since PostgreSQL would round them to a common one.
                for whole in [true, false] {
                    let is_whole = |element: &&Term<'_>| !matches!(element, Term::Value(Operand::Number(number)) if number.whole().is_none());
                    let group = fitting.iter().filter(|element| is_whole(element) == whole);
                    let group = group
                        .map(|element| self.scalar(*element, item))
                        .collect::<Result<Vec<_>, _>>()?;
                    if !group.is_empty() {
                        members.push(format!(
                            "{} IN ({})",
                            self.scalar(item, list)?,
                            group.join(", ")
                        ));
                    }
                }
                members.extend(others.first().map(|_| UNKNOWN.to_owned()));
                Ok(join(&members, false))
            }
            Term::Column(
                column @ Column {
                    kind: ColumnType::StringList,
                    ..
                },
            ) => {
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
                Ok(format!(
                    "{item} IN (SELECT element FROM {})",
                    self.elements(column)
                ))
            }
            _ => Ok(UNKNOWN.into()),
        }
    }

    fn overlap(&mut self, list: Term<'_>, items: Term<'_>, all: bool) -> Result<String, String> {
        let is_list = |term: Term<'_>| {
            matches!(term, Term::Value(Operand::List(_)))
                || term.column_type() == Some(ColumnType::StringList)
        };
        match (list, items) {
            _ if !is_list(list) || !is_list(items) => Ok(UNKNOWN.into()),
            (_, Term::Value(Operand::List(items))) => {
                // Whatever is not text has one of two results, and takes no parameter that would bound it.
                let (texts, mut others): (Vec<_>, Vec<_>) = items
                    .iter()
                    .map(|value| Term::Value(value.into()))
                    .partition(|item| item.family() == Some(ColumnType::String));
                others.sort_by_key(|item| item.family().is_some());
                others.dedup_by_key(|item| item.family().is_some());
                let members = texts
                    .into_iter()
                    .chain(others)
                    .map(|item| self.search(list, item));
                Ok(join(&members.collect::<Result<Vec<_>, _>>()?, all))
            }
            (Term::Value(Operand::List(known)), Term::Column(column)) => {
                let mut listed = Vec::new();
                for element in known {
                    listed.push(match element {
                        Value::Text(_) => self.scalar(Term::Value(element.into()), items)?,
                        _ => "NULL".into(),
                    });
                }
                let found = match listed.is_empty() {
                    true => "CASE WHEN element IS NOT NULL THEN FALSE END".into(),
                    false => format!("element IN ({})", listed.join(", ")),
                };
                let some = |truth: &str| {
                    format!(
                        "EXISTS (SELECT 1 FROM {} WHERE ({found}) IS {truth})",
                        self.elements(column)
                    )
                };
                let (decisive, otherwise) = (boolean(!all), boolean(all));
                Ok(format!(
                    "CASE WHEN {} THEN {decisive} WHEN {} THEN NULL ELSE {otherwise} END",
                    some(decisive),
                    some("NULL")
                ))
            }
            _ => Err("two list columns cannot be compared exactly".into()),
        }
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

    /// Regex dialects differ, so only plain text with optional anchors is translated.
    fn regex(&mut self, text: Term<'_>, pattern: Term<'_>) -> Result<String, String> {
        let source = if let Term::Value(Operand::Text(source)) = pattern {
            source
        } else {
            "("
        };
        let (at_start, literal, at_end) = plain_regex(source)
            .ok_or_else(|| format!("the regex `{source}` has no exact form in SQL"))?;
        let (text, part) = (
            self.scalar(text, pattern)?,
            self.scalar(Term::Value(Operand::Text(&literal)), text)?,
        );
        let is_postgres = self.schema.dialect == Dialect::Postgres;
        let found = match (at_start, at_end) {
            (true, true) => format!("{text} = {part}"),
            (false, false) => format!(
                "{}({text}, {part}) > 0",
                if is_postgres { "strpos" } else { "instr" }
            ),
            _ => affix(self.schema.dialect, &text, &part, at_start),
        };
        let bytes = if is_postgres {
            format!("octet_length({text})")
        } else {
            format!("length(CAST({text} AS BLOB))")
        };
        Ok(format!(
            "CASE WHEN {bytes} <= {} THEN {found} END",
            limits::REGEX_INPUT_BYTES
        ))
    }

    fn earlier(&mut self, first: Term<'_>, second: Term<'_>) -> Result<String, String> {
        let is_time = |term: Term<'_>| match term {
            Term::Value(value) => Ok(value.to_time().is_some()),
            Term::Column(Column {
                kind: ColumnType::String,
                name,
                ..
            }) => Err(format!(
                "the column `{name}` is compared as a time, so its type must be timestamp"
            )),
            Term::Column(column) => Ok(column.kind == ColumnType::Timestamp),
        };
        if !is_time(first)? || !is_time(second)? {
            return Ok(UNKNOWN.into());
        }
        Ok(format!(
            "{} < {}",
            self.time(first, false)?,
            self.time(second, true)?
        ))
    }
}

fn boolean(value: bool) -> &'static str {
    if value { "TRUE" } else { "FALSE" }
}

/// Long chains are split in halves, because SQLite bounds the depth of an expression.
fn join(members: &[String], all: bool) -> String {
    let word = if all { " AND " } else { " OR " };
    match members {
        [] => boolean(all).into(),
        [only] => only.clone(),
        _ if members.len() <= 32 => format!("({})", members.join(word)),
        _ => {
            let (front, back) = members.split_at(members.len() / 2);
            format!("({}{word}{})", join(front, all), join(back, all))
        }
    }
}

/// Without LIKE, so that `%` and `_` stay data and letter case counts.
fn affix(dialect: Dialect, text: &str, part: &str, at_start: bool) -> String {
    match (dialect, at_start) {
        (Dialect::Postgres, true) => format!("substr({text}, 1, length({part})) = {part}"),
        (Dialect::Postgres, false) => {
            format!("substr({text}, length({text}) - length({part}) + 1) = {part}")
        }
        // On text, SQLite's `substr` and `length` stop at a NUL.
        (Dialect::Sqlite, true) => format!("instr({text}, {part}) = 1"),
        (Dialect::Sqlite, false) => {
            // The dot keeps the bytes from being empty, which `substr` would turn into NULL.
            let [text, part] = [text, part].map(|value| format!("CAST({value} || '.' AS BLOB)"));
            format!("substr({text}, -length({part})) = {part}")
        }
    }
}

/// Older versions of SQLite cut a JSON string at a NUL. This puts half a surrogate pair in its place, which
/// no other string holds.
fn without_nuls(json: &str) -> String {
    format!(r"replace(replace({json}, '\\', '\u005c'), '\u0000', '\udc00')")
}

/// A regex that is only text: whether it is anchored at the start, the text, and whether at the end.
fn plain_regex(source: &str) -> Option<(bool, String, bool)> {
    let mut letters = source.strip_prefix('^').unwrap_or(source).chars();
    let mut text = String::new();
    while let Some(letter) = letters.next() {
        match letter {
            '$' if letters.as_str().is_empty() => {
                return Some((source.starts_with('^'), text, true));
            }
            '\\' => text.push(
                letters
                    .next()
                    .filter(|next| next.is_ascii_punctuation() && !"<>".contains(*next))?,
            ),
            _ if ".+*?()|[]{}^$".contains(letter) => return None,
            _ => text.push(letter),
        }
    }
    Some((source.starts_with('^'), text, false))
}
