//! The policy language read straight from its JSON, sharing no code with the engine. `None` is unknown.

use std::{cmp::Ordering, net::IpAddr};

use ipnet::IpNet;
use jiff::Timestamp;
use regex::Regex;
use serde_json::{Value, json};

/// Whether it is allowed, and the policies in the answer.
pub fn decide(policies: &[Value], request: &Value, now: Timestamp) -> (bool, Vec<String>) {
    let name = |policy: &Value| format!("shop/{}", policy["metadata"]["name"].as_str().unwrap());
    let mut policies: Vec<&Value> = policies
        .iter()
        .filter(|policy| applies(&policy["spec"], request, now))
        .collect();
    policies.sort_by_key(|policy| (-policy["spec"]["priority"].as_i64().unwrap(), name(policy)));
    let with = |effect: &str, wanted: Option<bool>| -> Vec<String> {
        let holds = |spec: &Value| {
            spec["effect"] == effect
                && Scene { spec, request, now }.truth(&spec["conditions"]) == wanted
        };
        policies
            .iter()
            .filter(|policy| holds(&policy["spec"]))
            .map(|policy| name(policy))
            .collect()
    };
    match (
        [with("deny", Some(true)), with("deny", None)].concat(),
        with("allow", Some(true)),
    ) {
        (denies, allows) if denies.is_empty() => (!allows.is_empty(), allows),
        (denies, _) => (false, denies),
    }
}

fn time(value: &Value) -> Option<Timestamp> {
    value.as_str()?.parse().ok()
}

fn applies(spec: &Value, request: &Value, now: Timestamp) -> bool {
    let glob = |pattern: &Value, name: &Value| {
        fn fits(pattern: &[u8], name: &[u8]) -> bool {
            match pattern.split_first() {
                None => name.is_empty(),
                Some((b'*', rest)) => (0..=name.len()).any(|skipped| fits(rest, &name[skipped..])),
                Some((first, rest)) => name.first() == Some(first) && fits(rest, &name[1..]),
            }
        }
        fits(
            pattern.as_str().unwrap().as_bytes(),
            name.as_str().unwrap().as_bytes(),
        )
    };
    let listed = |key: &str, name: &Value| {
        spec["target"][key]
            .as_array()
            .is_none_or(|list| list.iter().any(|entry| glob(entry, name)))
    };
    spec["mode"].as_str().is_none_or(|mode| mode == "enforce")
        && time(&spec["notBefore"]).is_none_or(|start| now >= start)
        && time(&spec["expiresAt"]).is_none_or(|end| now < end)
        && listed("resources", &request["resource"]["type"])
        && listed("actions", &request["action"])
}

fn any(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let truths: Vec<_> = truths.collect();
    if truths.contains(&Some(true)) {
        Some(true)
    } else {
        (!truths.contains(&None)).then_some(false)
    }
}

fn not(truth: Option<bool>) -> Option<bool> {
    truth.map(|value| !value)
}

fn all(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    not(any(truths.map(not)))
}

/// The generator's doubles are small, so only two integers need exact treatment.
fn order(left: &Value, right: &Value) -> Option<Ordering> {
    match left.as_i64().zip(right.as_i64()) {
        Some((left, right)) => Some(left.cmp(&right)),
        None => left.as_f64()?.partial_cmp(&right.as_f64()?),
    }
}

fn equals(left: &Value, right: &Value) -> Option<bool> {
    match (left, right) {
        (Value::String(_), Value::String(_)) | (Value::Bool(_), Value::Bool(_)) => {
            Some(left == right)
        }
        _ => order(left, right).map(Ordering::is_eq),
    }
}

fn search(list: &Value, item: &Value) -> Option<bool> {
    equals(item, item).and(any(list
        .as_array()?
        .iter()
        .map(|element| equals(element, item))))
}

struct Scene<'a> {
    spec: &'a Value,
    request: &'a Value,
    now: Timestamp,
}

impl Scene<'_> {
    /// `None` inside what is not an object.
    fn read(&self, path: &str) -> Option<Value> {
        Some(match path.split_once('.').unwrap_or((path, "")) {
            ("action", _) => self.request["action"].clone(),
            ("context", name) => self.request["context"][name].clone(),
            ("environment", part) => {
                let instant = time(&self.request["environment"]["time"]).unwrap_or(self.now);
                let format = [("hour", "%H"), ("minute", "%M"), ("dayOfWeek", "%u")]
                    .into_iter()
                    .find(|(name, _)| *name == part);
                let local = instant
                    .in_tz(self.spec["timeZone"].as_str().unwrap())
                    .unwrap();
                json!(
                    local
                        .strftime(format.unwrap().1)
                        .to_string()
                        .parse::<i64>()
                        .unwrap()
                )
            }
            (root, keys) => {
                let mut value = &self.request[root]["attributes"];
                for key in keys.split('.') {
                    value = (value.is_object() || value.is_null()).then(|| &value[key])?;
                }
                value.clone()
            }
        })
    }

    fn truth(&self, condition: &Value) -> Option<bool> {
        if condition["operator"].is_string() {
            return self.comparison(condition);
        }
        all(condition.as_object().unwrap().iter().map(|(key, members)| {
            let members = members
                .as_array()
                .into_iter()
                .flatten()
                .map(|member| self.truth(member));
            match key.as_str() {
                "any" => any(members),
                "none" => not(any(members)),
                _ => all(members),
            }
        }))
    }

    fn comparison(&self, condition: &Value) -> Option<bool> {
        let left = &self.read(condition["attribute"].as_str().unwrap())?;
        let right = &condition["valueFrom"]
            .as_str()
            .map_or_else(|| Some(condition["value"].clone()), |path| self.read(path))?;
        let each = || {
            Some(
                right
                    .as_array()
                    .filter(|_| left.is_array())?
                    .iter()
                    .map(|item| search(left, item)),
            )
        };
        match condition["operator"].as_str().unwrap() {
            "exists" => Some(left.is_null() != right.as_bool().unwrap()),
            _ if left.is_null() || right.is_null() => condition["ifMissing"].as_bool(),
            "equals" => equals(left, right),
            "not_equals" => not(equals(left, right)),
            "in" => search(right, left),
            "not_in" => not(search(right, left)),
            "contains" => search(left, right),
            "not_contains" => not(search(left, right)),
            "contains_any" => any(each()?),
            "contains_all" => all(each()?),
            "greater_than" => order(left, right).map(Ordering::is_gt),
            "greater_or_equal" => order(left, right).map(Ordering::is_ge),
            "less_than" => order(left, right).map(Ordering::is_lt),
            "less_or_equal" => order(left, right).map(Ordering::is_le),
            "starts_with" => Some(left.as_str()?.starts_with(right.as_str()?)),
            "ends_with" => Some(left.as_str()?.ends_with(right.as_str()?)),
            "matches" => Some(
                Regex::new(right.as_str()?)
                    .unwrap()
                    .is_match(left.as_str()?),
            ),
            "before" => Some(time(left)? < time(right)?),
            "after" => Some(time(left)? > time(right)?),
            "in_cidr" => {
                let address: IpAddr = left.as_str()?.trim_start_matches("::ffff:").parse().ok()?;
                let networks = right
                    .as_array()
                    .cloned()
                    .unwrap_or_else(|| vec![right.clone()]);
                Some(networks.iter().any(|network| {
                    network
                        .as_str()
                        .unwrap()
                        .parse::<IpNet>()
                        .unwrap()
                        .contains(&address)
                }))
            }
            other => panic!("{other}"),
        }
    }
}
