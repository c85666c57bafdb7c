//! Why a test has no exact form in SQL.

use crate::engine::budget::Exhausted;
use crate::engine::limits;
use crate::engine::number::Number;
use crate::engine::path::Path;

/// The caller of the API reads these messages, as the cause of an inexact filter.
#[derive(Debug, thiserror::Error)]
pub enum SqlError {
    #[error("{0} has no column")]
    NoColumn(Path),
    #[error("`in_cidr` has no exact form in SQL")]
    InCidr,
    #[error("the regex `{0}` has no exact form in SQL")]
    Regex(String),
    #[error("two list columns cannot be compared exactly")]
    TwoListColumns,
    #[error("the column `{0}` is compared as a time, so its type must be timestamp")]
    TextColumnAsTime(String),
    #[error("the timestamp column `{0}` is compared as text")]
    TimeColumnAsText(String),
    #[error("a time lies outside the years that PostgreSQL reads")]
    TimeOutOfRange,
    #[error("SQL text cannot hold a NUL")]
    NulInText,
    #[error("PostgreSQL rounds when it compares an integer column with a number column")]
    MixedNumberColumns,
    #[error("{0} cannot be compared exactly with this column's type")]
    InexactNumber(Number),
    #[error("the filter needs more than {} parameters", limits::SQL_PARAMETERS)]
    TooManyParameters,
    #[error(transparent)]
    Exhausted(#[from] Exhausted),
}
