//! List filters: which resources of a type may this subject act on?

use std::collections::HashMap;

use serde_json::json;

use super::{ApiError, Exchange};
use crate::engine::json;
use crate::engine::path::{Party, Path, Root};
use crate::engine::value::{Map, Value};
use crate::engine::wire::{self, Problems};
use crate::filter::sql::{self, Column, ColumnType, Dialect, Schema};
use crate::filter::{self, Inexact, Residual};

const LONGEST_IDENTIFIER: usize = 128;
pub const DIALECTS: [(&str, Dialect); 2] =
    [("postgres", Dialect::Postgres), ("sqlite", Dialect::Sqlite)];
pub const COLUMN_TYPES: [(&str, ColumnType); 6] = [
    ("string", ColumnType::String),
    ("integer", ColumnType::Integer),
    ("number", ColumnType::Number),
    ("boolean", ColumnType::Boolean),
    ("timestamp", ColumnType::Timestamp),
    ("string_list", ColumnType::StringList),
];

impl From<Inexact> for ApiError {
    fn from(Inexact { policy, cause }: Inexact) -> Self {
        Self::new(
            422,
            format!("Policy '{policy}' has no exact filter: {cause}"),
        )
        .with_details(Problems::one("policy", policy))
    }
}

pub fn filter(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let mut body = json::parse(exchange.body).map_err(ApiError::not_json)?;
    let sql = if let Value::Map(map) = &mut body {
        map.remove("sql").unwrap_or_default()
    } else {
        Value::Null
    };
    let request = wire::read_request(body)?;
    if request.resource.id != Value::Null || !request.resource.attributes.is_empty() {
        return Err(Problems::one(
            "resource",
            "must hold only `type`: the rest is what the filter asks of each row",
        )
        .into());
    }
    let schema = (sql != Value::Null).then(|| read_schema(sql)).transpose()?;
    let residual = filter::residual(exchange.snapshot, request.check(), exchange.call.now)?;
    let mut answer = match residual {
        Residual::Constant(true) => json!({"filter": "always"}),
        Residual::Constant(false) => json!({"filter": "never"}),
        _ => json!({"filter": "conditional", "condition": residual}),
    };
    let predicate = schema
        .map(|schema| sql::translate(&residual, &schema))
        .transpose()?;
    if let Some(fields) = answer.as_object_mut() {
        fields.extend(predicate.map(|sql| {
            (
                "sql".into(),
                json!({"where": sql.text, "parameters": sql.parameters}),
            )
        }));
        fields.insert("revision".into(), json!(exchange.snapshot.revision));
    }
    Ok(answer.to_string().into())
}

fn word<T: Copy>(
    problems: &mut Problems,
    parent: &str,
    key: &str,
    value: &Value<'_>,
    table: &[(&str, T)],
) -> Option<T> {
    let found = table.iter().find(|(name, _)| value.as_str() == Some(name));
    if found.is_none() {
        let names: Vec<&str> = table.iter().map(|(name, _)| *name).collect();
        problems.add(parent, key, format!("must be one of: {}", names.join(", ")));
    }
    found.map(|(_, meaning)| *meaning)
}

fn read_schema(value: Value<'_>) -> Result<Schema, Problems> {
    let mut problems = Problems::default();
    let Some(map) = problems.object("", "sql", value) else {
        return Err(problems);
    };
    let [dialect, listed] = problems.fields("sql", map, ["dialect", "columns"], true);
    let dialect = word(&mut problems, "sql", "dialect", &dialect, &DIALECTS);
    let mut columns = HashMap::new();
    for (attribute, column) in problems.optional_object("sql", "columns", listed) {
        let column = problems.object("sql.columns", &attribute, column);
        let column = column.and_then(|column| {
            read_column(&mut problems, &format!("sql.columns.{attribute}"), column)
        });
        match Path::parse(&attribute)
            .ok()
            .filter(|path| path.party() == Some(Party::Resource))
        {
            None => problems.add(
                "sql.columns",
                &attribute,
                "is not a path into the resource, such as resource.owner",
            ),
            Some(path) if columns.contains_key(&path) => {
                problems.add("sql.columns", &attribute, "stands twice, in two spellings")
            }
            // A check reads an integer id as its digits, so the query must too.
            Some(
                path @ Path {
                    root: Root::Id(_), ..
                },
            ) => match column {
                Some(
                    column @ Column {
                        kind: ColumnType::String | ColumnType::Integer,
                        ..
                    },
                ) => {
                    columns.insert(
                        path,
                        Column {
                            kind: ColumnType::String,
                            ..column
                        },
                    );
                }
                Some(_) => problems.add(
                    "sql.columns",
                    &attribute,
                    "must have the type string or integer",
                ),
                None => {}
            },
            Some(path) => columns.extend(column.map(|column| (path, column))),
        }
    }
    match dialect {
        Some(dialect) => problems.or(Schema { dialect, columns }),
        None => Err(problems),
    }
}

fn read_column(problems: &mut Problems, place: &str, map: Map<'_>) -> Option<Column> {
    let [name, table, kind] = problems.fields(place, map, ["column", "table", "type"], true);
    let mut identifier = |key: &str, value: Value<'_>| {
        let text = problems.text(place, key, value).into_owned();
        if text.contains('\0') || text.len() > LONGEST_IDENTIFIER {
            problems.add(
                place,
                key,
                format!("must have at most {LONGEST_IDENTIFIER} bytes, and no NUL"),
            );
        }
        text
    };
    let (name, table) = (
        identifier("column", name),
        (table != Value::Null).then(|| identifier("table", table)),
    );
    Some(Column {
        table,
        name,
        kind: word(problems, place, "type", &kind, &COLUMN_TYPES)?,
    })
}
