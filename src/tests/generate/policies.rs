//! Comparisons, conditions and policies.

use proptest::{collection::vec, option, prelude::*, sample::select, strategy::Union};
use serde_json::{Value, json};

use super::{
    ACTIONS, ATTRIBUTES, KINDS, Type,
    cel::{self, Grammar},
    list, one_of, value,
};

/// What policies may hold, beyond well-typed comparisons that Cedar has too.
#[derive(Clone, Copy, Default)]
pub struct Features {
    /// `exists` and `ifMissing`, by which withholding can help.
    pub fallbacks: bool,
    /// Operands whose types do not fit.
    pub misfits: bool,
    /// Regexes, addresses, times, doubles, the clock, patterns, modes and windows.
    pub extras: bool,
    pub cel: Option<Grammar>,
}

pub const EVERYTHING: Features = Features {
    fallbacks: true,
    misfits: true,
    extras: true,
    cel: Some(Grammar::Everything),
};

const EQUALITY: [&str; 2] = ["equals", "not_equals"];
const MEMBERSHIP: [&str; 2] = ["in", "not_in"];
const ORDER: [&str; 4] = [
    "greater_than",
    "greater_or_equal",
    "less_than",
    "less_or_equal",
];

fn attribute(fits: impl Fn(Type) -> bool) -> BoxedStrategy<Value> {
    let fitting = ATTRIBUTES.iter().filter(|(.., kind)| fits(*kind));
    one_of(
        &fitting
            .map(|(root, name, _)| format!("{root}.{name}"))
            .collect::<Vec<_>>(),
    )
}

fn comparison(features: Features) -> BoxedStrategy<Value> {
    let path = |kind: Type| {
        let fitting = attribute(move |other| other == kind);
        if features.misfits {
            prop_oneof![7 => fitting, 1 => attribute(|_| true)].boxed()
        } else {
            fitting
        }
    };
    let form = |left: BoxedStrategy<Value>,
                operators: &[&str],
                key: &'static str,
                right: BoxedStrategy<Value>| {
        (left, one_of(operators), right)
            .prop_map(
                move |(left, operator, right)| json!({"attribute": left, "operator": operator, key: right}),
            )
            .boxed()
    };
    let literal =
        |left: Type, operators: &[&str], right| form(path(left), operators, "value", right);
    let literal_or_path = |left: Type, operators: &[&str], right: Type| {
        let constant = if right == Type::List {
            list(Type::Text, 1)
        } else {
            value(right)
        };
        prop_oneof![2 => literal(left, operators, constant), 1 => form(path(left), operators, "valueFrom", path(right))]
            .boxed()
    };
    let numeric = [&EQUALITY[..], &ORDER].concat();
    let mut forms = vec![
        literal_or_path(Type::Text, &EQUALITY, Type::Text),
        literal_or_path(Type::Text, &MEMBERSHIP, Type::List),
        literal_or_path(Type::Integer, &numeric, Type::Integer),
        literal(Type::Integer, &MEMBERSHIP, list(Type::Integer, 1)),
        literal_or_path(Type::Boolean, &EQUALITY, Type::Boolean),
        literal_or_path(Type::List, &["contains", "not_contains"], Type::Text),
        literal_or_path(Type::List, &["contains_any", "contains_all"], Type::List),
    ];
    if features.extras {
        let clock = one_of(&[
            "environment.hour",
            "environment.minute",
            "environment.dayOfWeek",
        ]);
        forms.extend([
            literal_or_path(Type::Text, &["starts_with", "ends_with"], Type::Text),
            literal(
                Type::Text,
                &["matches"],
                one_of(&["^a", "b$", "a%", "^a_$", "^[aA]b?$"]),
            ),
            literal_or_path(Type::Number, &numeric, Type::Number),
            literal_or_path(Type::Number, &numeric, Type::Integer),
            literal_or_path(Type::Integer, &numeric, Type::Number),
            literal(Type::Number, &MEMBERSHIP, list(Type::Number, 1)),
            literal(
                Type::Address,
                &["in_cidr"],
                one_of(&[
                    json!("10.0.0.0/8"),
                    json!(["192.0.2.0/24", "2001:db8::/32"]),
                ]),
            ),
            literal_or_path(Type::Time, &["before", "after"], Type::Time),
            literal(
                Type::Time,
                &["before", "after"],
                one_of(&["2026-03-01T23:00:00.0000005Z"]),
            ),
            form(clock, &["less_than"], "value", one_of(&[3, 7, 9, 59])),
            form(
                one_of(&["action"]),
                &["equals", "not_equals", "starts_with"],
                "value",
                one_of(&ACTIONS),
            ),
            form(
                one_of(&["action"]),
                &MEMBERSHIP,
                "value",
                one_of(&[["read", "edit"]]),
            ),
        ]);
    }
    let plain = Union::new(forms).boxed();
    if !features.fallbacks {
        return plain;
    }
    let with_fallback = (plain.clone(), any::<bool>()).prop_map(|(mut comparison, fallback)| {
        comparison["ifMissing"] = json!(fallback);
        comparison
    });
    let presence = form(
        attribute(|_| true),
        &["exists"],
        "value",
        value(Type::Boolean),
    );
    prop_oneof![5 => plain, 2 => with_fallback, 1 => presence].boxed()
}

/// A search in which `resource.tags` is one of the lists, or the item.
pub fn tag_search() -> BoxedStrategy<Value> {
    let form = |left: &str, operators: &[&str], key: &'static str, right: BoxedStrategy<Value>| {
        (
            one_of(&[left]),
            one_of(operators),
            right,
            any::<Option<bool>>(),
        )
            .prop_map(move |(left, operator, right, fallback)| {
                let mut comparison = json!({"attribute": left, "operator": operator, key: right});
                json_patch::merge(&mut comparison, &json!({"ifMissing": fallback}));
                comparison
            })
    };
    let (one, many) = (
        ["contains", "not_contains"],
        ["contains_any", "contains_all"],
    );
    let (tags, path) = ("resource.tags", |path: &str| one_of(&[path]));
    Union::new([
        form(tags, &one, "value", value(Type::Text)),
        form(tags, &one, "valueFrom", path("subject.role")),
        form(tags, &many, "value", list(Type::Text, 1)),
        form(tags, &many, "valueFrom", path("subject.groups")),
        form("subject.groups", &many, "valueFrom", path(tags)),
        form("subject.grants.bob", &many, "valueFrom", path(tags)),
        form("subject.role", &MEMBERSHIP, "valueFrom", path(tags)),
        form("subject.groups", &one, "valueFrom", path(tags)),
    ])
    .boxed()
}

pub fn condition(features: Features) -> BoxedStrategy<Value> {
    let mut leaves = vec![
        (1, Just(json!({"always": true})).boxed()),
        (12, comparison(features)),
    ];
    if let Some(grammar) = features.cel {
        leaves.push((
            1,
            cel::expression(grammar)
                .prop_map(|source| json!({"expression": source}))
                .boxed(),
        ));
    }
    let leaf = Union::new_weighted(leaves).boxed();
    let deeper = |member: BoxedStrategy<Value>| {
        let members = || vec(member.clone(), 1..4);
        let group = (select(vec!["any", "all", "any", "none"]), members())
            .prop_map(|(key, list)| json!({key: list}));
        let mixed =
            (members(), members()).prop_map(|(any, none)| json!({"any": any, "none": none}));
        prop_oneof![7 => leaf.clone(), 4 => group, 1 => mixed].boxed()
    };
    deeper(deeper(leaf.clone()))
}

fn target(features: Features) -> impl Strategy<Value = Value> {
    let names = |names: [&str; 3], patterns: [&str; 3]| {
        let choices = if features.extras {
            [names, names, patterns].concat()
        } else {
            names.into()
        };
        option::weighted(0.66, vec(one_of(&choices), 1..3))
    };
    (
        names(KINDS, ["doc*", "*l*", "*"]),
        names(ACTIONS, ["read.*", "*d*t", "*"]),
    )
        .prop_map(|(resources, actions)| {
            let lists = [("resources", resources), ("actions", actions)];
            lists
                .into_iter()
                .filter_map(|(key, list)| Some((key, list?)))
                .collect()
        })
}

/// The mode, the zone and the window.
fn schedule() -> impl Strategy<Value = Value> {
    let mode = one_of(&[
        "enforce", "enforce", "enforce", "enforce", "shadow", "disabled",
    ]);
    let zone = one_of(&["UTC", "Europe/Berlin", "Asia/Kolkata"]);
    let window = option::weighted(
        0.25,
        (select(vec!["notBefore", "expiresAt"]), value(Type::Time)),
    );
    (mode, zone, window).prop_map(|(mode, zone, window)| {
        [("mode", mode), ("timeZone", zone)]
            .into_iter()
            .chain(window)
            .collect()
    })
}

pub fn spec(features: Features) -> impl Strategy<Value = Value> {
    let effect = one_of(&["allow", "allow", "allow", "deny"]);
    let schedule = if features.extras {
        schedule().boxed()
    } else {
        Just(json!({})).boxed()
    };
    (effect, condition(features), 0..3, target(features), schedule).prop_map(
        |(effect, conditions, priority, target, schedule)| {
            let mut spec =
                json!({"effect": effect, "conditions": conditions, "priority": priority, "target": target});
            json_patch::merge(&mut spec, &schedule);
            spec
        },
    )
}

pub fn policy(name: &str, spec: Value) -> Value {
    json!({"apiVersion": "sidegate.dev/v1alpha1", "kind": "AccessPolicy", "metadata": {"name": name}, "spec": spec})
}

pub fn policies(features: Features) -> impl Strategy<Value = Vec<Value>> {
    vec(spec(features), 1..9).prop_map(|specs| {
        specs
            .into_iter()
            .enumerate()
            .map(|(number, spec)| policy(&format!("p{number}"), spec))
            .collect()
    })
}
