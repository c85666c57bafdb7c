//! Seeded properties of the engine.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value as Json, json};

use super::{
    convert, decide, ids, naive,
    random::{self, EVERYTHING, Features, Random, TIMES},
    snapshot, time,
};
use crate::core::{cache::DecisionCache, json, snapshot::Snapshot, wire};

pub fn compile(policies: &[Json]) -> Snapshot {
    let objects: Vec<_> = policies.iter().map(convert).collect();
    objects.iter().for_each(|object| assert_eq!(object.faults, [], "{}", json!(policies)));
    snapshot(&objects)
}

#[test]
fn the_engine_agrees_with_a_naive_evaluator() {
    let mut outcomes = [0; 2];
    for seed in 0..400 {
        let mut random = Random::new(seed, EVERYTHING);
        let policies = random.policies();
        let snapshot = compile(&policies);
        for _ in 0..25 {
            let (request, now) = (random.rough_request(), time(random.pick(&TIMES)));
            let decision = decide(&snapshot, &request, now);
            let expected = naive::decide(&policies, &request, now);
            assert_eq!(
                (decision.is_allowed(), ids(&decision)),
                expected,
                "seed {seed} at {now}\n{}\n{request}",
                json!(policies)
            );
            outcomes[usize::from(expected.0)] += 1;
        }
    }
    assert!(outcomes.iter().all(|count| *count > 2_000), "{outcomes:?}");
}

#[test]
fn the_cache_changes_no_answer_across_policy_changes_and_clock_boundaries() {
    let cache = DecisionCache::always();
    for seed in 0..40 {
        let mut random = Random::new(seed, EVERYTHING);
        let mut policies = random.policies();
        // Near twins, which a key that left something out would confuse.
        let base = random.request();
        let twin = |_| {
            let mut request = base.clone();
            let (root, name, kind) = random.pick(&random::ATTRIBUTES);
            random::attributes(&mut request, root)[name] = random.value(kind);
            random.damage(&mut request);
            request.to_string()
        };
        let requests: Vec<String> = (0..15).map(twin).collect();
        for _ in 0..4 {
            policies[0] = random.policy("p0");
            let snapshot = compile(&policies);
            for (request, now) in requests.iter().flat_map(|request| TIMES.map(|now| (request, time(now)))) {
                let request = wire::read_request(json::parse(request.as_bytes()).unwrap()).unwrap();
                let [cached, fresh] =
                    [Some(&cache), None].map(|cache| snapshot.decide(request.check(), now, cache).outcome);
                assert_eq!(cached, fresh, "seed {seed} at {now}\n{}\n{request:?}", json!(policies));
            }
        }
    }
    assert!(cache.hits.load(Relaxed) > 4_000 && cache.misses.load(Relaxed) > 500);
}

#[test]
fn the_cache_tells_apart_what_only_cel_can() {
    let cache = DecisionCache::always();
    let values = [
        json!(3),
        json!(3.0),
        json!({}),
        json!(null),
        json!({"b": 1}),
        json!({"b": null}),
        json!(["a", "b"]),
        json!(["ab"]),
    ];
    for expression in
        ["subject.a * 2 == 6", "!has(subject.a.b)", "size(subject) == 2", "size(subject.a) == 2"]
    {
        let spec = json!({"effect": "allow", "conditions": {"expression": expression}});
        let snapshot = compile(&[json!({"kind": "AccessPolicy", "metadata": {"name": "p"}, "spec": spec})]);
        let answers = values.iter().map(|value| {
            let text = json!({"subject": {"id": "x", "attributes": {"a": value}}, "action": "a", "resource": {"type": "t"}}).to_string();
            let request = wire::read_request(json::parse(text.as_bytes()).unwrap()).unwrap();
            let [cached, fresh] = [Some(&cache), None].map(|cache| snapshot.decide(request.check(), time(TIMES[0]), cache).is_allowed());
            assert_eq!(cached, fresh, "{expression} with {value}");
            fresh
        });
        assert_eq!(answers.collect::<std::collections::BTreeSet<_>>().len(), 2, "{expression}");
    }
}

fn shuffle_members(condition: &mut Json, random: &mut Random) {
    for key in ["all", "any", "none"] {
        if let Some(Json::Array(members)) = condition.get_mut(key) {
            random.rng.shuffle(members);
            members.iter_mut().for_each(|member| shuffle_members(member, random));
        }
    }
}

#[test]
fn order_changes_nothing() {
    for seed in 0..150 {
        let mut random = Random::new(seed, EVERYTHING);
        let mut policies = random.policies();
        let original = compile(&policies);
        random.rng.shuffle(&mut policies);
        assert_eq!(compile(&policies).revision, original.revision);
        policies
            .iter_mut()
            .for_each(|policy| shuffle_members(&mut policy["spec"]["conditions"], &mut random));
        let shuffled = compile(&policies);
        for _ in 0..20 {
            let (request, now) = (random.rough_request(), time(random.pick(&TIMES)));
            let [before, after] = [&original, &shuffled].map(|snapshot| decide(snapshot, &request, now));
            assert_eq!((before.is_allowed(), ids(&before)), (after.is_allowed(), ids(&after)), "seed {seed}");
        }
    }
}

#[test]
fn withholding_or_mistyping_never_turns_a_deny_into_an_allow() {
    let mut denials = 0;
    for seed in 0..300 {
        let mut random = Random::new(seed, Features { extras: true, ..Features::default() });
        let policies = random.policies();
        let snapshot = compile(&policies);
        for _ in 0..10 {
            let (request, now) = (random.request(), time(random.pick(&TIMES)));
            if decide(&snapshot, &request, now).is_allowed() {
                continue;
            }
            denials += 1;
            for _ in 0..12 {
                let mut damaged = request.clone();
                random.damage(&mut damaged);
                assert!(
                    !decide(&snapshot, &damaged, now).is_allowed(),
                    "seed {seed}\n{}\n{request}\n{damaged}",
                    json!(policies)
                );
            }
        }
    }
    assert!(denials > 1_000);
}

/// Every place in a value, as a JSON pointer.
fn places(value: &Json, at: String, found: &mut Vec<String>) {
    match value {
        Json::Object(map) => map.iter().for_each(|(key, inner)| places(inner, format!("{at}/{key}"), found)),
        Json::Array(list) => {
            list.iter().enumerate().for_each(|(index, inner)| places(inner, format!("{at}/{index}"), found))
        }
        _ => {}
    }
    found.push(at);
}

#[test]
fn breaking_a_policy_never_widens_access() {
    let mut broken_denies = 0;
    for seed in 0..400 {
        let mut random = Random::new(seed, EVERYTHING);
        let mut policies = random.policies();
        let intact = compile(&policies);
        let mut pointers = Vec::new();
        places(&policies[0]["spec"], "/spec".into(), &mut pointers);
        let is_deny = policies[0]["spec"]["effect"] == "deny";
        match policies[0].pointer_mut(&random.pick(&pointers)).unwrap() {
            Json::Object(map) if !map.is_empty() && random.rng.bool() => {
                let key = random.pick(&map.keys().cloned().collect::<Vec<_>>());
                let value = map.remove(&key).unwrap();
                map.insert(format!("{key}x"), value);
            }
            other => *other = random.pick(&[json!(null), json!([]), json!([{}]), json!({"x": 1})]),
        }
        let objects: Vec<_> = policies.iter().map(convert).collect();
        assert_ne!(objects[0].faults, [], "{}", policies[0]);
        broken_denies += usize::from(is_deny);
        let broken = snapshot(&objects);
        for _ in 0..15 {
            let (request, now) = (random.rough_request(), time(random.pick(&TIMES)));
            assert!(
                decide(&intact, &request, now).is_allowed() >= decide(&broken, &request, now).is_allowed(),
                "seed {seed}"
            );
        }
    }
    assert!(broken_denies > 50);
}
