//! Breaking an object never turns a deny into an allow.

use proptest::{collection::vec, prelude::*, sample::Index};
use serde_json::{Value as Json, json};

use super::{Tally, clock, compile};
use crate::engine::json;
use crate::engine::looked_up::Answer;
use crate::engine::value::Value;
use crate::identity::{Authenticator, StandIn};
use crate::lookup::definition::Lookup;
use crate::pipeline::look_up::Answers;
use crate::pipeline::session::{self, Session};
use crate::resources::object::Object;
use crate::resources::snapshot::Snapshot;
use crate::routing::message::Message;
use crate::tests::generate::policies::{EVERYTHING, policies};
use crate::tests::generate::requests::rough_request;
use crate::tests::generate::{check, places};
use crate::tests::passes;
use crate::tests::{NOON, convert, decide, parse, snapshot, time};

/// Each way to get one part of a spec wrong: its key misspelt or moved to any other object, or its value spoilt.
fn slips(document: &Json, place: &str) -> Vec<Json> {
    let spoil = |value: Json| {
        let mut spoilt = document.clone();
        *spoilt.pointer_mut(place).unwrap() = value;
        spoilt
    };
    let mut slips = Vec::from(
        [
            json!(null),
            json!([]),
            json!([{}]),
            json!([{"x": 1}]),
            json!(true),
        ]
        .map(spoil),
    );
    let (parent, key) = place.rsplit_once('/').unwrap();
    let mut without = document.clone();
    let Some(value) = without
        .pointer_mut(parent)
        .unwrap()
        .as_object_mut()
        .and_then(|map| map.remove(key))
    else {
        return slips;
    };
    let misspelt = [format!("{key}x"), key.to_uppercase(), "unrelated".into()]
        .map(|name| (parent.to_owned(), name));
    let homes = places(&without, "")
        .into_iter()
        .filter(|home| home.starts_with("/spec"))
        .chain([String::new()]);
    for (home, name) in misspelt
        .into_iter()
        .chain(homes.map(|home| (home, key.to_owned())))
    {
        let mut moved = without.clone();
        if let Some(map) = moved
            .pointer_mut(&home)
            .unwrap()
            .as_object_mut()
            .filter(|map| !map.contains_key(&name))
        {
            map.insert(name, value.clone());
            slips.push(moved);
        }
    }
    slips
}

fn spec_places(document: &Json) -> Vec<String> {
    [vec!["/spec".to_owned()], places(&document["spec"], "/spec")].concat()
}

#[test]
fn breaking_a_policy_never_widens_access() {
    let was_deny = Tally::default();
    let cases = (
        policies(EVERYTHING),
        any::<(Index, Index)>(),
        vec((rough_request(), clock()), 1..30),
    );
    check(300, cases, |(policies, (place, slip), requests)| {
        let slips = slips(&policies[0], place.get(&spec_places(&policies[0])).as_str());
        let broken = convert(slip.get(&slips));
        // A slip that leaves the object valid makes it another policy.
        if broken.faults.is_empty() {
            return;
        }
        was_deny.count(policies[0]["spec"]["effect"] == "deny");
        let others: Vec<Object> = policies[1..].iter().map(convert).collect();
        let (intact, broken) = (compile(&policies), snapshot(others.iter().chain([&broken])));
        for (request, now) in requests {
            assert!(
                decide(&intact, &request, now).is_allowed()
                    >= decide(&broken, &request, now).is_allowed()
            );
        }
    });
    was_deny.assert_each_above(50);
}

/// Everything is open but what these close, so whatever one of them loses shows as an allow.
const GUARDS: &str = "
- kind: AttributeSet
  spec:
    workloadSelector: {matchLabels: {app: shop}}
    subjects:
      - {type: user, id: mallory, attributes: {locked: true}}
      - {type: user, id: bob, attributes: {team: a}}
    resources:
      - {type: doc, id: '1', attributes: {locked: true}}
      - {type: doc, id: '2'}
- kind: AttributeSet
  spec:
    lookups:
      - {resource: file, url: 'https://files.test/{id}', attributes: {locked: {body: /locked, type: boolean}, size: {body: /size}}}
    hierarchies:
      - {attribute: subject.groups, includes: {intern: [temporary]}}
- kind: RouteMap
  spec:
    workloadSelector: {matchLabels: {app: shop}}
    routes:
      - {path: '/docs/{id}', methods: [GET], action: read, resource: {type: doc, id: {path: id}}}
      - {path: /admin, action: use, resource: {type: admin, attributes: {region: {header: x-region}}}}
      - {path: '/files/{id}', action: read, resource: {type: file, id: {path: id}}}
      - {grpc: {service: shop.Admin, method: Drop}, action: use, resource: {type: admin}}
- kind: IdentityProvider
  spec:
    workloadSelector: {matchLabels: {app: shop}}
    jwt: {issuer: 'https://staff.test', audiences: [shop], jwks: {uri: 'https://staff.test/keys'}}
    subject: {id: {claim: /name}, attributes: {locked: {claim: /flags/locked}}}
    forwardHeaders: {x-user: subject.id, x-team: subject.team}
- kind: ClusterAccessPolicy
  spec:
    effect: deny
    namespaces: [shop]
    workloadSelector: {matchLabels: {app: shop}, matchExpressions: [{key: app, operator: In, values: [shop]}]}
    target: {resources: [doc, file, admin, page], actions: [read, use]}
    conditions:
      any:
        - {attribute: subject.locked, operator: equals, value: true, ifMissing: false}
        - {attribute: resource.locked, operator: equals, value: true, ifMissing: false}
        - {attribute: subject.groups, operator: contains, value: temporary, ifMissing: false}
        - {attribute: resource.type, operator: equals, value: admin}
        - {attribute: context.http.headers.x-team, operator: equals, value: b, ifMissing: false}
";

const OPENERS: &str = "
- {kind: AccessPolicy, spec: {effect: allow, conditions: {always: true}}}
- {kind: RouteMap, spec: {routes: [{path: '/{*rest}', action: read, resource: {type: page}, anonymous: true}]}}
- {kind: IdentityProvider, spec: {mtls: {trustDomain: mesh}}}
";

/// A path, the claims of a token, and an `x-team` header.
type Visit = (&'static str, Option<&'static str>, Option<&'static str>);

const ALICE: Option<&str> =
    Some(r#"{"iss": "https://staff.test", "aud": "shop", "name": "alice"}"#);
const DENIED: [Visit; 8] = [
    ("/files/1", ALICE, None),
    (
        "/",
        Some(
            r#"{"iss": "https://staff.test", "aud": "shop", "name": "ian", "groups": ["intern"]}"#,
        ),
        None,
    ),
    ("/docs/1", ALICE, None),
    ("/admin", ALICE, None),
    ("/shop.Admin/Drop", ALICE, None),
    (
        "/",
        Some(r#"{"iss": "https://staff.test", "aud": "shop", "name": "mallory"}"#),
        None,
    ),
    (
        "/",
        Some(
            r#"{"iss": "https://staff.test", "aud": "shop", "name": "eve", "flags": {"locked": true}}"#,
        ),
        None,
    ),
    ("/", None, Some("a")),
];

fn is_allowed(snapshot: &Snapshot, (path, claims, team): Visit) -> bool {
    let headers = team
        .map(|team| ("x-team", team.as_bytes()))
        .into_iter()
        .collect();
    let message = Message {
        method: "GET",
        host: "shop",
        target: path.as_bytes(),
        headers,
        ..Message::default()
    };
    let Ok(routed) = session::route(snapshot, &message) else {
        return false;
    };
    let claims = claims.map(|claims| StandIn::Claims(json::parse(claims.as_bytes()).unwrap()));
    let authenticator = Authenticator::new(&snapshot.providers.all, None, None);
    let Ok(identity) =
        authenticator.authenticate_stand_in(claims.as_ref(), "", routed.route, time(NOON))
    else {
        return false;
    };
    let session = Session::offline(snapshot, time(NOON)).with_answers(&AllLocked);
    let Ok(mut checks) = session.read_request(&routed, &message) else {
        return false;
    };
    session
        .lookups()
        .complete_request(&mut checks, &identity.subject, true);
    snapshot.providers.unreadable.is_none() && passes(snapshot, &checks, &identity.subject)
}

/// Services that say `true` of every attribute.
struct AllLocked;

impl Answers for AllLocked {
    fn get(&self, _: usize, lookup: &Lookup, _: &Value<'_>) -> Option<Answer> {
        Some(Answer::found(
            lookup.sources.iter().map(|_| Value::Bool(true)),
        ))
    }
}

fn documents(text: &str, name: &str) -> Vec<Json> {
    let mut documents = parse(text).as_array().unwrap().clone();
    documents
        .iter_mut()
        .enumerate()
        .for_each(|(number, document)| {
            document["metadata"] = json!({"name": format!("{name}{number}")})
        });
    documents
}

#[test]
fn no_slip_in_any_kind_opens_what_it_closed() {
    let guards = documents(GUARDS, "guard");
    let all = [guards.clone(), documents(OPENERS, "opener")].concat();
    let intact = compile(&all);
    assert!(
        is_allowed(&intact, ("/docs/2", ALICE, None)) && is_allowed(&intact, ("/", None, None))
    );
    assert_eq!(DENIED.map(|visit| is_allowed(&intact, visit)), [false; 8]);

    let objects: Vec<Object> = all.iter().map(convert).collect();
    let mut tried = 0;
    for (position, guard) in guards.iter().enumerate() {
        for slip in spec_places(guard)
            .iter()
            .flat_map(|place| slips(guard, place))
        {
            let broken = convert(&slip);
            if broken.faults.is_empty() {
                continue;
            }
            tried += 1;
            let others = objects[..position].iter().chain(&objects[position + 1..]);
            let snapshot = snapshot(others.chain([&broken]));
            assert_eq!(
                DENIED
                    .into_iter()
                    .find(|visit| is_allowed(&snapshot, *visit)),
                None,
                "{slip}"
            );
        }
    }
    assert!(tried > 1_000, "{tried}");
}
