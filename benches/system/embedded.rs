//! The engine in process: beside other crates, as policies multiply, and with and without its cache.

use std::{
    collections::HashMap,
    hint::black_box,
    time::{Duration, Instant},
};

use cedar_policy::{Authorizer, Context, Decision, Entities, EntityUid, PolicySet};
use serde_json::json;
use sidegate::Request;

use crate::{
    load::{self, alternate, header},
    rivals,
    servers::{posts, says_allow},
    support::sidecar::{CHECK, Sidecar},
    workload::{self, Question, Rule, TYPES, engine, policy},
};

type Decide<'a> = Box<dyn FnMut(usize) -> bool + 'a>;

/// Microseconds for each call.
fn time(decide: &mut Decide<'_>) -> f64 {
    let (start, mut count) = (Instant::now(), 0);
    while start.elapsed() < Duration::from_millis(300) {
        (count..count + 50).for_each(|number| _ = black_box(decide(number)));
        count += 50;
    }
    start.elapsed().as_secs_f64() * 1e6 / count as f64
}

fn ours(types: usize, questions: &[Question]) -> Decide<'static> {
    let (engine, requests) = (
        engine(&workload::policies(types), 0),
        questions.iter().map(Question::request).collect::<Vec<_>>(),
    );
    Box::new(move |number| {
        engine
            .decide(&requests[number % requests.len()])
            .is_allowed()
    })
}

/// Policies are parsed, and entities and requests built, ahead. Targets are in each policy's scope.
fn cedar(questions: &[Question], is_split: bool) -> Decide<'static> {
    let shelf = |rule: &Rule| {
        if is_split {
            format!("{} {}", rule.kind, rule.action)
        } else {
            String::new()
        }
    };
    let mut texts: HashMap<String, String> = HashMap::new();
    for rule in workload::rules(TYPES) {
        let Rule {
            kind,
            action,
            level,
            limit,
        } = &rule;
        let scope = format!("(principal, action == Action::\"{action}\", resource is {kind})");
        *texts.entry(shelf(&rule)).or_default() += &format!(
            "permit {scope} when {{ principal.department == resource.department && principal.level >= {level} && resource.amount < {limit} }};
             forbid {scope} when {{ resource.status == \"locked\" }};"
        );
    }
    let sets: HashMap<String, PolicySet> = texts
        .into_iter()
        .map(|(shelf, text)| (shelf, text.parse().unwrap()))
        .collect();
    let prepared = questions.iter().map(|question| {
        let (user, rule) = (question.user.to_string(), &question.rule);
        let uid = |kind: &str, id: &str| format!("{kind}::\"{id}\"").parse::<EntityUid>().unwrap();
        let entities = json!([
            {"uid": {"type": "User", "id": user}, "attrs": workload::user(question.user), "parents": []},
            {"uid": {"type": rule.kind, "id": question.id}, "attrs": question.resource, "parents": []},
        ]);
        let request = cedar_policy::Request::new(
            uid("User", &user),
            uid("Action", &rule.action),
            uid(&rule.kind, &question.id),
            Context::empty(),
            None,
        );
        (shelf(rule), request.unwrap(), Entities::from_json_value(entities, None).unwrap())
    });
    let (prepared, authorizer) = (prepared.collect::<Vec<_>>(), Authorizer::new());
    Box::new(move |number| {
        let (shelf, request, entities) = &prepared[number % prepared.len()];
        authorizer
            .is_authorized(request, &sets[shelf], entities)
            .decision()
            == Decision::Allow
    })
}

/// Inputs are parsed ahead. The crate offers a prepared engine, and a policy compiled for one entry point.
fn regorus(questions: &[Question], is_compiled: bool) -> Decide<'static> {
    const RULE: &str = "data.checks.allow";
    let mut engine = regorus::Engine::new();
    engine
        .add_policy("checks.rego".into(), rivals::rego())
        .unwrap();
    let compiled = engine.compile_with_entrypoint(&RULE.into()).unwrap();
    let inputs: Vec<_> = questions
        .iter()
        .map(|question| regorus::Value::from_json_str(&question.json().to_string()).unwrap())
        .collect();
    Box::new(move |number| {
        let input = inputs[number % inputs.len()].clone();
        let result = if is_compiled {
            compiled.eval_with_input(input)
        } else {
            engine.set_input(input);
            engine.eval_rule(RULE.into())
        };
        result.unwrap() == regorus::Value::Bool(true)
    })
}

fn race(title: &str, names: &[&str], mut contestants: Vec<Decide<'_>>) {
    let times = alternate(7, &mut contestants, time);
    header(&format!("{title} | A decision, µs | To the first"));
    names.iter().zip(&times).for_each(|(name, own)| {
        println!(
            "| {name} | {own} | {:.1} |",
            own.median() / times[0].median()
        )
    });
}

fn assert_agrees(decide: &mut Decide<'_>, questions: &[Question]) {
    questions
        .iter()
        .enumerate()
        .for_each(|(number, question)| assert_eq!(decide(number), question.is_allowed));
}

pub fn crates() {
    let questions = workload::questions(TYPES, 2000);
    let mut all = vec![
        ours(TYPES, &questions),
        cedar(&questions, false),
        cedar(&questions, true),
        regorus(&questions, false),
        regorus(&questions, true),
    ];
    all.iter_mut()
        .for_each(|decide| assert_agrees(decide, &questions));
    race(
        "Crate, uncached",
        &[
            "sidegate",
            "cedar-policy",
            "cedar-policy, split by target",
            "regorus, engine",
            "regorus, compiled",
        ],
        all,
    );
}

pub fn scaling() {
    let sizes = [10, 100, 1000, 10_000].map(|types| {
        let questions = workload::questions(types, 5000);
        let mut decide = ours(types, &questions);
        assert_agrees(&mut decide, &questions);
        decide
    });
    race(
        "Policies",
        &["100", "1,000", "10,000", "100,000"],
        sizes.into(),
    );

    let mut served = [10, 10_000].map(|types| {
        let sidecar = Sidecar::with(
            load::sidegate(),
            &workload::policies(types),
            &["--decision-log=none"],
            None,
        );
        let checks = posts(
            CHECK,
            workload::questions(types, 5000).iter().map(Question::json),
        );
        (load::over_http(sidecar.http, checks, says_allow), sidecar)
    });
    // Files that have just been written are read again for a while.
    std::thread::sleep(Duration::from_secs(6));
    let costs = alternate(5, &mut served, |(target, sidecar)| {
        load::cost(&sidecar.process, target, Duration::from_secs(2))
    });
    println!(
        "\nOver the check API, µs: {} with 100 policies, and {} with 100,000.",
        costs[0], costs[1]
    );
}

pub fn cache() {
    let many = |count: usize, condition: fn(usize) -> String| -> String {
        (0..count)
            .map(|number| {
                policy(
                    &format!("p{number}"),
                    &format!("  effect: allow\n  conditions: {}", condition(number)),
                )
            })
            .collect()
    };
    let comparison =
        |number| format!("{{attribute: subject.name, operator: equals, value: user{number}}}");
    let regex = |number| {
        format!(
            "{{attribute: subject.name, operator: matches, value: '^(user|admin)[0-9]*{number}@[a-z]+[.]com$'}}"
        )
    };
    let expression = |number| {
        format!(
            "{{expression: \"subject.name.startsWith('user{number}') && size(subject.name) > 5\"}}"
        )
    };
    header("Candidates | Cache off, µs | All hits, µs | All misses, µs | Misses to off");
    for (name, policies) in [
        ("2 comparisons", many(2, comparison)),
        ("120 comparisons", many(120, comparison)),
        ("500 comparisons", many(500, comparison)),
        ("40 regexes", many(40, regex)),
        ("1 CEL expression", many(1, expression)),
        ("10 CEL expressions", many(10, expression)),
    ] {
        let mut ways = [(0, usize::MAX), (8 << 20, 1000), (8 << 20, usize::MAX)]
            .map(|(bytes, distinct)| (engine(&policies, bytes), distinct, 0));
        let times = alternate(21, &mut ways, |(engine, distinct, sent)| {
            let requests: Vec<Request> = (*sent..*sent + 10_000)
                .map(|number| {
                    Request::new("a", "read", "doc").subject_attribute(
                        "name",
                        format!("user{}@example.com", 1_000_000 + number % *distinct),
                    )
                })
                .collect();
            *sent += requests.len();
            let start = Instant::now();
            requests
                .iter()
                .for_each(|request| _ = black_box(engine.decide(request).is_allowed()));
            start.elapsed().as_secs_f64() * 1e6 / requests.len() as f64
        });
        let [off, hits, misses] = [0, 1, 2].map(|way| times[way].median());
        println!(
            "| {name} | {off:.2} | {hits:.2} | {misses:.2} | {:.2} |",
            misses / off
        );
    }
}
