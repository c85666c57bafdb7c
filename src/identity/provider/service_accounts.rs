//! `serviceAccounts`: the projected tokens of this cluster's pods.

use super::subject::{Audiences, SubjectMapping};
use crate::engine::request::Entity;
use crate::engine::value::{Map, Value};

const SUBJECT_PREFIX: &str = "system:serviceaccount:";

/// Which of the cluster's tokens a provider accepts.
#[derive(Debug, PartialEq)]
pub struct ServiceAccounts {
    pub audiences: Audiences,
    pub subject: SubjectMapping,
}

impl ServiceAccounts {
    /// The claims as a subject, with `namespace` and `serviceAccount` as an mTLS peer has them.
    pub fn subject(&self, claims: &Value<'static>) -> Option<Entity<'static>> {
        let (namespace, name) = account(claims)?;
        let mut claims = claims.as_map()?.clone();
        claims.insert("namespace", Value::text(namespace.to_owned()));
        claims.insert("serviceAccount", Value::text(name.to_owned()));
        self.subject.subject(&Value::Map(claims))
    }
}

/// The namespace and the name of the service account that the claims are about, if they are about one.
pub fn account<'c>(claims: &'c Value<'_>) -> Option<(&'c str, &'c str)> {
    let subject = claims.get("sub")?.as_str()?;
    subject.strip_prefix(SUBJECT_PREFIX)?.split_once(':')
}

/// The claims of an account's token, for a suite.
pub fn claims_of(namespace: &str, name: &str, audience: &str) -> Value<'static> {
    Value::Map(Map::from_iter([
        (
            "sub",
            Value::text(format!("{SUBJECT_PREFIX}{namespace}:{name}")),
        ),
        ("aud", Value::List(vec![Value::text(audience.to_owned())])),
    ]))
}
