//! Kubernetes label selectors.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::shape::{List, Named, Reader, Shape, Style, parsed, shape, words};
use crate::engine::value::Value;

/// A pod's labels.
pub type Labels = BTreeMap<String, String>;

shape! {
    struct SelectorSpec {
        /// Labels that the pod must have, with exactly these values.
        match_labels "matchLabels": Named<LabelValue>,
        /// Requirements that must all hold.
        match_expressions "matchExpressions": List<RequirementSpec>,
    }
}

shape! {
    struct RequirementSpec {
        /// The label's key.
        key "key" required: String,
        /// How the label relates to the values.
        operator "operator" required: Relation,
        /// For In and NotIn, at least one value.
        values "values": List<LabelValue>,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Relation {
    In,
    NotIn,
    Exists,
    DoesNotExist,
}

words!(
    Relation,
    [
        ("In", Relation::In),
        ("NotIn", Relation::NotIn),
        ("Exists", Relation::Exists),
        ("DoesNotExist", Relation::DoesNotExist)
    ]
);

struct LabelValue(String);

parsed!(LabelValue, parse_label_value);

/// No pod can have an illegal label, so a deny that asks for one would never apply.
fn parse_label_value(text: &str) -> Result<LabelValue, String> {
    if !is_label_text(text, "-_.") {
        return Err(format!(
            "`{text}` cannot be a label's value; there are no patterns here"
        ));
    }
    Ok(LabelValue(text.into()))
}

/// Whether text has only ASCII letters, digits and `punctuation`.
pub fn is_label_text(text: &str, punctuation: &str) -> bool {
    text.chars()
        .all(|letter| letter.is_ascii_alphanumeric() || punctuation.contains(letter))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Requirement {
    key: String,
    relation: Relation,
    values: Vec<String>,
}

impl Requirement {
    fn is_met_by(&self, labels: &Labels) -> bool {
        let label = labels.get(&self.key);
        let is_listed = label.is_some_and(|label| self.values.contains(label));
        match self.relation {
            Relation::In => is_listed,
            Relation::NotIn => !is_listed,
            Relation::Exists => label.is_some(),
            Relation::DoesNotExist => label.is_none(),
        }
    }
}

/// The workloads that an object is for. Without requirements, it selects every workload.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Selector {
    requirements: Vec<Requirement>,
}

impl Selector {
    /// Whether it selects a workload whatever its labels are.
    pub fn selects_all(&self) -> bool {
        self.requirements.is_empty()
    }

    /// Each key that it tests, with the values that it names.
    pub fn labels(&self) -> impl Iterator<Item = (&str, &[String])> {
        self.requirements
            .iter()
            .map(|own| (own.key.as_str(), own.values.as_slice()))
    }

    /// Drops the requirements on some labels, and so selects more.
    pub fn ignore_labels(&mut self, is_ignored: impl Fn(&str) -> bool) {
        self.requirements
            .retain(|requirement| !is_ignored(&requirement.key));
    }

    /// Whether it selects a workload with these labels.
    pub fn selects(&self, labels: &Labels) -> bool {
        self.requirements
            .iter()
            .all(|requirement| requirement.is_met_by(labels))
    }
}

impl Shape for Selector {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        reader.only_if_valid(|reader| SelectorSpec::read(value, reader)?.compile(reader))
    }

    fn schema(style: Style) -> Json {
        SelectorSpec::schema(style)
    }
}

impl SelectorSpec {
    fn compile(self, reader: &mut Reader) -> Option<Selector> {
        let Self {
            match_labels,
            match_expressions,
        } = self;
        let mut requirements = Vec::new();
        for (key, LabelValue(value)) in match_labels.entries() {
            requirements.push(Requirement {
                key,
                relation: Relation::In,
                values: vec![value],
            });
        }
        for (index, spec) in match_expressions.items().into_iter().enumerate() {
            let compiled =
                reader.within_entry("matchExpressions", index, |reader| spec.compile(reader));
            if let Some(requirement) = compiled {
                requirements.push(requirement);
            }
        }
        for Requirement { key, .. } in &requirements {
            if !is_label_text(key, "-_./") {
                return reader.fail(format!("`{key}` cannot be a label's key"));
            }
        }
        Some(Selector { requirements })
    }
}

impl RequirementSpec {
    fn compile(self, reader: &mut Reader) -> Option<Requirement> {
        let Self {
            key,
            operator,
            values,
        } = self;
        let key = key.ok()?;
        let relation = operator.ok()?;
        let values = values.items();
        let has_right_values = match relation {
            Relation::In | Relation::NotIn => !values.is_empty(),
            Relation::Exists | Relation::DoesNotExist => values.is_empty(),
        };
        if !has_right_values {
            reader.report_at("values", "In and NotIn need values; the others take none");
        }
        let values = values.into_iter().map(|LabelValue(text)| text).collect();
        Some(Requirement {
            key,
            relation,
            values,
        })
    }
}
