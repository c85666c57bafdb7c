//! The engine's promises, with look-ups and hierarchies among the objects.

use std::sync::atomic::Ordering::Relaxed;

use proptest::{collection::vec, prelude::*};
use serde_json::{Value as Json, json};

use super::{Tally, clock, compile};
use crate::engine::cache::DecisionCache;
use crate::engine::decision::Cause;
use crate::engine::looked_up::{Answer, Outcome};
use crate::engine::value::Value;
use crate::engine::{json, wire};
use crate::lookup::definition::Lookup;
use crate::pipeline::look_up::Answers;
use crate::pipeline::session::Session;
use crate::resources::snapshot::Snapshot;
use crate::tests::generate::attribute_sets::{attribute_set, hierarchies, lookup, names};
use crate::tests::generate::cel::Grammar;
use crate::tests::generate::policies::{EVERYTHING, Features, policies, policy, tag_search};
use crate::tests::generate::requests::{damage, request, rough_request};
use crate::tests::generate::{KINDS, check};
use crate::tests::{decide, ids, naive};

#[derive(Clone, Debug)]
struct World {
    policies: Vec<Json>,
    hierarchies: Json,
    /// The looked-up attributes of the subject, and those of the resource.
    looked_up: [Vec<&'static str>; 2],
}

const PARTIES: [&str; 2] = ["subject", "resource"];

fn world(features: Features) -> impl Strategy<Value = World> {
    let parts = (
        policies(features),
        tag_search(),
        hierarchies(),
        PARTIES.map(names),
    );
    parts.prop_map(move |(mut policies, mut search, hierarchies, looked_up)| {
        if !features.fallbacks {
            search.as_object_mut().unwrap().remove("ifMissing");
        }
        policies.push(policy(
            "search",
            json!({"effect": "allow", "priority": 0, "conditions": search}),
        ));
        World {
            policies,
            hierarchies,
            looked_up,
        }
    })
}

impl World {
    fn compile(&self) -> Snapshot {
        let [subject, resource] = &self.looked_up;
        let url = "http://service.test/{id}";
        let mut lookups = vec![lookup("subject", "user", url, subject)];
        lookups.extend(KINDS.map(|kind| lookup("resource", kind, url, resource)));
        compile(
            &[
                &self.policies[..],
                &[attribute_set(lookups, &self.hierarchies)],
            ]
            .concat(),
        )
    }

    /// The request that would need neither look-ups nor hierarchies. It shares no code with the engine.
    fn spell_out(&self, sent: &Json, at_service: &Json) -> Json {
        let mut request = sent.clone();
        for (party, names) in PARTIES.iter().zip(&self.looked_up) {
            for name in names {
                request[party]["attributes"][name] = at_service[party]["attributes"][name].clone();
            }
        }
        loop {
            let before = request.clone();
            for hierarchy in self.hierarchies.as_array().unwrap() {
                let path = hierarchy["attribute"].as_str().unwrap();
                let pointer = format!(
                    "/{}",
                    path.replacen('.', ".attributes.", 1).replace('.', "/")
                );
                if let Some(Json::Array(list)) = request.pointer_mut(&pointer) {
                    add_included(list, &hierarchy["includes"]);
                }
            }
            if request == before {
                return request;
            }
        }
    }
}

fn add_included(list: &mut Vec<Json>, includes: &Json) {
    for (name, included) in includes.as_object().unwrap() {
        for lower in included.as_array().unwrap() {
            if list.contains(&json!(name)) && !list.contains(lower) {
                list.push(lower.clone());
            }
        }
    }
}

/// What the services know, in the form of a request. A party that is a string gives that outcome instead.
struct Service<'a>(&'a Json);

impl Answers for Service<'_> {
    fn get(&self, _: usize, lookup: &Lookup, _: &Value<'_>) -> Option<Answer> {
        let entity = &self.0[lookup.scope.party.name()];
        let value = |name: &String| {
            let text = entity["attributes"][name].to_string();
            json::parse(text.as_bytes()).unwrap().into_owned()
        };
        Some(match entity.as_str() {
            Some("gone") => Answer::without_values(Outcome::NotFound),
            Some(cause) => Answer::failed(cause),
            None => Answer::found(lookup.scope.attributes.iter().map(value)),
        })
    }
}

fn ask(session: Session<'_>, sent: &Json, at_service: &Json) -> (Cause, Vec<String>) {
    let (text, service) = (sent.to_string(), Service(at_service));
    let request = wire::read_request(json::parse(text.as_bytes()).unwrap()).unwrap();
    let session = session.with_answers(&service);
    let decision = session
        .decide(session.lookups().complete(request.check()).check())
        .unwrap();
    let ids = ids(&decision);
    (decision.cause, ids)
}

fn outages(at_service: &Json) -> Vec<Json> {
    let outcomes = ["gone", "down", "slow"].into_iter();
    let pairs = outcomes.flat_map(|outcome| PARTIES.map(|party| (party, outcome)));
    let spoil = |(party, outcome): (&str, &str)| {
        let mut spoilt = at_service.clone();
        spoilt[party] = json!(outcome);
        spoilt
    };
    pairs.map(spoil).collect()
}

#[test]
fn the_answer_is_that_of_a_request_which_spells_everything_out() {
    let (allowed, mattered) = (Tally::default(), Tally::default());
    let features = Features {
        cel: None,
        ..EVERYTHING
    };
    let requests = vec((rough_request(), rough_request(), clock()), 1..30);
    check(150, (world(features), requests), |(world, requests)| {
        let snapshot = world.compile();
        for (sent, at_service, now) in requests {
            let (cause, ids) = ask(Session::offline(&snapshot, now), &sent, &at_service);
            let expected =
                naive::decide(&world.policies, &world.spell_out(&sent, &at_service), now);
            assert_eq!((cause == Cause::AllowHolds, ids), expected);
            allowed.count(expected.0);
            mattered.count(expected != naive::decide(&world.policies, &sent, now));
        }
    });
    allowed.assert_each_above(500);
    mattered.assert_each_above(500);
}

#[test]
fn cel_sees_the_same_lists() {
    let mattered = Tally::default();
    let expressions = [
        "'a' in subject.groups",
        "subject.groups.exists(group, group in resource.tags)",
        "size(resource.tags) > 2",
        "'A' in subject.grants[subject.id]",
        "'ab' in subject['gro' + 'ups']",
        "subject.attributes.exists(key, key == 'groups' && 'A' in subject.attributes[key])",
    ];
    let to_policy = |(number, source)| {
        policy(
            &format!("p{number}"),
            json!({"effect": "allow", "conditions": {"expression": source}}),
        )
    };
    let policies: Vec<Json> = expressions.iter().enumerate().map(to_policy).collect();
    let plain = compile(&policies);
    let requests = vec((rough_request(), rough_request(), clock()), 1..20);
    check(
        20,
        (world(Features::default()), requests),
        |(world, requests)| {
            let world = World {
                policies: policies.clone(),
                ..world
            };
            let snapshot = world.compile();
            for (sent, at_service, now) in requests {
                let (_, found) = ask(Session::offline(&snapshot, now), &sent, &at_service);
                assert_eq!(
                    found,
                    ids(&decide(&plain, &world.spell_out(&sent, &at_service), now))
                );
                mattered.count(found != ids(&decide(&plain, &sent, now)));
            }
        },
    );
    mattered.assert_each_above(20);
}

#[test]
fn neither_withholding_nor_a_failing_service_turns_a_deny_into_an_allow() {
    let allowed = Tally::default();
    let features = Features {
        extras: true,
        cel: Some(Grammar::Strict),
        ..Features::default()
    };
    let requests = vec((request(), request(), clock(), vec(damage(), 1..10)), 1..15);
    // One search takes a list for a single element. A wrong type would mend it.
    let worlds = world(features).prop_filter("is ill-typed", |world| {
        let search = &world.policies.last().unwrap()["spec"]["conditions"];
        let takes_one = ["contains", "not_contains"]
            .iter()
            .any(|own| search["operator"] == *own);
        !(takes_one && search["valueFrom"] == "resource.tags")
    });
    check(120, (worlds, requests), |(world, requests)| {
        let snapshot = world.compile();
        for (sent, at_service, now, damages) in requests {
            let allows = |sent: &Json, at_service: &Json| {
                ask(Session::offline(&snapshot, now), sent, at_service).0 == Cause::AllowHolds
            };
            allowed.count(allows(&sent, &at_service));
            if allows(&sent, &at_service) {
                continue;
            }
            for damage in &damages {
                assert!(!allows(&damage.apply(&sent), &at_service));
                assert!(!allows(&sent, &damage.apply(&at_service)));
            }
            assert!(
                !outages(&at_service)
                    .iter()
                    .any(|spoilt| allows(&sent, spoilt))
            );
        }
    });
    allowed.assert_each_above(200);
}

#[test]
fn the_cache_changes_no_answer_when_a_service_or_a_hierarchy_does() {
    let cache = DecisionCache::always();
    let cases = (
        world(EVERYTHING),
        hierarchies(),
        request(),
        vec(rough_request(), 4),
        clock(),
    );
    check(60, cases, |(world, hierarchies, sent, answers, now)| {
        let changed = World {
            hierarchies,
            ..world.clone()
        };
        let answers = [outages(&answers[0]), answers.clone(), answers].concat();
        for snapshot in [world.compile(), changed.compile()] {
            for at_service in &answers {
                let [cached, fresh] = [Some(&cache), None].map(|cache| {
                    ask(
                        Session::offline(&snapshot, now).with_cache(cache),
                        &sent,
                        at_service,
                    )
                });
                assert_eq!(cached, fresh);
            }
        }
    });
    assert!(cache.hits.load(Relaxed) > 400 && cache.misses.load(Relaxed) > 200);
}
