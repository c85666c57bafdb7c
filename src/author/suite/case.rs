//! Runs one case.

use std::sync::Arc;

use jiff::Timestamp;

use super::coverage::Coverage;
use super::format::{CaseSpec, HttpSpec};
use crate::author::tree::{self, Paint};
use crate::engine::decision::Decision;
use crate::engine::policy::Effect;
use crate::engine::request::Check;
use crate::engine::request::Entity;
use crate::engine::suggest;
use crate::engine::value::{Map, Value};
use crate::engine::wire::{self, Problems};
use crate::identity::Authenticator;
use crate::pipeline::session::{self, Session};
use crate::resources::shape::{Field, Named};
use crate::resources::snapshot::Snapshot;
use crate::routing::Refusal;
use crate::routing::message::Message;

pub struct Outcome {
    pub name: String,
    /// How the answer differs from what was expected, and then its trace. Empty if the case passed.
    pub failure: Vec<String>,
}

pub struct Runner<'a> {
    pub snapshot: &'a Snapshot,
    pub now: Timestamp,
    pub subjects: Map<'static>,
    pub resources: Map<'static>,
    pub coverage: &'a mut Coverage,
}

struct Answer {
    status: u16,
    reason: String,
    /// Each policy's name and id.
    policies: Vec<[String; 2]>,
    trace: Vec<String>,
}

impl Answer {
    fn new(session: &Session<'_>, check: Check<'_>, decision: &Decision<'_>) -> Self {
        let policies = decision.policies.iter();
        Self {
            status: if decision.is_allowed() { 200 } else { 403 },
            reason: decision.reason(),
            policies: policies
                .map(|policy| [policy.name.to_string(), policy.label.id.to_string()])
                .collect(),
            trace: tree::render(&session.explain(check).unwrap_or_default(), Paint(false)),
        }
    }
}

impl From<Refusal> for Answer {
    fn from(refusal: Refusal) -> Self {
        Self {
            status: refusal.status,
            reason: refusal.reason.into(),
            policies: Vec::new(),
            trace: Vec::new(),
        }
    }
}

/// Who makes the request of a case.
enum Caller {
    Subject(Entity<'static>),
    /// They stand for a good token. `None`: the request has no token.
    Claims(Option<Value<'static>>),
}

fn fixture(
    fixtures: &Map<'static>,
    what: &str,
    given: Field<Value<'static>>,
) -> Result<Value<'static>, String> {
    match given.ok().unwrap_or_default() {
        Value::Text(name) => fixtures.get(&name).cloned().ok_or_else(|| {
            let names: Vec<&str> = fixtures.iter().map(|(known, _)| known).collect();
            format!(
                "the suite has no {what} called `{name}`; {}",
                suggest::advice(&name, &names)
            )
        }),
        inline => Ok(inline),
    }
}

impl Runner<'_> {
    /// An error is a fault in the case itself.
    pub fn run(&mut self, case: CaseSpec) -> Result<Outcome, String> {
        let CaseSpec {
            name,
            subject,
            action,
            resource,
            environment,
            context,
            http,
            claims,
            now,
            expect,
            policies,
            status,
        } = case;
        let (now, subject) = (
            now.ok().unwrap_or(self.now),
            fixture(&self.subjects, "subject", subject)?,
        );
        let answer = match http.ok() {
            Some(_)
                if [&action, &resource, &environment, &context]
                    .into_iter()
                    .any(Field::is_present) =>
            {
                return Err(
                    "with `http`, the route gives the action, the resource, the environment and the context"
                        .into(),
                );
            }
            Some(http) => self.request(http, subject, claims.ok(), now)?,
            None if claims.is_present() || status.is_present() => {
                return Err("`claims` and `status` need `http`".into());
            }
            None => {
                let resource = fixture(&self.resources, "resource", resource)?;
                let others = [
                    ("action", action),
                    ("environment", environment),
                    ("context", context),
                ];
                let others = others
                    .into_iter()
                    .map(|(key, field)| (key, field.ok().unwrap_or_default()));
                let fields = [("subject", subject), ("resource", resource)]
                    .into_iter()
                    .chain(others);
                let request = wire::read_request(Value::Map(fields.collect()))
                    .map_err(|problems| problems.to_string())?;
                self.decide(request.check(), now)
                    .unwrap_or_else(Answer::from)
            }
        };
        let expect = expect.ok().unwrap_or(Effect::Deny);
        let status = status
            .ok()
            .map_or(if expect == Effect::Allow { 200 } else { 403 }, |status| {
                status.0 as u16
            });
        if (status == 200) != (expect == Effect::Allow) {
            return Err(format!(
                "the status {status} does not go with `expect: {}`",
                expect.as_str()
            ));
        }
        let describe = |status: u16| match status {
            200 => "allow".into(),
            403 => "deny".into(),
            other => format!("deny with {other}"),
        };
        let mut failure = Vec::new();
        if answer.status != status {
            failure.push(format!(
                "expected {}, got {}: {}",
                describe(status),
                describe(answer.status),
                answer.reason
            ));
        }
        if let Some(expected) = policies.ok().map(|list| list.0) {
            let is_named = |policy: &[String; 2]| expected.iter().any(|name| policy.contains(name));
            let is_found =
                |name: &String| answer.policies.iter().any(|policy| policy.contains(name));
            if !answer.policies.iter().all(is_named) || !expected.iter().all(is_found) {
                let found: Vec<&str> = answer
                    .policies
                    .iter()
                    .map(|[name, _]| name.as_str())
                    .collect();
                failure.push(format!(
                    "expected the policies [{}], got [{}]",
                    expected.join(", "),
                    found.join(", ")
                ));
            }
        }
        if !failure.is_empty() {
            failure.extend(answer.trace);
        }
        Ok(Outcome {
            name: name.ok().unwrap_or_default(),
            failure,
        })
    }

    fn decide(&mut self, check: Check<'_>, now: Timestamp) -> Result<Answer, Refusal> {
        self.coverage.observe(self.snapshot, check, now);
        let session = Session::offline(self.snapshot, now);
        let decision = session.decide(check)?;
        Ok(Answer::new(&session, check, &decision))
    }

    /// The steps that a proxy's call takes, in the same order. Only the credential is stood in for.
    fn decide_request(
        &mut self,
        message: &Message<'_>,
        caller: Caller,
        now: Timestamp,
    ) -> Result<Answer, Refusal> {
        let routed = session::route(self.snapshot, message)?;
        let authenticator = Authenticator::new(&self.snapshot.providers.all, None, None);
        authenticator.named_providers(routed.route)?;
        let subject = match caller {
            Caller::Subject(subject) => Arc::new(subject),
            Caller::Claims(claims) => {
                authenticator
                    .authenticate_claims(claims.as_ref(), message.principal, routed.route)?
                    .subject
            }
        };
        let session = Session::offline(self.snapshot, now);
        let checks = session.read_request(&routed, message)?;
        let own = checks.own(&subject);
        self.coverage.observe(self.snapshot, own, now);
        for further in &checks.further {
            self.coverage
                .observe(self.snapshot, further.beside(own), now);
        }
        let (check, decision) = session.decide_all(&checks, &subject)?;
        Ok(Answer::new(&session, check, &decision))
    }

    fn request(
        &mut self,
        http: HttpSpec,
        subject: Value<'static>,
        claims: Option<Map<'static>>,
        now: Timestamp,
    ) -> Result<Answer, String> {
        let HttpSpec {
            method,
            path,
            host,
            headers,
            body,
            ip,
            principal,
        } = http;
        let text =
            |field: Field<String>, default: &str| field.ok().unwrap_or_else(|| default.into());
        let (method, path, host, principal) = (
            text(method, "GET"),
            text(path, "/"),
            text(host, "localhost"),
            text(principal, ""),
        );
        let headers = headers.ok().into_iter().flat_map(Named::readable);
        let headers: Vec<(String, String)> = headers
            .map(|(name, value)| (name.to_ascii_lowercase(), value))
            .collect();
        let body = body.ok();
        let is_json = body.as_ref().is_some_and(|body| body.as_str().is_none());
        let body = body.map(|body| {
            body.as_str()
                .map_or_else(|| body.to_string(), str::to_owned)
        });
        let body = body.unwrap_or_default();
        let mut message = Message {
            method: &method,
            host: &host,
            target: path.as_bytes(),
            headers: headers
                .iter()
                .map(|(name, value)| (name.as_str(), value.as_bytes()))
                .collect(),
            body: body.as_bytes(),
            peer: Some(
                text(ip, "127.0.0.1")
                    .parse()
                    .map_err(|_| "`ip` is not an IP address")?,
            ),
            principal: &principal,
            extensions: Vec::new(),
        };
        // Only where it matters, so that policies see no header that the case does not list.
        if is_json
            && message.lacks_content_type()
            && (message.may_be_form() || message.whole_body().is_none())
        {
            message.headers.push(("content-type", b"application/json"));
        }
        if message.values("authorization").next().is_some()
            || (claims.is_some() && subject != Value::Null)
        {
            return Err(
                "say who asks with either `claims` or `subject`, and without an Authorization header".into(),
            );
        }
        let mut problems = Problems::default();
        let given = (subject != Value::Null).then(|| problems.subject(subject));
        let given = problems
            .or(given)
            .map_err(|problems| problems.to_string())?;
        let caller = given.map_or(Caller::Claims(claims.map(Value::Map)), Caller::Subject);
        Ok(self
            .decide_request(&message, caller, now)
            .unwrap_or_else(Answer::from))
    }
}
