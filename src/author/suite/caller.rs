//! Who makes the request of a case.

use super::error::CaseError;
use super::format::ServiceAccountSpec;
use crate::engine::request::Entity;
use crate::engine::value::{Map, Value};
use crate::engine::wire::Problems;
use crate::identity::StandIn;
use crate::resources::shape::Field;

pub enum Caller {
    /// It counts as authenticated.
    Subject(Entity<'static>),
    /// `None`: the request has no token or key.
    Credential(Option<StandIn>),
}

impl Caller {
    /// `subject` is null if the case gives none.
    pub fn new(subject: Value<'static>, stand_in: Option<StandIn>) -> Result<Self, CaseError> {
        if subject == Value::Null {
            return Ok(Self::Credential(stand_in));
        }
        if stand_in.is_some() {
            return Err(CaseError::UnclearCaller);
        }
        let mut problems = Problems::default();
        let subject = problems.subject(subject);
        let subject = problems.or(subject).map_err(CaseError::BadRequest)?;
        Ok(Self::Subject(subject))
    }
}

/// The one of these fields that a case gives, if any.
pub fn stand_in(
    claims: Field<Map<'static>>,
    api_key: Field<String>,
    introspection: Field<Map<'static>>,
    service_account: Field<ServiceAccountSpec>,
) -> Result<Option<StandIn>, CaseError> {
    let all = [
        claims
            .ok()
            .map(|claims| StandIn::Claims(Value::Map(claims))),
        api_key.ok().map(StandIn::ApiKey),
        introspection.ok().map(introspection_answer),
        service_account.ok().and_then(account),
    ];
    let mut given = all.into_iter().flatten();
    match (given.next(), given.next()) {
        (only, None) => Ok(only),
        _ => Err(CaseError::UnclearCaller),
    }
}

fn introspection_answer(mut members: Map<'static>) -> StandIn {
    if members.get("active").is_none() {
        members.insert("active", Value::Bool(true));
    }
    StandIn::Introspection(Value::Map(members))
}

fn account(spec: ServiceAccountSpec) -> Option<StandIn> {
    let ServiceAccountSpec {
        namespace,
        name,
        audience,
    } = spec;
    Some(StandIn::ServiceAccount {
        namespace: namespace.ok()?,
        name: name.ok()?,
        audience: audience.ok(),
    })
}
