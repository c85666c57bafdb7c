//! Requests, complete or with attributes dropped and mistyped.

use std::mem::discriminant;

use proptest::{prelude::*, sample::Index};
use serde_json::{Value, json};

use super::{ACTIONS, ATTRIBUTES, KINDS, Type, one_of, places, value};

/// The JSON pointer to an attribute.
pub fn place(root: &str, name: &str) -> String {
    if root == "context" {
        format!("/context/{name}")
    } else {
        format!("/{root}/attributes/{name}")
    }
}

/// Complete and well-typed.
pub fn request() -> impl Strategy<Value = Value> {
    let values: Vec<_> = ATTRIBUTES.iter().map(|(.., kind)| value(*kind)).collect();
    (one_of(&ACTIONS), one_of(&KINDS), values).prop_map(|(action, kind, values)| {
        let mut request =
            json!({"subject": {"id": "alice"}, "action": action, "resource": {"type": kind}});
        for ((root, name, _), value) in ATTRIBUTES.into_iter().zip(values) {
            let holder = if root == "context" {
                &mut request[root]
            } else {
                &mut request[root]["attributes"]
            };
            holder[name] = value;
        }
        request
    })
}

#[derive(Clone, Debug)]
pub enum Harm {
    Drop,
    /// Puts null or a value of another type in its place.
    Replace(Value),
}

impl Harm {
    pub fn all() -> Vec<Self> {
        let others = json!([null, "a", "3", 3, true, [], ["a"], {}, {"a": 1}]);
        [Self::Drop]
            .into_iter()
            .chain(
                others
                    .as_array()
                    .unwrap()
                    .iter()
                    .cloned()
                    .map(Self::Replace),
            )
            .collect()
    }

    /// The request after the harm. `None` if it would only change a value, or shorten a list.
    pub fn apply(&self, request: &Value, place: &str) -> Option<Value> {
        let mut harmed = request.clone();
        match self {
            Self::Drop => {
                let (parent, key) = place.rsplit_once('/')?;
                harmed.pointer_mut(parent)?.as_object_mut()?.remove(key);
            }
            Self::Replace(other) => {
                let slot = harmed.pointer_mut(place)?;
                if discriminant(slot) == discriminant(other) {
                    return None;
                }
                *slot = other.clone();
            }
        }
        Some(harmed)
    }
}

/// The place of an attribute, and all places inside it.
pub fn places_of(request: &Value, root: &str, name: &str) -> Vec<String> {
    let own = place(root, name);
    let inner = request
        .pointer(&own)
        .map(|value| places(value, &own))
        .unwrap_or_default();
    [vec![own], inner].concat()
}

/// One harm to one attribute, or to a part of it.
#[derive(Clone, Debug)]
pub struct Damage {
    attribute: Index,
    part: Option<Index>,
    harm: Harm,
}

impl Damage {
    pub fn apply(&self, request: &Value) -> Value {
        let (root, name, _) = self.attribute.get(&ATTRIBUTES);
        let places = places_of(request, root, name);
        let place = self.part.map_or(&places[0], |part| part.get(&places));
        self.harm
            .apply(request, place)
            .unwrap_or_else(|| request.clone())
    }
}

pub fn damage() -> impl Strategy<Value = Damage> {
    let harm = prop_oneof![Just(Harm::Drop), prop::sample::select(Harm::all())];
    (any::<Index>(), any::<Option<Index>>(), harm).prop_map(|(attribute, part, harm)| Damage {
        attribute,
        part,
        harm,
    })
}

/// With some damage, and at times with a clock of its own.
pub fn rough_request() -> impl Strategy<Value = Value> {
    let time = prop::option::weighted(0.25, value(Type::Time));
    (request(), prop::collection::vec(damage(), 0..6), time).prop_map(|(request, damages, time)| {
        let mut request = damages
            .iter()
            .fold(request, |request, damage| damage.apply(&request));
        if let Some(time) = time {
            request["environment"] = json!({"time": time, "hour": 4});
        }
        request
    })
}
