//! Random policies and requests as JSON, from a seed. Values are few, so that comparisons often hold.

#![allow(dead_code, reason = "the test of SQL filters uses other parts than the engine's tests")]

use fastrand::Rng;
use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Text,
    Integer,
    Number,
    Boolean,
    List,
    Address,
    Time,
}

pub const ATTRIBUTES: [(&str, &str, Type); 16] = [
    ("subject", "role", Type::Text),
    ("subject", "level", Type::Integer),
    ("subject", "ratio", Type::Number),
    ("subject", "active", Type::Boolean),
    ("subject", "groups", Type::List),
    ("subject", "address", Type::Address),
    ("subject", "since", Type::Time),
    ("context", "note", Type::Text),
    ("resource", "owner", Type::Text),
    ("resource", "title", Type::Text),
    ("resource", "amount", Type::Integer),
    ("resource", "size", Type::Integer),
    ("resource", "score", Type::Number),
    ("resource", "open", Type::Boolean),
    ("resource", "tags", Type::List),
    ("resource", "due", Type::Time),
];
pub const TEXTS: [&str; 12] = ["a", "A", "ab", "ba", "", "a%", "a_", "%", "o'b", "é\"\\", "3", "a "];
pub const TIMES: [&str; 5] = [
    "2026-03-01T22:59:59Z",
    "2026-03-01T23:00:00Z",
    "2026-03-02T07:59:59Z",
    "2026-03-02T09:00:00+01:00",
    "2026-03-29T01:00:00Z",
];
pub const EXPRESSIONS: [&str; 4] = [
    "subject.level > 1",
    "subject.active && subject.level < 3",
    "subject.role.startsWith('a')",
    "subject.groups.exists(g, g.endsWith('b'))",
];
const KINDS: [&str; 3] = ["doc", "doc.page", "bill"];
const ACTIONS: [&str; 3] = ["read", "read.all", "edit"];

/// What policies may hold, beyond well-typed comparisons that Cedar has too.
#[derive(Clone, Copy, Default)]
pub struct Features {
    /// `exists` and `ifMissing`, by which withholding can help.
    pub fallbacks: bool,
    /// Operands whose types do not fit.
    pub misfits: bool,
    /// CEL, regexes, addresses, times, doubles, the clock, patterns, modes and windows.
    pub extras: bool,
}

pub const EVERYTHING: Features = Features { fallbacks: true, misfits: true, extras: true };

pub struct Random {
    pub rng: Rng,
    features: Features,
}

impl Random {
    pub fn new(seed: u64, features: Features) -> Self {
        Self { rng: Rng::with_seed(seed), features }
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    pub fn one_in(&mut self, odds: u32) -> bool {
        self.rng.u32(..odds) == 0
    }

    pub fn value(&mut self, kind: Type) -> Value {
        match kind {
            Type::Text if self.rng.bool() => json!(self.pick(&TEXTS[..3])),
            Type::Text => json!(self.pick(&TEXTS)),
            Type::Integer => json!(self.pick(&[-1, 0, 1, 2, 3, 3, 1i64 << 53, (1 << 53) + 1])),
            Type::Number => json!(self.pick(&[-0.5, 0.1, 1.0, 2.5, 3.0])),
            Type::Boolean => json!(self.rng.bool()),
            Type::List => self.list(Type::Text, 0),
            Type::Address => json!(self.pick(&["10.1.2.3", "::ffff:10.1.2.3", "192.0.2.1", "2001:db8::1"])),
            Type::Time => json!(self.pick(&TIMES)),
        }
    }

    fn list(&mut self, kind: Type, least: usize) -> Value {
        // Past 16 elements, the engine searches another way.
        let length = if self.features.extras && self.one_in(8) { 18 } else { self.rng.usize(least..4) };
        (0..length).map(|_| self.value(kind)).collect()
    }

    /// A value whose JSON type is not that of `kind`.
    pub fn mistyped(&mut self, kind: Type) -> Value {
        let same = std::mem::discriminant(&self.value(kind));
        let choices =
            [json!("a"), json!(3), json!(true), json!(["a"]), json!({"a": 1}), json!("3"), json!([])];
        self.pick(
            &choices.into_iter().filter(|choice| std::mem::discriminant(choice) != same).collect::<Vec<_>>(),
        )
    }

    fn attribute(&mut self, fits: impl Fn(Type) -> bool) -> (String, Type) {
        let is_plain =
            |kind: Type| self.features.extras || !matches!(kind, Type::Number | Type::Address | Type::Time);
        let choices: Vec<_> =
            ATTRIBUTES.into_iter().filter(|(.., kind)| fits(*kind) && is_plain(*kind)).collect();
        let (root, name, kind) = self.pick(&choices);
        (format!("{root}.{name}"), kind)
    }

    fn comparison(&mut self) -> Value {
        let (attribute, mut kind) = self.attribute(|_| true);
        if self.features.misfits && self.one_in(8) {
            kind = self.attribute(|_| true).1;
        }
        let operators: &[&str] = match kind {
            Type::Text if self.features.extras => {
                &["equals", "not_equals", "in", "not_in", "starts_with", "ends_with", "matches"]
            }
            Type::Text => &["equals", "not_equals", "in", "not_in"],
            Type::Integer | Type::Number => &[
                "equals",
                "not_equals",
                "in",
                "not_in",
                "greater_than",
                "greater_or_equal",
                "less_than",
                "less_or_equal",
            ],
            Type::Boolean => &["equals", "not_equals"],
            Type::List => &["contains", "not_contains", "contains_any", "contains_all"],
            Type::Address => &["in_cidr"],
            Type::Time => &["before", "after"],
        };
        let operator = self.pick(operators);
        if matches!(kind, Type::Integer | Type::Number) && self.features.extras && self.one_in(4) {
            kind = self.pick(&[Type::Integer, Type::Number]);
        }
        let right = match operator {
            "in" | "not_in" if kind == Type::Text => Some(Type::List),
            "in" | "not_in" | "matches" | "in_cidr" => None,
            "contains" | "not_contains" => Some(Type::Text),
            _ => Some(kind),
        };
        let is_wild = self.features.misfits && self.one_in(6);
        let (key, value) = match (right, operator) {
            (Some(right), _) if self.one_in(3) => {
                ("valueFrom", json!(self.attribute(|other| is_wild || other == right).0))
            }
            (_, "matches") => ("value", json!(self.pick(&["^a", "b$", "a%", "^a_$", "^[aA]b?$"]))),
            (_, "in_cidr") => {
                ("value", self.pick(&[json!("10.0.0.0/8"), json!(["192.0.2.0/24", "2001:db8::/32"])]))
            }
            (_, "in" | "not_in") => ("value", self.list(kind, 1)),
            (Some(Type::List), _) => ("value", self.list(Type::Text, 1)),
            (_, "before" | "after") if self.one_in(3) => ("value", json!("2026-03-01T23:00:00.0000005Z")),
            (right, _) => ("value", self.value(right.unwrap())),
        };
        let mut comparison = json!({"attribute": attribute, "operator": operator, key: value});
        match self.rng.u32(..8) {
            0 if self.features.fallbacks => {
                comparison = json!({"attribute": attribute, "operator": "exists", "value": self.rng.bool()})
            }
            1 | 2 if self.features.fallbacks => comparison["ifMissing"] = json!(self.rng.bool()),
            _ => {}
        }
        comparison
    }

    pub fn condition(&mut self, depth: usize) -> Value {
        match self.rng.u32(..20) {
            0..8 if depth > 0 => {
                let keys = self.pick(&[&["all"][..], &["any"], &["any"], &["none"], &["any", "none"]]);
                let mut members =
                    || (0..self.rng.usize(1..4)).map(|_| self.condition(depth - 1)).collect::<Value>();
                keys.iter().map(|key| (*key, members())).collect()
            }
            8 => json!({"always": true}),
            9 if self.features.extras => json!({"expression": self.pick(&EXPRESSIONS)}),
            10 if self.features.extras => {
                let (part, value) = self.pick(&[("hour", 9), ("hour", 3), ("minute", 59), ("dayOfWeek", 7)]);
                json!({"attribute": format!("environment.{part}"), "operator": "less_than", "value": value})
            }
            _ => self.comparison(),
        }
    }

    pub fn policy(&mut self, name: &str) -> Value {
        let effect = if self.one_in(4) { "deny" } else { "allow" };
        let mut spec = json!({"effect": effect, "conditions": self.condition(2), "priority": self.rng.u32(..3), "target": {}});
        for (key, names, patterns) in
            [("resources", KINDS, ["doc*", "*l*", "*"]), ("actions", ACTIONS, ["read.*", "*d*t", "*"])]
        {
            let choices = if self.features.extras { [names, names, patterns].concat() } else { names.into() };
            if !self.one_in(3) {
                spec["target"][key] = (0..self.rng.usize(1..3)).map(|_| self.pick(&choices)).collect();
            }
        }
        if self.features.extras {
            spec["mode"] =
                json!(self.pick(&["enforce", "enforce", "enforce", "enforce", "shadow", "disabled"]));
            spec["timeZone"] = json!(self.pick(&["UTC", "Europe/Berlin", "Asia/Kolkata"]));
            if self.one_in(4) {
                spec[self.pick(&["notBefore", "expiresAt"])] = self.value(Type::Time);
            }
        }
        json!({"apiVersion": "sidegate.dev/v1alpha1", "kind": "AccessPolicy", "metadata": {"name": name}, "spec": spec})
    }

    pub fn policies(&mut self) -> Vec<Value> {
        (0..self.rng.usize(1..9)).map(|number| self.policy(&format!("p{number}"))).collect()
    }

    /// Complete and well-typed.
    pub fn request(&mut self) -> Value {
        let mut request = json!({"subject": {"id": "alice"}, "action": self.pick(&ACTIONS), "resource": {"type": self.pick(&KINDS)}});
        for (root, name, kind) in ATTRIBUTES {
            attributes(&mut request, root)[name] = self.value(kind);
        }
        request
    }

    /// Drops one attribute, or gives it or one of its elements the wrong type.
    pub fn damage(&mut self, request: &mut Value) {
        let (root, name, kind) = self.pick(&ATTRIBUTES);
        let map = attributes(request, root);
        match self.rng.u32(..4) {
            0 => drop(map.as_object_mut().unwrap().remove(name)),
            1 => map[name] = Value::Null,
            2 if map[name].get(0).is_some() => map[name][0] = self.mistyped(Type::Text),
            _ => map[name] = self.mistyped(kind),
        }
    }

    pub fn rough_request(&mut self) -> Value {
        let mut request = self.request();
        (0..self.rng.usize(..6)).for_each(|_| self.damage(&mut request));
        if self.one_in(4) {
            request["environment"] = json!({"time": self.value(Type::Time), "hour": 4});
        }
        request
    }
}

pub fn attributes<'a>(request: &'a mut Value, root: &str) -> &'a mut Value {
    if root == "context" { &mut request[root] } else { &mut request[root]["attributes"] }
}
