//! Converts one LumoAuth policy, and notes where it may now decide differently.

use jiff::Timestamp;
use serde_json::{Map, Value as Json, json};

use super::names::UniqueNames;
use super::second_form;
use crate::engine::json;
use crate::engine::path::{Party, Path, Root};
use crate::resources::fault::Fault;
use crate::resources::lint::Linter;
use crate::resources::object::Draft;
use crate::resources::{API_VERSION, Kind};

/// Bookkeeping of the hosted service, which affects no decision.
const IGNORED_FIELDS: [&str; 4] = ["createdAt", "updatedAt", "created_at", "updated_at"];

/// Why a policy cannot be converted.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("is not an object")]
    NotAnObject,
    #[error("has no name")]
    NoName,
    #[error("{field}: has no counterpart, or is of the wrong type")]
    UnsupportedField { field: String },
    #[error("{field}: says the same as `{other}`, so keep only one")]
    Twice { field: String, other: &'static str },
    #[error("{field}: is not an object")]
    ConditionNotAnObject { field: String },
    #[error("{field}: a list cannot hold a reference; write one comparison for each")]
    ReferenceInList { field: String },
    #[error("{field}: looks like a template; for an attribute, write it like `$user.id`")]
    Template { field: String },
    /// The AccessPolicy that it became has these faults.
    #[error("{}", .0.join("; "))]
    Invalid(Vec<String>),
}

/// Whether a condition lies under an even or an odd number of `none` groups.
#[derive(Clone, Copy, PartialEq)]
enum Polarity {
    Positive,
    Negated,
}

impl Polarity {
    fn inverted(self) -> Self {
        match self {
            Self::Positive => Self::Negated,
            Self::Negated => Self::Positive,
        }
    }
}

pub struct Conversion<'a> {
    policy: &'a Json,
    is_deny: bool,
    pub notes: Vec<String>,
}

impl<'a> Conversion<'a> {
    pub fn new(policy: &'a Json) -> Self {
        Self {
            policy,
            is_deny: policy.get("effect").is_some_and(|effect| effect == "deny"),
            notes: Vec::new(),
        }
    }

    /// The AccessPolicy, which is sure to be valid.
    pub fn run(&mut self, names: &mut UniqueNames) -> Result<Json, Refusal> {
        let fields = self.policy.as_object().ok_or(Refusal::NotAnObject)?;
        let title = fields.get("name").and_then(Json::as_str);
        let title = title.ok_or(Refusal::NoName)?;
        let spec = self.convert_spec(fields)?;
        let object = json!({
            "apiVersion": API_VERSION,
            "kind": Kind::AccessPolicy.name(),
            "metadata": {"name": names.name_for(title)},
            "spec": spec,
        });
        self.validate(&object)?;
        Ok(object)
    }

    fn convert_spec(&mut self, fields: &Map<String, Json>) -> Result<Map<String, Json>, Refusal> {
        let mut spec = Map::new();
        for (key, value) in fields {
            // A target that is null would come to mean everything.
            let is_unset = value.is_null() && second_form::target_list(key).is_none();
            if is_unset || IGNORED_FIELDS.contains(&key.as_str()) {
                continue;
            }
            if let (Some(list), Json::String(_)) = (second_form::target_list(key), value) {
                if fields.get("target").is_some_and(|target| !target.is_null()) {
                    return Err(Refusal::Twice {
                        field: key.clone(),
                        other: "target",
                    });
                }
                if let Json::Object(target) = spec.entry("target").or_insert(json!({})) {
                    target.insert(list.into(), json!([value]));
                }
                continue;
            }
            let (new_key, new_value) = match (key.as_str(), value) {
                ("isActive", Json::Bool(true)) => continue,
                ("isActive", Json::Bool(false)) => ("mode", json!("disabled")),
                ("name", _) => ("displayName", value.clone()),
                ("id", Json::Number(number)) => ("id", json!(number.to_string())),
                ("conditions", _) => {
                    let condition = self.convert_condition(value, key, Polarity::Positive)?;
                    ("conditions", condition)
                }
                ("id" | "description" | "effect" | "priority" | "target", _) => {
                    (key.as_str(), value.clone())
                }
                _ => return Err(Refusal::UnsupportedField { field: key.clone() }),
            };
            spec.insert(new_key.into(), new_value);
        }
        Ok(spec)
    }

    /// Runs the conversion that a sidecar would run.
    fn validate(&mut self, object: &Json) -> Result<(), Refusal> {
        let text = object.to_string();
        let document = json::parse_document(text.as_bytes())
            .map_err(|error| Refusal::Invalid(vec![error.to_string()]))?;
        let compiled = Draft::new(Kind::AccessPolicy, document, "default").compile();
        let advice = Linter::new(&[&compiled], Timestamp::now()).advice(&compiled);
        self.notes.extend(advice.warnings.iter().map(describe));
        if compiled.faults.is_empty() {
            return Ok(());
        }
        let faults = compiled.faults.iter().map(describe).collect();
        Err(Refusal::Invalid(faults))
    }

    /// `field` is the condition's path, for messages.
    fn convert_condition(
        &mut self,
        condition: &Json,
        field: &str,
        polarity: Polarity,
    ) -> Result<Json, Refusal> {
        let Some(entries) = condition.as_object() else {
            return Err(Refusal::ConditionNotAnObject {
                field: field.into(),
            });
        };
        if let Some((group, members)) = second_form::group(entries) {
            let members = self.convert_group(members, &format!("{field}.conditions"), polarity)?;
            return Ok(json!({group: members}));
        }
        let mut converted = Map::new();
        for (key, value) in entries {
            let field = format!("{field}.{key}");
            let (new_key, new_value) = match (key.as_str(), value) {
                ("all" | "any", Json::Array(members)) => {
                    (key.as_str(), self.convert_group(members, &field, polarity)?)
                }
                ("none", Json::Array(members)) => {
                    let members = self.convert_group(members, &field, polarity.inverted())?;
                    ("none", members)
                }
                ("value", _) if second_form::is_template(value) => {
                    return Err(Refusal::Template { field });
                }
                ("value", Json::Null) if is_presence_test(entries) => continue,
                ("value", Json::Array(items)) if items.iter().any(is_reference) => {
                    return Err(Refusal::ReferenceInList { field });
                }
                ("value", _) => match referenced_path(value) {
                    Some(path) => ("valueFrom", json!(second_form::path(path))),
                    None => ("value", value.clone()),
                },
                ("subject", _) if entries.contains_key("attribute") => {
                    return Err(Refusal::Twice {
                        field,
                        other: "attribute",
                    });
                }
                ("attribute" | "subject", Json::String(path)) => {
                    ("attribute", json!(second_form::path(path)))
                }
                ("attribute" | "operator", _) => (key.as_str(), value.clone()),
                _ => return Err(Refusal::UnsupportedField { field }),
            };
            converted.insert(new_key.into(), new_value);
        }
        second_form::rename_operator(&mut converted);
        for note in self.differences(&converted, polarity) {
            self.notes.push(format!("{field}: {note}"));
        }
        Ok(Json::Object(converted))
    }

    fn convert_group(
        &mut self,
        members: &[Json],
        field: &str,
        polarity: Polarity,
    ) -> Result<Json, Refusal> {
        let mut converted = Vec::new();
        for (index, member) in members.iter().enumerate() {
            let field = format!("{field}[{index}]");
            converted.push(self.convert_condition(member, &field, polarity)?);
        }
        Ok(Json::Array(converted))
    }

    /// The ways in which a converted comparison may decide differently from the original.
    fn differences(&self, comparison: &Map<String, Json>, polarity: Polarity) -> Vec<String> {
        let text = |key: &str| comparison.get(key).and_then(Json::as_str);
        let operator = match text("operator") {
            None | Some("exists") => return Vec::new(),
            Some(operator) => operator,
        };
        // A missing attribute never satisfied a positive test in an allow, and it still does not.
        let missing_matters =
            self.is_deny || polarity == Polarity::Negated || operator.starts_with("not_");
        let when_missing = if self.is_deny {
            "this policy now denies"
        } else {
            "this policy now grants nothing"
        };

        let mut notes = Vec::new();
        for key in ["attribute", "valueFrom"] {
            let Some(Ok(path)) = text(key).map(Path::parse) else {
                continue;
            };
            match path.root {
                Root::Clock(_) => notes.push(format!(
                    "{path} now comes from the clock, in UTC unless you set timeZone"
                )),
                // These are never missing.
                Root::Id(Party::Subject) | Root::Type(_) | Root::ActionName | Root::Time => {}
                _ if missing_matters => notes.push(format!(
                    "if {path} is missing, {when_missing}; ifMissing changes that"
                )),
                _ => {}
            }
        }
        if let Some(literal) = text("value")
            && second_form::path(literal) != literal
        {
            let path = second_form::path(literal);
            notes.push(format!(
                "`{literal}` stays text; for the attribute, write `valueFrom: {path}`"
            ));
        }
        if operator == "matches"
            && let Some(pattern) = text("value")
            && !pattern.starts_with('^')
        {
            notes.push(format!(
                "`{pattern}` is a regex that matches anywhere in the text, not a glob"
            ));
        }
        notes
    }
}

/// LumoAuth refers to an attribute as `$subject.id`. Text such as `$5` is a literal.
fn referenced_path(value: &Json) -> Option<&str> {
    let path = value.as_str()?.strip_prefix('$')?;
    path.starts_with(char::is_alphabetic).then_some(path)
}

fn is_presence_test(comparison: &Map<String, Json>) -> bool {
    let operator = comparison.get("operator").and_then(Json::as_str);
    matches!(operator, Some("exists" | "not_exists"))
}

fn is_reference(value: &Json) -> bool {
    referenced_path(value).is_some()
}

/// The fault with its path as in the input, which has no `spec`.
fn describe(fault: &Fault) -> String {
    fault.to_string().trim_start_matches("spec.").to_owned()
}
