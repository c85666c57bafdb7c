//! The table that a caller wants to query.

use std::collections::HashMap;

use crate::engine::path::Path;

/// The database.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Postgres,
    Sqlite,
}

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ColumnType {
    String,
    Integer,
    Number,
    Boolean,
    Timestamp,
    StringList,
}

/// Where one attribute of the resource is.
pub struct Column {
    pub table: Option<String>,
    pub name: String,
    pub kind: ColumnType,
}

/// The column of each attribute.
pub struct Schema {
    pub dialect: Dialect,
    pub columns: HashMap<Path, Column>,
}
