//! Runs one case.

use std::sync::Arc;

use jiff::Timestamp;

use super::answer::{Answer, Expectation};
use super::caller::{self, Caller};
use super::coverage::Coverage;
use super::error::CaseError;
use super::format::{CaseSpec, HttpSpec};
use super::http::HttpRequest;
use super::lookups::{GivenAnswers, LookupsSpec};
use crate::engine::policy::Effect;
use crate::engine::request::Check;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};
use crate::engine::wire;
use crate::identity::{Authenticator, StandIn};
use crate::pipeline::session::{self, Session};
use crate::resources::shape::Field;
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::routing::mapping::Routed;
use crate::routing::message::Message;

/// Whether one case passed, and why not.
pub struct CaseResult {
    pub name: String,
    /// How the answer differs from what was expected, and then its trace. Empty if the case passed.
    pub failure: Vec<String>,
}

/// Runs the cases of one suite.
pub struct Runner<'a> {
    pub snapshot: &'a Snapshot,
    pub now: Timestamp,
    pub subjects: Map<'static>,
    pub resources: Map<'static>,
    pub coverage: &'a mut Coverage,
}

/// The value that a case gives, or the one of the suite's `fixtures` that it names.
fn fixture(
    fixtures: &Map<'static>,
    kind: &'static str,
    given: Field<Value<'static>>,
) -> Result<Value<'static>, CaseError> {
    let name = match given.ok().unwrap_or_default() {
        Value::Text(name) => name,
        inline => return Ok(inline),
    };
    if let Some(value) = fixtures.get(&name) {
        return Ok(value.clone());
    }
    let known: Vec<&str> = fixtures.iter().map(|(known, _)| known).collect();
    Err(CaseError::UnknownFixture {
        kind,
        advice: suggest::advice(&name, &known),
        name: name.into_owned(),
    })
}

impl Runner<'_> {
    /// Decides the case's request, and compares the answer with the expected one.
    pub fn run(&mut self, case: CaseSpec) -> Result<CaseResult, CaseError> {
        let CaseSpec {
            name,
            subject,
            action,
            resource,
            environment,
            context,
            http,
            claims,
            api_key,
            introspection,
            service_account,
            lookups,
            now,
            expect,
            policies,
            status,
        } = case;
        let now = now.ok().unwrap_or(self.now);
        let subject = fixture(&self.subjects, "subject", subject)?;
        let stand_in = caller::stand_in(claims, api_key, introspection, service_account)?;
        let check_fields = [&action, &resource, &environment, &context];
        let describes_check = check_fields.into_iter().any(Field::is_present);

        let answer = match http.ok() {
            Some(_) if describes_check => return Err(CaseError::CheckBesideHttp),
            Some(http) => self.answer_http(
                http,
                subject,
                stand_in,
                lookups.ok().unwrap_or_default(),
                now,
            )?,
            None if stand_in.is_some() || status.is_present() || lookups.is_present() => {
                return Err(CaseError::NeedsHttp);
            }
            None => {
                let request = Map::from_iter([
                    ("subject", subject),
                    ("resource", fixture(&self.resources, "resource", resource)?),
                    ("action", action.ok().unwrap_or_default()),
                    ("environment", environment.ok().unwrap_or_default()),
                    ("context", context.ok().unwrap_or_default()),
                ]);
                self.answer_check(request, now)?
            }
        };

        let expectation = Expectation::new(
            expect.ok().unwrap_or(Effect::Deny),
            status.ok().map(|status| status.0 as u16),
            policies.ok().map(|list| list.0),
        )?;
        Ok(CaseResult {
            name: name.ok().unwrap_or_default(),
            failure: expectation.differences(answer),
        })
    }

    /// `request` has the form that the check API takes.
    fn answer_check(&mut self, request: Map<'static>, now: Timestamp) -> Result<Answer, CaseError> {
        let request = wire::read_request(Value::Map(request)).map_err(CaseError::BadRequest)?;
        let answer = self.decide(request.check(), now);
        Ok(answer.unwrap_or_else(Answer::from))
    }

    fn answer_http(
        &mut self,
        http: HttpSpec,
        subject: Value<'static>,
        stand_in: Option<StandIn>,
        lookups: LookupsSpec,
        now: Timestamp,
    ) -> Result<Answer, CaseError> {
        let request = HttpRequest::new(http)?;
        let message = request.message();
        let authenticator = Authenticator::new(&self.snapshot.providers.all, None, None);
        if message.values("authorization").next().is_some()
            || authenticator.sees_credential(&message)
        {
            return Err(CaseError::UnclearCaller);
        }
        let caller = Caller::new(subject, stand_in)?;
        let given_subject = match &caller {
            Caller::Subject(subject) => Some(subject),
            Caller::Credential(_) => None,
        };
        let answers = GivenAnswers::new(lookups, given_subject, &self.snapshot.lookups)?;
        let session = Session::offline(self.snapshot, now).with_answers(&answers);
        let routed = match session::route(self.snapshot, &message) {
            Ok(routed) => routed,
            Err(refusal) => return Ok(refusal.into()),
        };
        let answer = self.decide_request(&message, &routed, &authenticator, caller, &session);
        Ok(answer.unwrap_or_else(Answer::from).on_route(routed.route))
    }

    fn decide(&mut self, check: Check<'_>, now: Timestamp) -> Result<Answer, Refusal> {
        self.coverage.observe(self.snapshot, check, now);
        let session = Session::offline(self.snapshot, now);
        let decision = session.decide(check)?;
        Ok(Answer::new(&session, check, &decision))
    }

    /// The steps that a proxy's call takes after routing, in the same order. Only the credential and the
    /// services are stood in for.
    fn decide_request<'m>(
        &mut self,
        message: &Message<'m>,
        routed: &Routed<'m>,
        authenticator: &Authenticator,
        caller: Caller,
        session: &Session<'_>,
    ) -> Result<Answer, Refusal> {
        let now = session.now;
        authenticator.named_providers(routed.route)?;
        let (subject, has_credential) = match caller {
            Caller::Subject(subject) => (Arc::new(subject), true),
            Caller::Credential(stand_in) => {
                let identity = authenticator.authenticate_stand_in(
                    stand_in.as_ref(),
                    message.principal,
                    routed.route,
                    now,
                )?;
                (identity.subject, identity.provider.is_some())
            }
        };
        let mut checks = session.read_request(routed, message)?;
        let completed = session
            .lookups()
            .complete_request(&mut checks, &subject, has_credential);
        let own = checks.own(completed.as_ref().unwrap_or(&subject));
        self.coverage.observe(self.snapshot, own, now);
        for further in &checks.further {
            self.coverage
                .observe(self.snapshot, further.beside(own), now);
        }
        let (check, decision) = session.decide_all(&checks, own.subject)?;
        Ok(Answer::new(session, check, &decision))
    }
}
