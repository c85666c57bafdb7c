//! List filters: which resources of a type may this subject act on?

use serde::Serialize;

use super::error::ApiError;
use super::exchange::Exchange;
use super::sql_schema;
use crate::engine::value::Value;
use crate::engine::wire;
use crate::filter::sql::{self, Predicate};
use crate::filter::{self, Residual};

#[derive(Serialize)]
struct FilterAnswer<'a> {
    filter: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    condition: Option<&'a Residual<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sql: Option<Predicate>,
    revision: &'a str,
}

pub fn filter(exchange: &Exchange<'_>) -> Result<Vec<u8>, ApiError> {
    let session = exchange.session;
    let mut body = exchange.json()?;
    let sql = match &mut body {
        Value::Map(map) => map.remove("sql").filter(|sql| *sql != Value::Null),
        _ => None,
    };
    let request = wire::read_request(body)?;
    let schema = sql.map(sql_schema::read).transpose()?;
    let revision = &session.snapshot.revision;
    let completed = session.lookups().complete_subject(request.check());
    let facts = session.facts(completed.check());
    let residual = match filter::residual(&session.snapshot.policies, &facts) {
        Ok(residual) => residual,
        // Whoever asks about one resource will check it when the rest is known, and needs no exact condition.
        Err(_) if request.resource.id != Value::Null && schema.is_none() => {
            return exchange.answer(&FilterAnswer {
                filter: "conditional",
                condition: None,
                sql: None,
                revision,
            });
        }
        Err(inexact) => return Err(inexact.into()),
    };
    let (filter, condition) = match residual {
        Residual::Constant(true) => ("always", None),
        Residual::Constant(false) => ("never", None),
        _ => ("conditional", Some(&residual)),
    };
    let sql = schema
        .map(|schema| sql::translate(&residual, &schema, &session.budget))
        .transpose()?;
    exchange.answer(&FilterAnswer {
        filter,
        condition,
        sql,
        revision,
    })
}
