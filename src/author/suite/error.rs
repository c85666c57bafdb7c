//! Why a case cannot run.

use crate::engine::wire::Problems;

/// A fault in the case itself. A case that runs and gets another answer is not an error.
#[derive(Debug, thiserror::Error)]
pub enum CaseError {
    #[error("the suite has no {kind} called `{name}`; {advice}")]
    UnknownFixture {
        kind: &'static str,
        name: String,
        advice: String,
    },
    #[error(
        "with `http`, the route gives the action, the resource, the environment and the context"
    )]
    CheckBesideHttp,
    #[error(
        "`claims`, `apiKey`, `introspection`, `serviceAccount`, `lookups` and `status` need `http`"
    )]
    NeedsHttp,
    #[error("the status {status} does not go with `expect: {expect}`")]
    StatusMismatch { status: u16, expect: &'static str },
    #[error("`ip` is not an IP address")]
    BadIp,
    #[error(
        "say who asks with one of `subject`, `claims`, `apiKey`, `introspection` and `serviceAccount`, \
         and put no credential into `http`"
    )]
    UnclearCaller,
    #[error(
        "no look-up for a {0} selects this workload; check the suite's `labels` and `namespace`"
    )]
    NoLookup(&'static str),
    #[error("no look-up supplies {name}; {advice}")]
    NotLookedUp { name: String, advice: String },
    #[error("{0}")]
    BadRequest(Problems),
}
