//! The evaluator against a naive one, against its own cache, and in any order.

use std::sync::atomic::Ordering::Relaxed;

use proptest::{collection::vec, prelude::*, sample::Index};
use serde_json::{Value as Json, json};

use super::{Tally, clock, compile};
use crate::engine::cache::DecisionCache;
use crate::engine::{json, wire};
use crate::pipeline::session::Session;
use crate::tests::generate::policies::{EVERYTHING, Features, policies, policy, spec};
use crate::tests::generate::requests::{damage, place, request, rough_request};
use crate::tests::generate::{ATTRIBUTES, TIMES, check};
use crate::tests::{decide, ids, naive, time};

#[test]
fn the_engine_agrees_with_a_naive_evaluator() {
    let allowed = Tally::default();
    let without_cel = Features {
        cel: None,
        ..EVERYTHING
    };
    check(
        400,
        (
            policies(without_cel),
            vec((rough_request(), clock()), 1..50),
        ),
        |(policies, requests)| {
            let snapshot = compile(&policies);
            for (request, now) in requests {
                let decision = decide(&snapshot, &request, now);
                assert_eq!(
                    (decision.is_allowed(), ids(&decision)),
                    naive::decide(&policies, &request, now)
                );
                allowed.count(decision.is_allowed());
            }
        },
    );
    allowed.assert_each_above(2_000);
}

/// Requests that differ from one another in little, which a key that left something out would confuse.
fn near_twins() -> impl Strategy<Value = Vec<String>> {
    (request(), vec((request(), any::<Index>(), damage()), 15)).prop_map(|(base, changes)| {
        let twins = changes.into_iter().map(|(donor, attribute, damage)| {
            let (root, name, _) = attribute.get(&ATTRIBUTES);
            let mut twin = base.clone();
            *twin.pointer_mut(&place(root, name)).unwrap() =
                donor.pointer(&place(root, name)).unwrap().clone();
            damage.apply(&twin).to_string()
        });
        twins.collect()
    })
}

#[test]
fn the_cache_changes_no_answer_across_policy_changes_and_clock_boundaries() {
    let cache = DecisionCache::always();
    check(
        40,
        (policies(EVERYTHING), vec(spec(EVERYTHING), 4), near_twins()),
        |(mut policies, edits, requests)| {
            for edit in edits {
                policies[0] = policy("p0", edit);
                let snapshot = compile(&policies);
                for (request, now) in requests
                    .iter()
                    .flat_map(|request| TIMES.map(|now| (request, time(now))))
                {
                    let request =
                        wire::read_request(json::parse(request.as_bytes()).unwrap()).unwrap();
                    let [cached, fresh] = [Some(&cache), None].map(|cache| {
                        let session = Session::offline(&snapshot, now).with_cache(cache);
                        let decision = session.decide(request.check()).unwrap();
                        (ids(&decision), decision.cause)
                    });
                    assert_eq!(cached, fresh, "at {now}");
                }
            }
        },
    );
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
    for expression in [
        "subject.a * 2 == 6",
        "!has(subject.a.b)",
        "size(subject) == 2",
        "size(subject.a) == 2",
    ] {
        let spec = json!({"effect": "allow", "conditions": {"expression": expression}});
        let snapshot =
            compile(&[json!({"kind": "AccessPolicy", "metadata": {"name": "p"}, "spec": spec})]);
        let answers = values.iter().map(|value| {
            let text = json!({"subject": {"id": "x", "attributes": {"a": value}}, "action": "a", "resource": {"type": "t"}}).to_string();
            let request = wire::read_request(json::parse(text.as_bytes()).unwrap()).unwrap();
            let [cached, fresh] = [Some(&cache), None].map(|cache| {
                let session = Session::offline(&snapshot, time(TIMES[0])).with_cache(cache);
                session.decide(request.check()).unwrap().is_allowed()
            });
            assert_eq!(cached, fresh, "{expression} with {value}");
            fresh
        });
        assert_eq!(
            answers.collect::<std::collections::BTreeSet<_>>().len(),
            2,
            "{expression}"
        );
    }
}

fn shuffle_members(condition: &mut Json, random: &mut fastrand::Rng) {
    for key in ["all", "any", "none"] {
        if let Some(Json::Array(members)) = condition.get_mut(key) {
            random.shuffle(members);
            members
                .iter_mut()
                .for_each(|member| shuffle_members(member, random));
        }
    }
}

#[test]
fn order_changes_nothing() {
    let cases = (
        policies(EVERYTHING),
        any::<u64>(),
        vec((rough_request(), clock()), 1..30),
    );
    check(100, cases, |(mut policies, shuffle, requests)| {
        let mut random = fastrand::Rng::with_seed(shuffle);
        let original = compile(&policies);
        random.shuffle(&mut policies);
        assert_eq!(compile(&policies).revision, original.revision);
        policies
            .iter_mut()
            .for_each(|policy| shuffle_members(&mut policy["spec"]["conditions"], &mut random));
        let shuffled = compile(&policies);
        for (request, now) in requests {
            let [before, after] =
                [&original, &shuffled].map(|snapshot| decide(snapshot, &request, now));
            assert_eq!(
                (before.is_allowed(), ids(&before)),
                (after.is_allowed(), ids(&after))
            );
        }
    });
}
