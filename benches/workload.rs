//! The workload: for each resource type and each of five actions, an allow of three comparisons and a deny.

#![allow(dead_code, reason = "each benchmark uses its own part")]

use serde_json::{Value, json};
use sidegate::{Engine, Request};

pub const TYPES: usize = 100;
pub const ACTIONS: usize = 5;
pub const USERS: usize = 100;

pub struct Rule {
    pub kind: String,
    pub action: String,
    pub level: usize,
    pub limit: usize,
}

pub fn rule(kind: usize, action: usize) -> Rule {
    Rule {
        kind: format!("type{kind}"),
        action: format!("action{action}"),
        level: (kind + action) % 3,
        limit: 6000 + 40 * (kind % 100),
    }
}

pub fn rules(types: usize) -> impl Iterator<Item = Rule> {
    (0..types).flat_map(|kind| (0..ACTIONS).map(move |action| rule(kind, action)))
}

pub fn policy(name: &str, spec: &str) -> String {
    format!(
        "---\napiVersion: sidegate.dev/v1alpha1\nkind: AccessPolicy\nmetadata:\n  name: {name}\nspec:\n{spec}\n"
    )
}

impl Rule {
    pub fn policies(&self) -> String {
        let Self {
            kind,
            action,
            level,
            limit,
        } = self;
        let target = format!("  target: {{resources: [{kind}], actions: [{action}]}}");
        let allow = format!(
            "  effect: allow\n{target}\n  conditions:\n    all:
      - {{attribute: subject.department, operator: equals, valueFrom: resource.department}}
      - {{attribute: subject.level, operator: greater_or_equal, value: {level}}}
      - {{attribute: resource.amount, operator: less_than, value: {limit}}}"
        );
        let deny = format!(
            "  effect: deny\n{target}\n  conditions: {{attribute: resource.status, operator: equals, value: locked}}"
        );
        policy(&format!("allow-{kind}-{action}"), &allow)
            + &policy(&format!("deny-{kind}-{action}"), &deny)
    }
}

/// Ten policies for each type.
pub fn policies(types: usize) -> String {
    rules(types).map(|rule| rule.policies()).collect()
}

pub fn engine(policies: &str, cache_bytes: u64) -> Engine {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, policies).unwrap();
    Engine::builder()
        .cache_size(cache_bytes)
        .load([&file])
        .unwrap()
}

pub fn user(number: usize) -> Value {
    json!({"department": format!("department{}", number % 10), "level": number % 7})
}

pub struct Question {
    pub rule: Rule,
    pub user: usize,
    pub id: String,
    pub resource: Value,
    pub is_allowed: bool,
}

/// Distinct questions, of which about half are allowed.
pub fn questions(types: usize, count: usize) -> Vec<Question> {
    let mut rng = fastrand::Rng::with_seed(1);
    let question = |number: usize| {
        let (rule, user) = (
            rule(rng.usize(..types), rng.usize(..ACTIONS)),
            rng.usize(..USERS),
        );
        let (is_near, is_locked, amount) =
            (rng.u8(..10) < 8, rng.u8(..10) == 0, rng.usize(..10_000));
        let department = format!("department{}", (user + usize::from(!is_near)) % 10);
        let resource = json!({"department": department, "amount": amount, "status": if is_locked { "locked" } else { "open" }});
        let is_allowed = is_near && !is_locked && user % 7 >= rule.level && amount < rule.limit;
        Question {
            rule,
            user,
            id: format!("id{number}"),
            resource,
            is_allowed,
        }
    };
    (0..count).map(question).collect()
}

impl Question {
    pub fn json(&self) -> Value {
        json!({
            "subject": {"id": format!("user{}", self.user), "attributes": user(self.user)},
            "action": self.rule.action,
            "resource": {"type": self.rule.kind, "id": self.id, "attributes": self.resource},
        })
    }

    pub fn request(&self) -> Request {
        Request::from_json(self.json().to_string()).unwrap()
    }
}
