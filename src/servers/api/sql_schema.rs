//! Reads the `sql` field of a filter request.

use std::collections::HashMap;

use crate::engine::path::{Party, Path, Root};
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;
use crate::filter::schema::{Column, ColumnType, Dialect, Schema};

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

pub fn read(value: Value<'_>) -> Result<Schema, Problems> {
    let mut problems = Problems::default();
    let Some(map) = problems.object("", "sql", value) else {
        return Err(problems);
    };
    let [dialect, listed] = problems.fields("sql", map, ["dialect", "columns"], true);
    let dialect = problems.word("sql", "dialect", &dialect, &DIALECTS);
    let mut columns = HashMap::new();
    for (attribute, column) in problems.optional_object("sql", "columns", listed) {
        let column = problems.object("sql.columns", &attribute, column);
        let column = column.and_then(|column| {
            read_column(&mut problems, &format!("sql.columns.{attribute}"), column)
        });
        if let Err(fault) = add_column(&mut columns, &attribute, column) {
            problems.add("sql.columns", &attribute, fault);
        }
    }
    match dialect {
        Some(dialect) => problems.or(Schema { dialect, columns }),
        None => Err(problems),
    }
}

/// `column` is `None` if it has a fault that was noted already.
fn add_column(
    columns: &mut HashMap<Path, Column>,
    attribute: &str,
    column: Option<Column>,
) -> Result<(), &'static str> {
    let path = Path::parse(attribute)
        .ok()
        .filter(|path| path.party() == Some(Party::Resource));
    let path = path.ok_or("is not a path into the resource, such as resource.owner")?;
    if columns.contains_key(&path) {
        return Err("stands twice, in two spellings");
    }
    let Some(mut column) = column else {
        return Ok(());
    };
    // A check reads an integer id as its digits, so the query must too.
    if matches!(path.root, Root::Id(_)) {
        if !matches!(column.kind, ColumnType::String | ColumnType::Integer) {
            return Err("must have the type string or integer");
        }
        column.kind = ColumnType::String;
    }
    columns.insert(path, column);
    Ok(())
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
        kind: problems.word(place, "type", &kind, &COLUMN_TYPES)?,
    })
}
