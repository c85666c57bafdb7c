//! Both `file:///café` and `file:///caf%C3%A9` are ordinary. So a URI like these is refused only where a policy
//! or a stored id would match another spelling of it, and misses this one.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::uri::refusal;
use crate::core::{
    compare::{Comparison, Operator, Right},
    condition::Condition,
    http::{Refusal, fold},
    index::Candidates,
    path::{Party, Path, Root},
    pattern::BoundedRegex,
    policy::Mode,
    request::Entity,
    store::{Overlay, Store},
    value::Value,
};

/// What URL parsers encode in a path, beside all that is not ASCII.
const ENCODED_BY_PARSERS: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'`').add(b'{').add(b'}');

fn decode(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

pub fn require_known_spelling(
    resource: &Entity<'_>,
    candidates: &Candidates<'_>,
    store: &Store,
) -> Result<(), Refusal> {
    let Some(sent) = resource.id.as_str() else { return Ok(()) };
    let readings = Readings::new(sent);
    let is_stored = |id: &str| {
        let entity = Entity::new(&*resource.kind, Value::text(id));
        !matches!(store.overlay(Party::Resource, &entity), Overlay::Nothing)
    };
    if !is_stored(sent) && readings.others.iter().any(|other| is_stored(other)) {
        return Err(refusal("is spelt otherwise than in an AttributeSet"));
    }
    for (_, policy) in candidates.iter().filter(|(_, policy)| policy.mode != Mode::Shadow) {
        let mut is_missed = false;
        policy.condition.each_leaf(&mut |leaf| is_missed |= readings.is_missed_by(leaf));
        if is_missed {
            return Err(refusal(&format!("is spelt otherwise than in policy '{}'", policy.name)));
        }
    }
    Ok(())
}

struct Readings<'a> {
    sent: &'a str,
    /// Decoded, encoded, and for a file without its last slash.
    others: Vec<String>,
    /// Decoded and without letter case, as it is and without that slash.
    loosest: Vec<String>,
}

impl<'a> Readings<'a> {
    fn new(sent: &'a str) -> Self {
        let decoded = decode(sent);
        let mut others =
            vec![decoded.to_string(), utf8_percent_encode(&decoded, ENCODED_BY_PARSERS).to_string()];
        let mut loosest = vec![fold(&decoded).into_owned()];
        if sent.starts_with("file:") {
            for readings in [&mut others, &mut loosest] {
                let cut: Vec<String> =
                    readings.iter().filter_map(|text| Some(text.strip_suffix('/')?.into())).collect();
                readings.extend(cut);
            }
        }
        others.retain(|other| other != sent);
        Self { sent, others, loosest }
    }

    fn is_missed_by(&self, leaf: &Condition) -> bool {
        let is_id = |path: &Path| matches!(path.root, Root::Id(Party::Resource));
        match leaf {
            Condition::Comparison(Comparison { attribute, operator, right, .. }) if is_id(attribute) => {
                match right {
                    Right::Regex(_, regex) => self.is_missed_by_regex(regex),
                    Right::Literal(value) => {
                        let literals = value.as_list().unwrap_or(std::slice::from_ref(value));
                        self.is_missed_by_text(*operator, literals.iter().filter_map(Value::as_str))
                    }
                    _ => false,
                }
            }
            Condition::Expression(expression) if expression.value_paths().any(is_id) => {
                let tests = [
                    ("startsWith", Operator::StartsWith),
                    ("endsWith", Operator::EndsWith),
                    ("contains", Operator::Contains),
                ];
                let called = tests.into_iter().filter(|(name, _)| expression.calls.contains(name));
                let mut operators = called.map(|(_, operator)| operator).chain([Operator::Equals]);
                operators.any(|operator| {
                    self.is_missed_by_text(operator, expression.words.iter().map(|word| &**word))
                }) || expression.regexes.iter().any(|regex| self.is_missed_by_regex(regex))
            }
            _ => false,
        }
    }

    fn is_missed_by_regex(&self, regex: &BoundedRegex) -> bool {
        let matches = |text: &str| regex.is_match(text) != Some(false);
        self.others.iter().any(|other| matches(other)) && !matches(self.sent)
    }

    fn is_missed_by_text<'t>(&self, operator: Operator, literals: impl Iterator<Item = &'t str>) -> bool {
        let holds = |text: &str, literal: &str| match operator {
            Operator::StartsWith => text.starts_with(literal),
            Operator::EndsWith => text.ends_with(literal),
            Operator::Contains => text.contains(literal),
            _ => text == literal,
        };
        literals.filter(|literal| !holds(self.sent, literal)).any(|literal| {
            let decoded = decode(literal);
            let loosest = fold(&decoded);
            self.loosest.iter().any(|reading| holds(reading, &loosest))
        })
    }
}
