//! Kubernetes label selectors.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::shape::{Field, List, Named, Reader, Shape, Style, parsed, shape, words};
use crate::engine::value::Value;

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

#[derive(Clone, Copy, Debug, PartialEq)]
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

// No pod can have such a label, so a deny that asks for one would never apply.
parsed!(LabelValue, |text: &str| match is_label_text(text, "-_.") {
    true => Ok(LabelValue(text.into())),
    false => Err(format!(
        "`{text}` cannot be a label's value; there are no patterns here"
    )),
});

pub fn is_label_text(text: &str, marks: &str) -> bool {
    text.chars()
        .all(|letter| letter.is_ascii_alphanumeric() || marks.contains(letter))
}

/// Without requirements, it selects every workload.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Selector(Vec<(String, Relation, Vec<String>)>);

impl Selector {
    pub fn selects_all(&self) -> bool {
        self.0.is_empty()
    }

    /// Drops the requirements on some labels, and so selects more.
    pub fn ignore_labels(&mut self, is_ignored: impl Fn(&str) -> bool) {
        self.0.retain(|(key, ..)| !is_ignored(key));
    }

    pub fn selects(&self, labels: &Labels) -> bool {
        self.0.iter().all(
            |(key, relation, values)| match (relation, labels.get(key)) {
                (Relation::In, label) => label.is_some_and(|label| values.contains(label)),
                (Relation::NotIn, label) => label.is_none_or(|label| !values.contains(label)),
                (Relation::Exists, label) => label.is_some(),
                (Relation::DoesNotExist, label) => label.is_none(),
            },
        )
    }
}

impl Shape for Selector {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        reader.flawless(|reader| {
            let SelectorSpec {
                match_labels,
                match_expressions,
            } = SelectorSpec::read(value, reader)?;
            let labels = match_labels.ok().into_iter().flat_map(Named::readable);
            let mut requirements: Vec<_> = labels
                .map(|(key, value)| (key, Relation::In, vec![value.0]))
                .collect();
            for (index, spec) in match_expressions
                .ok()
                .into_iter()
                .flat_map(|list| list.0)
                .enumerate()
            {
                let RequirementSpec {
                    key: Field::Is(key),
                    operator: Field::Is(relation),
                    values,
                } = spec
                else {
                    continue;
                };
                let values: Vec<String> = values
                    .ok()
                    .into_iter()
                    .flat_map(|list| list.0)
                    .map(|value| value.0)
                    .collect();
                if values.is_empty() == matches!(relation, Relation::In | Relation::NotIn) {
                    reader.within("matchExpressions", |reader| {
                        reader.within(index, |reader| {
                            reader
                                .reject("values", "In and NotIn need values; the others take none")
                        });
                    });
                }
                requirements.push((key, relation, values));
            }
            match requirements
                .iter()
                .find(|(key, ..)| !is_label_text(key, "-_./"))
            {
                Some((key, ..)) => reader.fault(format!("`{key}` cannot be a label's key")),
                None => Some(Self(requirements)),
            }
        })
    }

    fn schema(style: Style) -> Json {
        SelectorSpec::schema(style)
    }
}
