//! LumoAuth writes policies in two forms. This turns the parts of the second into those of the first.

use serde_json::{Map, Value as Json, json};

use crate::engine::path::Path;

/// The first word of a path, as the second form has it and as we do.
const ROOTS: [(&str, &str); 2] = [("user.", "subject."), ("env.", "environment.")];

const OPERATORS: [(&str, &str); 4] = [
    ("gt", "greater_than"),
    ("gte", "greater_or_equal"),
    ("lt", "less_than"),
    ("lte", "less_or_equal"),
];

/// The list of a target that a field of the second form stands for.
pub fn target_list(field: &str) -> Option<&'static str> {
    match field {
        "resourceType" => Some("resources"),
        "action" => Some("actions"),
        _ => None,
    }
}

/// For `{operator: AND, conditions: […]}`: our group, and its members.
pub fn group(condition: &Map<String, Json>) -> Option<(&'static str, &[Json])> {
    let name = match condition
        .get("operator")?
        .as_str()?
        .to_ascii_uppercase()
        .as_str()
    {
        "AND" => "all",
        "OR" => "any",
        _ => return None,
    };
    let members = condition.get("conditions")?.as_array()?;
    (condition.len() == 2).then_some((name, members))
}

/// The same path, with our word for its root.
pub fn path(text: &str) -> String {
    // A user's trait of that name. Our `subject.type` would be `user`, whatever the trait says.
    if text == "user.type" {
        return "subject.attributes.type".into();
    }
    let renamed = ROOTS
        .iter()
        .find_map(|(theirs, ours)| Some(format!("{ours}{}", text.strip_prefix(theirs)?)));
    renamed.unwrap_or_else(|| text.into())
}

/// Gives a converted comparison our name for its operator.
pub fn rename_operator(comparison: &mut Map<String, Json>) {
    let operator = comparison.get("operator").and_then(Json::as_str);
    if let Some((_, ours)) = OPERATORS
        .iter()
        .find(|(theirs, _)| Some(*theirs) == operator)
    {
        comparison.insert("operator".into(), json!(ours));
    } else if operator == Some("not_exists")
        && comparison.get("value").is_none_or(|value| value == true)
    {
        comparison.insert("operator".into(), json!("exists"));
        comparison.insert("value".into(), json!(false));
    }
}

/// Text such as `${user.id}` or `{{user.id}}`, which may or may not have been a reference.
pub fn is_template(value: &Json) -> bool {
    let text = value.as_str().unwrap_or_default();
    let inner = text.trim_matches(['$', '{', '}', ' ']);
    text.ends_with('}') && inner.contains('.') && Path::parse(&path(inner)).is_ok()
}
