//! Converts LumoAuth's JSON policies to AccessPolicies.

use std::collections::BTreeSet;

use serde_json::{Map, Value as Json, json};

use crate::engine::json;
use crate::engine::path::{Party, Path, Root};
use crate::resources::object::Draft;
use crate::resources::{API_VERSION, Kind};

/// Bookkeeping of the hosted service, with no bearing on a decision.
const IGNORED: [&str; 4] = ["createdAt", "updatedAt", "created_at", "updated_at"];

#[derive(Default)]
pub struct Import {
    pub objects: Vec<Json>,
    /// Where a policy may now decide differently.
    pub notes: Vec<String>,
    /// What cannot be converted. With any, `objects` must not be used: the lost one may be a deny.
    pub refusals: Vec<String>,
    names: BTreeSet<String>,
}

/// Takes one policy, a list, or a list under `policies` or `data`.
pub fn lumoauth(text: &str) -> Result<Import, String> {
    // Ours refuses a repeated key; serde_json's keeps the author's order.
    json::parse_document(text.as_bytes())?;
    let input: Json = serde_json::from_str(text).map_err(|error| error.to_string())?;
    let listed = input
        .get("policies")
        .or(input.get("data"))
        .unwrap_or(&input);
    let mut import = Import::default();
    for (position, policy) in listed
        .as_array()
        .map_or(std::slice::from_ref(listed), Vec::as_slice)
        .iter()
        .enumerate()
    {
        let title = policy.get("name").and_then(Json::as_str).map_or_else(
            || format!("policy {}", position + 1),
            |name| format!("'{name}'"),
        );
        let mut conversion = Conversion {
            is_deny: policy.get("effect").is_some_and(|effect| effect == "deny"),
            notes: Vec::new(),
        };
        match conversion.policy(policy, &mut import.names) {
            Ok(object) => import.objects.push(object),
            Err(cause) => import.refusals.push(format!("{title}: {cause}")),
        }
        import.notes.extend(
            conversion
                .notes
                .into_iter()
                .map(|note| format!("{title}: {note}")),
        );
    }
    Ok(import)
}

struct Conversion {
    is_deny: bool,
    notes: Vec<String>,
}

impl Conversion {
    fn policy(&mut self, policy: &Json, names: &mut BTreeSet<String>) -> Result<Json, String> {
        let fields = policy.as_object().ok_or("is not an object")?;
        let title = fields
            .get("name")
            .and_then(Json::as_str)
            .ok_or("has no name")?;
        let mut spec = Map::new();
        for (key, value) in fields
            .iter()
            .filter(|(key, value)| !value.is_null() && !IGNORED.contains(&key.as_str()))
        {
            let (key, value) = match (key.as_str(), value) {
                ("isActive", Json::Bool(true)) => continue,
                ("isActive", Json::Bool(false)) => ("mode", json!("disabled")),
                ("name", _) => ("displayName", value.clone()),
                ("id", Json::Number(number)) => ("id", json!(number.to_string())),
                ("conditions", _) => ("conditions", self.condition(value, "conditions", false)?),
                (key @ ("id" | "description" | "effect" | "priority" | "target"), _) => {
                    (key, value.clone())
                }
                _ => {
                    return Err(format!(
                        "{key}: has no counterpart, or is of the wrong type"
                    ));
                }
            };
            spec.insert(key.into(), value);
        }
        let object = json!({"apiVersion": API_VERSION, "kind": Kind::AccessPolicy.name(), "metadata": {"name": unique_name(title, names)}, "spec": spec});
        let text = object.to_string();
        let compiled = Draft::new(
            Kind::AccessPolicy,
            json::parse_document(text.as_bytes())?,
            "default",
        )
        .compile();
        let plain = |fault: String| fault.trim_start_matches("spec.").to_owned();
        self.notes
            .extend(compiled.warnings.iter().map(ToString::to_string).map(plain));
        if compiled.faults.is_empty() {
            Ok(object)
        } else {
            Err(compiled
                .part
                .faults
                .iter()
                .cloned()
                .map(plain)
                .collect::<Vec<_>>()
                .join("; "))
        }
    }

    fn condition(
        &mut self,
        condition: &Json,
        place: &str,
        is_negated: bool,
    ) -> Result<Json, String> {
        let fields = condition
            .as_object()
            .ok_or_else(|| format!("{place}: is not an object"))?;
        let reference = |value: &Json| {
            value
                .as_str()?
                .strip_prefix('$')
                .filter(|path| path.starts_with(char::is_alphabetic))
                .map(str::to_owned)
        };
        let mut converted = Map::new();
        for (key, value) in fields {
            let (key, value) = match (key.as_str(), value) {
                ("all" | "any" | "none", Json::Array(members)) => {
                    let each = members.iter().enumerate().map(|(index, member)| {
                        self.condition(
                            member,
                            &format!("{place}.{key}[{index}]"),
                            is_negated != (key == "none"),
                        )
                    });
                    (key.as_str(), each.collect::<Result<_, _>>()?)
                }
                ("value", Json::Array(items))
                    if items.iter().any(|item| reference(item).is_some()) =>
                {
                    return Err(format!(
                        "{place}.value: a list cannot hold a reference; write one comparison for each"
                    ));
                }
                ("value", _) => reference(value)
                    .map_or(("value", value.clone()), |path| ("valueFrom", json!(path))),
                (key @ ("attribute" | "operator"), _) => (key, value.clone()),
                _ => {
                    return Err(format!(
                        "{place}.{key}: has no counterpart, or is of the wrong type"
                    ));
                }
            };
            converted.insert(key.into(), value);
        }
        self.review(&converted, place, is_negated);
        Ok(converted.into())
    }

    fn review(&mut self, comparison: &Map<String, Json>, place: &str, is_negated: bool) {
        let text = |key: &str| comparison.get(key).and_then(Json::as_str);
        let Some(operator) = text("operator").filter(|operator| *operator != "exists") else {
            return;
        };
        let paths = ["attribute", "valueFrom"]
            .into_iter()
            .filter_map(|key| Path::parse(text(key)?).ok());
        for path in paths {
            // A missing attribute never satisfied a plain test in an allow, so nothing changes there.
            let matters = self.is_deny || is_negated || operator.starts_with("not_");
            match path.root {
                Root::Clock(_) => self.notes.push(format!(
                    "{place}: {path} now comes from the clock, in UTC unless you set timeZone"
                )),
                Root::Id(Party::Subject) | Root::Type(_) | Root::ActionName | Root::Time => {}
                _ if matters => {
                    let outcome = if self.is_deny {
                        "this policy now denies"
                    } else {
                        "this policy now grants nothing"
                    };
                    self.notes.push(format!(
                        "{place}: if {path} is missing, {outcome}; ifMissing changes that"
                    ));
                }
                _ => {}
            }
        }
        if let Some(pattern) = text("value")
            .filter(|_| operator == "matches")
            .filter(|pattern| !pattern.starts_with('^'))
        {
            self.notes.push(format!(
                "{place}: `{pattern}` is a regex that matches anywhere in the text, not a glob"
            ));
        }
    }
}

fn unique_name(title: &str, taken: &mut BTreeSet<String>) -> String {
    let lower = title.to_ascii_lowercase();
    let words: Vec<&str> = lower
        .split(|letter: char| !letter.is_ascii_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let joined: String = words.join("-").chars().take(200).collect();
    let base = Some(joined.trim_end_matches('-'))
        .filter(|base| !base.is_empty())
        .unwrap_or("policy");
    let mut numbered = (1..).map(|number| {
        if number == 1 {
            base.to_owned()
        } else {
            format!("{base}-{number}")
        }
    });
    numbered
        .find(|name| taken.insert(name.clone()))
        .unwrap_or_default()
}
