//! The routes as data. The listener and the OpenAPI document are both made from this table.

use http::request::Parts;
use serde_json::Value as Json;

use super::{Api, ApiError, Exchange, authzen, check, filter, openapi, search};
use crate::resources::snapshot::Snapshot;
use crate::telemetry::Source;

/// Whose rules on errors a route follows.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Own,
    Authzen,
}

impl Dialect {
    pub fn source(self) -> Source {
        if self == Self::Authzen {
            Source::Authzen
        } else {
            Source::CheckApi
        }
    }
}

type Decide = fn(&Exchange<'_>) -> Result<Vec<u8>, ApiError>;

pub enum Work {
    /// A POST, with the name of its body's schema.
    Decide {
        decide: Decide,
        request: &'static str,
        is_long: fn(&Snapshot) -> bool,
    },
    /// A GET.
    Describe {
        render: fn(&Api, &Parts) -> Json,
        needs_key: bool,
    },
}

pub struct Route {
    pub path: &'static str,
    pub operation: &'static str,
    pub summary: &'static str,
    pub dialect: Dialect,
    pub work: Work,
    /// The name of the answer's schema.
    pub answer: &'static str,
}

impl Route {
    pub fn method(&self) -> &'static str {
        if matches!(self.work, Work::Decide { .. }) {
            "POST"
        } else {
            "GET"
        }
    }
}

const fn quick(decide: Decide, request: &'static str) -> Work {
    Work::Decide {
        decide,
        request,
        is_long: |_| false,
    }
}

const fn batch(decide: Decide, request: &'static str) -> Work {
    Work::Decide {
        decide,
        request,
        is_long: |snapshot| snapshot.has_expressions,
    }
}

const fn long(decide: Decide, request: &'static str) -> Work {
    Work::Decide {
        decide,
        request,
        is_long: |_| true,
    }
}

pub static ALL: [Route; 10] = [
    Route {
        path: "/api/v1/abac/check",
        operation: "check",
        summary: "Decide one check",
        dialect: Dialect::Own,
        work: quick(check::single, "CheckRequest"),
        answer: "CheckAnswer",
    },
    Route {
        path: "/api/v1/abac/check/batch",
        operation: "checkBatch",
        summary: "Decide up to 1,000 checks, in order and from one snapshot",
        dialect: Dialect::Own,
        work: batch(check::batch, "BatchRequest"),
        answer: "BatchAnswer",
    },
    Route {
        path: "/api/v1/abac/filter",
        operation: "filter",
        summary: "Say which resources of a type a subject may act on, as a condition",
        dialect: Dialect::Own,
        work: long(filter::filter, "FilterRequest"),
        answer: "FilterAnswer",
    },
    Route {
        path: authzen::EVALUATION,
        operation: "evaluation",
        summary: "AuthZEN: decide one evaluation",
        dialect: Dialect::Authzen,
        work: quick(authzen::evaluation, "Evaluation"),
        answer: "EvaluationAnswer",
    },
    Route {
        path: authzen::EVALUATIONS,
        operation: "evaluations",
        summary: "AuthZEN: decide several evaluations",
        dialect: Dialect::Authzen,
        work: batch(authzen::evaluations, "Evaluations"),
        answer: "EvaluationsAnswer",
    },
    Route {
        path: search::SUBJECTS,
        operation: "searchSubjects",
        summary: "AuthZEN: find the stored subjects that are allowed",
        dialect: Dialect::Authzen,
        work: long(search::subjects, "SubjectSearch"),
        answer: "SearchAnswer",
    },
    Route {
        path: search::RESOURCES,
        operation: "searchResources",
        summary: "AuthZEN: find the stored resources that are allowed",
        dialect: Dialect::Authzen,
        work: long(search::resources, "ResourceSearch"),
        answer: "SearchAnswer",
    },
    Route {
        path: search::ACTIONS,
        operation: "searchActions",
        summary: "AuthZEN: find the actions that policies name and that are allowed",
        dialect: Dialect::Authzen,
        work: long(search::actions, "ActionSearch"),
        answer: "SearchAnswer",
    },
    Route {
        path: "/.well-known/authzen-configuration",
        operation: "authzenConfiguration",
        summary: "AuthZEN: the decision point's metadata",
        dialect: Dialect::Authzen,
        work: Work::Describe {
            render: authzen::configuration,
            needs_key: true,
        },
        answer: "AuthzenConfiguration",
    },
    Route {
        path: "/openapi.json",
        operation: "openapi",
        summary: "This document",
        dialect: Dialect::Own,
        work: Work::Describe {
            render: |_, _| openapi::document(),
            needs_key: false,
        },
        answer: "OpenApi",
    },
];
