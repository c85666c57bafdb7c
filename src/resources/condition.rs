//! Conditions as authors write them.

use serde_json::{Value as Json, json};

use super::shape::{Field, Reader, Shape, Style, merge, parsed, shape, words};
use crate::engine::compare::{Comparison, Operator, Right};
use crate::engine::condition::{Condition, Group};
use crate::engine::expression::Expression;
use crate::engine::limits;
use crate::engine::path::{Party, Path, Root};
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
        /// The comparison's result if an operand is absent or null. Without it, the result is unknown.
        if_missing "ifMissing": bool,
        /// A CEL expression over subject, resource, action, environment and context.
        expression "expression": Expression,
        /// Write true for a condition that always holds.
        always "always": bool,
    }
}

words!(Operator, Operator::ALL);
parsed!(Expression, Expression::compile);

impl Shape for Condition {
    fn read(value: &Value<'_>, reader: &mut Reader) -> Option<Self> {
        if reader.list_depth() >= limits::CONDITION_DEPTH {
            return reader.fault(format!(
                "conditions are nested deeper than {} levels",
                limits::CONDITION_DEPTH
            ));
        }
        if value.as_list().is_some() {
            return reader
                .fault("must be an object, not a list: put the list under `all` or `any`");
        }
        reader.flawless(|reader| {
            let faults_before = reader.faults.len();
            let spec = ConditionSpec::read(value, reader)?;
            let is_group = [&spec.all, &spec.any, &spec.none].into_iter().any(Field::is_present);
            let is_comparison = spec.attribute.is_present()
                || spec.operator.is_present()
                || spec.value.is_present()
                || spec.value_from.is_present()
                || spec.if_missing.is_present();
            match [is_group, is_comparison, spec.expression.is_present(), spec.always.is_present()] {
                [true, false, false, false] => Some(group(spec)),
                [false, false, true, false] => {
                    spec.expression.ok().map(|expression| Self::Expression(expression.into()))
                }
                [false, false, false, true] => match spec.always.ok()? {
                    true => Some(Self::Always),
                    false => reader
                        .fault_at("always", "can only be true; to turn a policy off, write `mode: disabled`"),
                },
                // What follows would only repeat a fault in one of the fields.
                _ if reader.faults.len() > faults_before => None,
                [false, true, false, false] => comparison(spec, reader).map(Self::Comparison),
                [false, false, false, false] => {
                    reader.fault("is empty; to hold always, write `{always: true}`")
                }
                _ => reader.fault(
                    "mixes a group, a comparison, `expression` or `always`: put each in a list under `all`",
                ),
            }
        })
    }

    fn schema(style: Style) -> Json {
        match style.levels.checked_sub(1) {
            Some(levels) => ConditionSpec::schema(Style { levels, ..style }),
            None => merge(json!({"type": "object"}), style.anything()),
        }
    }
}

fn group(spec: ConditionSpec) -> Condition {
    let others = [(Group::Any, spec.any), (Group::None, spec.none)].into_iter();
    let mut others: Vec<_> = others
        .filter_map(|(group, list)| Some(Condition::Group(group, list.ok()?.into())))
        .collect();
    match spec.all.ok() {
        None if others.len() == 1 => others.remove(0),
        all => Condition::Group(
            Group::All,
            all.into_iter().flatten().chain(others).collect(),
        ),
    }
}

fn comparison(spec: ConditionSpec, reader: &mut Reader) -> Option<Comparison> {
    let attribute = spec
        .attribute
        .ok()
        .or_else(|| reader.fault("`attribute` is required"));
    let (operator, attribute) = spec
        .operator
        .ok()
        .or_else(|| reader.fault("`operator` is required"))
        .zip(attribute)?;
    let if_missing = spec.if_missing.ok();
    if operator == Operator::Exists && if_missing.is_some() {
        reader.reject("ifMissing", "has no meaning with `exists`");
    }
    let right = match (spec.value.ok(), spec.value_from.ok()) {
        (Some(_), Some(_)) => {
            reader.fault_at("valueFrom", "write `value` or `valueFrom`, not both")
        }
        (None, Some(_)) if operator.is_literal_only() => reader.fault_at(
            "valueFrom",
            format!("`{}` takes a literal `value` only", operator.name()),
        ),
        (None, Some(path)) => Some(Right::Attribute(path)),
        (None, None) if operator == Operator::Exists => Some(Right::Literal(Value::Bool(true))),
        (None, None) => reader.fault("`value` or `valueFrom` is required"),
        (Some(value), None) => {
            warn_of_literal(&attribute, operator, &value, reader);
            reader.within("value", |reader| {
                reader.check(Right::literal(operator, value))
            })
        }
    }?;
    Some(Comparison {
        attribute,
        operator,
        right,
        if_missing,
    })
}

fn warn_of_literal(attribute: &Path, operator: Operator, value: &Value<'_>, reader: &mut Reader) {
    let text = value.as_str().unwrap_or_default();
    let bare = text.trim_matches(['$', '{', '}', ' ']);
    let is_text = matches!(
        attribute.root,
        Root::Id(_) | Root::Type(_) | Root::ActionName
    );
    let first = value.as_list().and_then(<[_]>::first).unwrap_or(value);
    if bare.contains(['.', '[']) && !operator.is_literal_only() && Path::parse(bare).is_ok() {
        reader.warn_at(
            "value",
            format!("this is the text \"{text}\"; for the attribute, write `valueFrom: {bare}`"),
        );
    } else if attribute.root == Root::Type(Party::Subject)
        && value.holds(&|part| {
            part.as_str()
                .is_some_and(|text| text.contains(char::is_uppercase))
        })
        && !operator.is_literal_only()
    {
        reader.warn_at(
            "value",
            "subject.type is always in lower case, so this never matches".into(),
        );
    } else if is_text
        && operator != Operator::Exists
        && matches!(first, Value::Number(_) | Value::Bool(_))
    {
        reader.warn_at(
            "value",
            format!("{attribute} is always a string, so this is always unknown: write \"{first}\""),
        );
    }
}
