//! Finds comparisons whose operands' types cannot fit, and says how sure we are of a type.

use super::advice::Level;
use super::supply::Supply;
use crate::engine::compare::{Comparison, Right};
use crate::engine::expression::types::{Kind, PathTypes, Type};
use crate::engine::operator::OperandType;
use crate::engine::path::{ClockPart, Path, Root};
use crate::engine::value::Value;

/// Names that nearly always stand for lists.
#[rustfmt::skip]
const USUAL_LISTS: [&str; 8] = [
    "roles", "groups", "permissions", "entitlements", "teams", "tags", "owners", "members",
];

/// How much of what we know of types is used. Each step takes in the one before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Knowledge {
    /// The request's own fields, and what every route or provider supplies.
    Sure,
    /// What only some do, and stored values.
    Likely,
    /// What a name suggests.
    Guessed,
}

impl Knowledge {
    fn of(self, path: &Path, supply: &Supply<'_>) -> Type {
        let is_usual_list = || {
            path.keys
                .last()
                .is_some_and(|key| USUAL_LISTS.contains(&&**key))
        };
        let known = match supply.get(path).filter(|_| path.keys.len() == 1) {
            Some(supplied) if supplied.is_sure || self >= Self::Likely => supplied.value.clone(),
            _ => of_request(path),
        };
        match known {
            Type::Unproved if self == Self::Guessed && is_usual_list() => Type::of(Kind::List),
            known => known,
        }
    }

    /// What `find` says with the least knowledge that makes it say anything. `paths` are those that it asks about.
    pub fn findings<'p>(
        supply: &Supply<'_>,
        paths: impl Iterator<Item = &'p Path>,
        find: impl Fn(PathTypes<'_>) -> Vec<String>,
    ) -> Vec<(Level, String)> {
        let is_guessed =
            |path: &&Path| Self::Guessed.of(path, supply) != Self::Likely.of(path, supply);
        let guessed: Vec<String> = paths.filter(is_guessed).map(Path::to_string).collect();
        for knowledge in [Self::Sure, Self::Likely, Self::Guessed] {
            if knowledge == Self::Guessed && guessed.is_empty() {
                break;
            }
            let found = find(&|path| knowledge.of(path, supply));
            let worded = found.into_iter().map(|message| match knowledge {
                Self::Sure => (Level::Warning, message),
                Self::Likely => (Level::Note, format!("as some sources supply it, {message}")),
                Self::Guessed => (
                    Level::Note,
                    format!(
                        "if {} is what its name suggests, then {message}",
                        guessed.join(" or ")
                    ),
                ),
            });
            let worded: Vec<_> = worded.collect();
            if !worded.is_empty() {
                return worded;
            }
        }
        Vec::new()
    }
}

/// The request's own fields, the clock, and what every proxy gives.
pub fn of_request(path: &Path) -> Type {
    let keys: Vec<&str> = path.keys.iter().map(|key| &**key).collect();
    let text = || Type::of(Kind::Text);
    match (path.root, keys.as_slice()) {
        (Root::Context, ["http", "headers" | "query"] | ["extensions"]) => {
            Type::Map(Box::new(text()))
        }
        (Root::Context, ["http", "port"]) => Type::of(Kind::Number),
        (Root::Environment, ["ip"])
        | (
            Root::Context,
            ["http", "method" | "host" | "path"]
            | ["http", "headers" | "query", _]
            | ["extensions", _]
            | ["source", "principal"],
        ) => text(),
        _ => Type::proved(path),
    }
}

/// Why the comparison can never be known, if its attributes have these types.
pub fn mismatch(comparison: &Comparison, known: PathTypes<'_>) -> Option<String> {
    let Comparison {
        attribute,
        operator,
        right,
        ..
    } = comparison;
    let left = known(attribute);
    let (other, other_name) = match right {
        Right::Attribute(path) => (known(path), path.to_string()),
        Right::Literal(value) => (Type::of_value(value), value.to_string()),
        Right::Regex(_) | Right::Networks { .. } => (Type::Unproved, String::new()),
    };
    let sides = [
        (attribute.to_string(), &left, operator.left_type()),
        (other_name.clone(), &other, operator.right_type()),
    ];
    for (name, own, needed) in sides {
        if let Some(kind) = own.kind().filter(|kind| !fits(*kind, needed)) {
            let (words, fix) = (kind.in_words(), operator_fix(comparison, kind));
            return Some(format!(
                "{name} is {words}, and this test needs {needed}; {fix}"
            ));
        }
    }
    let compared = |own: &Type| match own {
        Type::List(_) => Some((own.member().kind()?, "holds")),
        _ => Some((own.kind()?, "is")),
    };
    let ((one, one_verb), (another, other_verb)) = (compared(&left)?, compared(&other)?);
    let is_equality = operator.searches_list() || operator.left_type() == OperandType::Scalar;
    (is_equality && one != another).then(|| {
        format!(
            "{attribute} {one_verb} {}, and {other_name} {other_verb} {}, so they are never equal; {}",
            one.in_words(),
            another.in_words(),
            literal_fix(comparison, one)
        )
    })
}

fn fits(kind: Kind, needed: OperandType) -> bool {
    match needed {
        OperandType::Scalar => matches!(kind, Kind::Text | Kind::Number | Kind::Bool),
        OperandType::List => kind == Kind::List,
        OperandType::Number => kind == Kind::Number,
        OperandType::Text | OperandType::SearchableText | OperandType::Address => {
            kind == Kind::Text
        }
        OperandType::Time => matches!(kind, Kind::Text | Kind::Time),
        OperandType::Regex
        | OperandType::Networks
        | OperandType::Anything
        | OperandType::Boolean => true,
    }
}

fn operator_fix(comparison: &Comparison, found: Kind) -> &'static str {
    match (found, comparison.operator.left_type()) {
        (Kind::List, _) => {
            "to search a list, use `contains` or `contains_any`, or `in` with the list on its right in CEL"
        }
        (Kind::Time, _) => {
            "compare a time with `before` or `after`, or with timestamp() in CEL; for the time of day, read environment.hour"
        }
        (Kind::Text, OperandType::Number) => {
            "give its source `type: number`, or convert it with int() in CEL"
        }
        (Kind::Text, OperandType::List) => {
            "to search a string, use `matches`; for a list, give its source `type: list` or `split`"
        }
        (Kind::Map, _) => "name a key in it",
        _ => "choose an operator for that type",
    }
}

/// `kind` is that of the attribute, or of its elements.
fn literal_fix(comparison: &Comparison, kind: Kind) -> String {
    let literal = match &comparison.right {
        Right::Literal(value) => value.one_or_many().first(),
        _ => None,
    };
    match (comparison.attribute.root, literal, kind) {
        (Root::Clock(ClockPart::DayOfWeek), ..) => {
            "write a number: Monday is 1, and Sunday is 7".into()
        }
        (Root::Attributes(_), Some(other), Kind::Text) => {
            format!("write \"{other}\", or give its source a `type`")
        }
        (_, Some(other), Kind::Text) => format!("write \"{other}\""),
        (_, Some(Value::Text(text)), Kind::Number) if text.parse::<f64>().is_ok() => {
            "remove the quotes".into()
        }
        (_, Some(Value::Text(text)), Kind::Bool) if text.parse::<bool>().is_ok() => {
            "remove the quotes".into()
        }
        _ => "compare values of one type".into(),
    }
}
