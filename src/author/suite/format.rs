//! The format of a test suite.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::lookups::LookupsSpec;
use crate::engine::condition::Condition;
use crate::engine::policy::Effect;
use crate::engine::value::{Map, Value};
use crate::resources::TargetSpec;
use crate::resources::shape::{Bounded, List, Named, shape};

shape! {
    pub struct SuiteSpec {
        /// The clock for every case, in ISO 8601 with an offset.
        now "now" required: Timestamp,
        /// Policy files or folders, relative to the suite. Default: the suite's own folder.
        load "load": Vec<String>,
        /// The workload's namespace. Default: default.
        namespace "namespace": String,
        /// The workload's labels.
        labels "labels": Named<String>,
        /// Subjects that cases can name, each as the check API takes it.
        subjects "subjects": Map<'static>,
        /// Resources that cases can name, each as the check API takes it.
        resources "resources": Map<'static>,
        /// The cases. A suite has cases, invariants or both.
        cases "cases": Vec<CaseSpec>,
        /// What must hold for all checks. Each is proved with the solver Z3.
        invariants "invariants": Vec<InvariantSpec>,
    }
}

shape! {
    pub struct InvariantSpec {
        /// What the invariant says.
        name "name" required: String,
        /// The checks that it is about, as in a policy. Absent: all of them.
        target "target": TargetSpec,
        /// Which of those checks it is about, as in a policy: the ones for which this is true. Absent: all.
        conditions "conditions": Condition,
        /// The IANA time zone of environment.hour, minute, dayOfWeek and isWeekend. Default: UTC.
        time_zone "timeZone": TimeZone,
        /// The decision that each of them must get, from the suite's now on.
        expect "expect" required: Effect,
    }
}

shape! {
    pub struct CaseSpec {
        /// What the case shows.
        name "name" required: String,
        /// The name of one of the suite's subjects, or a subject. With http, it counts as
        /// authenticated.
        subject "subject": Value<'static>,
        /// The action.
        action "action": Value<'static>,
        /// The name of one of the suite's resources, or a resource.
        resource "resource": Value<'static>,
        /// The request's environment.
        environment "environment": Value<'static>,
        /// The request's context.
        context "context": Value<'static>,
        /// A request for the RouteMaps to read, in place of action, resource, environment and
        /// context.
        http "http": HttpSpec,
        /// With http: the claims of a token that counts as verified, in place of subject.
        claims "claims": Map<'static>,
        /// With http: the id of an API key that the request holds, in place of subject.
        api_key "apiKey": String,
        /// With http: what the introspection endpoint answers about the request's token, in place of
        /// subject. It counts as active unless it says otherwise.
        introspection "introspection": Map<'static>,
        /// With http: the service account whose token the request holds, in place of subject.
        service_account "serviceAccount": ServiceAccountSpec,
        /// With http: what look-ups answer. Without it, their attributes are absent.
        lookups "lookups": LookupsSpec,
        /// The clock for this case.
        now "now": Timestamp,
        /// The expected decision.
        expect "expect" required: Effect,
        /// The policies expected in the answer, by name or id, in any order.
        policies "policies": List<String>,
        /// With http: the status that the client is expected to get. Without it, a denial is
        /// expected to come from the policies.
        status "status": Bounded<200, 599>,
    }
}

shape! {
    pub struct ServiceAccountSpec {
        /// The account's namespace.
        namespace "namespace" required: String,
        /// The account's name.
        name "name" required: String,
        /// The token's audience. Default: one that the route's provider accepts.
        audience "audience": String,
    }
}

shape! {
    pub struct HttpSpec {
        /// Default: GET.
        method "method": String,
        /// The path, with its query, as sent.
        path "path" required: String,
        /// Default: localhost.
        host "host": String,
        /// The headers.
        headers "headers": Named<String>,
        /// A string is sent as it is, and anything else as JSON.
        body "body": Value<'static>,
        /// The client's address. Default: 127.0.0.1.
        ip "ip": String,
        /// The mTLS peer's SPIFFE id.
        principal "principal": String,
    }
}
