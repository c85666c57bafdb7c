//! Conditions as authors write them.

use serde_json::{Value as Json, json};

use super::fault::Step;
use super::shape::{Reader, Shape, Style, merge, parsed, shape, words};
use crate::engine::compare::{Comparison, Right};
use crate::engine::condition::{Condition, Group};
use crate::engine::expression::Expression;
use crate::engine::limits;
use crate::engine::operator::Operator;
use crate::engine::path::Path;
use crate::engine::value::Value;

shape! {
    struct ConditionSpec {
        /// Holds if every condition in the list holds.
        all "all": Vec<Condition>,
        /// Holds if at least one condition in the list holds.
        any "any": Vec<Condition>,
        /// Holds if no condition in the list holds.
        none "none": Vec<Condition>,
        /// The path of the attribute to compare, such as subject.role.
        attribute "attribute": Path,
        /// How to compare it.
        operator "operator": Operator,
        /// The literal to compare it with.
        value "value": Value<'static>,
        /// The path of a second attribute, in place of value.
        value_from "valueFrom": Path,
        /// The comparison's result if an operand is absent or null. Without it, the result is
        /// unknown.
        if_missing "ifMissing": bool,
        /// A CEL expression over subject, resource, action, environment and context.
        expression "expression": Expression,
        /// Write true for a condition that always holds.
        always "always": bool,
    }
}

words!(Operator, Operator::ALL);
parsed!(Expression, Expression::compile);

/// What sort of condition the fields that are present make.
enum Form {
    Group,
    Comparison,
    Expression,
    Always,
    Empty,
    Mixed,
}

impl Shape for Condition {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        let max_depth = limits::CONDITION_DEPTH;
        if reader.list_depth() >= max_depth {
            return reader.fail(format!(
                "conditions are nested deeper than {max_depth} levels"
            ));
        }
        if value.as_list().is_some() {
            return reader.fail("must be an object, not a list: put the list under `all` or `any`");
        }
        // A condition with one part missing would mean something else.
        reader.only_if_valid(|reader| read_condition(value, reader))
    }

    fn schema(style: Style) -> Json {
        match style.condition_levels.checked_sub(1) {
            Some(condition_levels) => ConditionSpec::schema(Style {
                condition_levels,
                ..style
            }),
            None => merge(json!({"type": "object"}), style.anything()),
        }
    }
}

fn read_condition(value: &Value<'_>, reader: &mut Reader) -> Option<Condition> {
    let faults_before = reader.fault_count();
    let spec = ConditionSpec::read(value, reader)?;
    let has_faulty_field = reader.fault_count() > faults_before;
    match spec.form() {
        Form::Group => Some(spec.into_group()),
        Form::Expression => Some(Condition::Expression(spec.expression.ok()?.into())),
        Form::Always => {
            if spec.always.ok()? {
                return Some(Condition::Always);
            }
            let message = "can only be true; to turn a policy off, write `mode: disabled`";
            reader.fail_at("always", message)
        }
        // The messages below would only repeat the fault in the field.
        Form::Comparison | Form::Empty | Form::Mixed if has_faulty_field => None,
        Form::Comparison => spec.into_comparison(reader).map(Condition::Comparison),
        Form::Empty => reader.fail("is empty; to hold always, write `{always: true}`"),
        Form::Mixed => reader.fail(
            "mixes a group, a comparison, `expression` or `always`: put each in a list under `all`",
        ),
    }
}

impl ConditionSpec {
    fn form(&self) -> Form {
        let is_group = self.all.is_present() || self.any.is_present() || self.none.is_present();
        let is_comparison = self.attribute.is_present()
            || self.operator.is_present()
            || self.value.is_present()
            || self.value_from.is_present()
            || self.if_missing.is_present();
        let candidates = [
            (Form::Group, is_group),
            (Form::Comparison, is_comparison),
            (Form::Expression, self.expression.is_present()),
            (Form::Always, self.always.is_present()),
        ];
        let mut present = candidates.into_iter().filter(|(_, is_present)| *is_present);
        let Some((form, _)) = present.next() else {
            return Form::Empty;
        };
        if present.next().is_some() {
            Form::Mixed
        } else {
            form
        }
    }

    /// Where `all`, `any` and `none` stand side by side, each of them must hold.
    fn into_group(self) -> Condition {
        let has_all = self.all.is_present();
        let mut members = self.all.ok().unwrap_or_default();
        if let Some(any) = self.any.ok() {
            members.push(Condition::Group(Group::Any, any.into()));
        }
        if let Some(none) = self.none.ok() {
            members.push(Condition::Group(Group::None, none.into()));
        }
        if !has_all && members.len() == 1 {
            return members.remove(0);
        }
        Condition::Group(Group::All, members.into())
    }

    fn into_comparison(self, reader: &mut Reader) -> Option<Comparison> {
        if !self.attribute.is_present() {
            reader.report("`attribute` is required");
        }
        if !self.operator.is_present() {
            reader.report("`operator` is required");
        }
        let attribute = self.attribute.ok()?;
        let operator = self.operator.ok()?;
        let if_missing = self.if_missing.ok();
        if operator == Operator::Exists && if_missing.is_some() {
            reader.report_at("ifMissing", "has no meaning with `exists`");
        }
        let right = match (self.value.ok(), self.value_from.ok()) {
            (Some(_), Some(_)) => {
                return reader.fail_at("valueFrom", "write `value` or `valueFrom`, not both");
            }
            (None, Some(_)) if operator.is_literal_only() => {
                let message = format!("`{}` takes a literal `value` only", operator.name());
                return reader.fail_at("valueFrom", message);
            }
            (None, Some(path)) => Right::Attribute(path),
            (None, None) if operator == Operator::Exists => Right::Literal(Value::Bool(true)),
            (None, None) => return reader.fail("`value` or `valueFrom` is required"),
            (Some(value), None) => {
                if let Some(warning) = path_as_literal(operator, &value) {
                    reader.warn_at("value", warning);
                }
                let literal = Right::literal(operator, value);
                reader.within("value", |reader| reader.check(literal))?
            }
        };
        Some(Comparison {
            attribute,
            operator,
            right,
            if_missing,
        })
    }
}

/// Other policy languages refer to an attribute as `$path` or `${path}`.
fn path_as_literal(operator: Operator, value: &Value<'_>) -> Option<String> {
    let text = value.as_str().filter(|_| !operator.is_literal_only())?;
    let path = text.trim_matches(['$', '{', '}', ' ']);
    (path.contains(['.', '[']) && Path::parse(path).is_ok()).then(|| {
        format!("this is the text \"{text}\"; for the attribute, write `valueFrom: {path}`")
    })
}

/// Where a condition that is no group is written: the list and the index at each level.
#[derive(Debug)]
pub struct LeafPlace(Box<[(Group, usize)]>);

impl LeafPlace {
    /// Those of a valid `conditions` field, in the order of `Condition::each_leaf`.
    pub fn all_in(conditions: &Value<'_>) -> Vec<Self> {
        let mut places = Vec::new();
        Self::gather(conditions, &[], &mut places);
        places
    }

    fn gather(condition: &Value<'_>, steps: &[(Group, usize)], places: &mut Vec<Self>) {
        let count_before = places.len();
        for group in [Group::All, Group::Any, Group::None] {
            let members = condition.get(group.name()).and_then(Value::as_list);
            for (index, member) in members.unwrap_or_default().iter().enumerate() {
                Self::gather(member, &[steps, &[(group, index)]].concat(), places);
            }
        }
        if places.len() == count_before {
            places.push(Self(steps.into()));
        }
    }

    /// The path of one of the condition's fields.
    pub fn of(&self, key: &str) -> Vec<Step> {
        let mut path = vec!["spec".into(), "conditions".into()];
        for (group, index) in &self.0 {
            path.extend([group.name().into(), Step::Index(*index)]);
        }
        path.push(key.into());
        path
    }
}
