//! An object's Ready condition.

use jiff::Timestamp;
use serde::Serialize;

use crate::engine::value::Value;

/// The most that an Event's note may hold.
const LONGEST_MESSAGE: usize = 1_000;

#[derive(Default, Serialize)]
#[serde(tag = "type", rename = "Ready", rename_all = "camelCase")]
pub struct ReadyCondition {
    status: String,
    pub reason: String,
    pub observed_generation: Option<i64>,
    last_transition_time: Option<String>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub message: String,
}

impl ReadyCondition {
    /// The condition in an object's status. Its fields are empty if there is none.
    pub fn read(document: &Value<'_>) -> Self {
        let Some(condition) = first_condition(document) else {
            return Self::default();
        };
        let text = |key: &str| condition.get(key)?.as_str().map(str::to_owned);
        let generation = condition.get("observedGeneration");
        Self {
            status: text("status").unwrap_or_default(),
            reason: text("reason").unwrap_or_default(),
            observed_generation: generation.and_then(Value::as_integer),
            last_transition_time: text("lastTransitionTime"),
            message: text("message").unwrap_or_default(),
        }
    }

    /// The condition that follows this one, for an object with these faults.
    pub fn next(&self, faults: &[String], generation: Option<i64>) -> Self {
        let (status, reason) = match faults {
            [] => ("True", "Valid"),
            _ => ("False", "Invalid"),
        };
        let mut message = faults.join("; ");
        message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
        let last_transition_time = match &self.last_transition_time {
            Some(time) if self.status == status => time.clone(),
            _ => Timestamp::now().strftime("%FT%TZ").to_string(),
        };
        Self {
            status: status.into(),
            reason: reason.into(),
            observed_generation: generation,
            last_transition_time: Some(last_transition_time),
            message,
        }
    }

    /// Whether both report the same faults, or both report none.
    pub fn says_the_same_as(&self, other: &Self) -> bool {
        self.status == other.status && self.message == other.message
    }
}

fn first_condition<'v, 'a>(document: &'v Value<'a>) -> Option<&'v Value<'a>> {
    let conditions = document.get("status")?.get("conditions")?;
    conditions.as_list()?.first()
}
