//! Lays the stored attributes and the hierarchies over what a request sends.

use std::collections::{BTreeMap, BTreeSet};

use super::Model;
use super::kind::Kind;
use super::operand::Operand;
use crate::author::prove::smt::{Solution, Sort, Term};
use crate::author::prove::versions::{Side, Whom};
use crate::engine::path::{Party, Path, Root};
use crate::engine::value::Value;

/// The stored entities, numbered. The solver tells numbers apart much faster than ids.
#[derive(Default)]
pub struct Entities<'a> {
    numbers: BTreeMap<(Party, &'a str, &'a str), i128>,
    /// The parties whose id a condition reads. Only for those does the solver need each entity's id.
    pub with_read_ids: BTreeSet<Party>,
}

fn number_of(party: Party) -> Term {
    Term::variable(("stored entity", party), Sort::Int)
}

impl<'a> Entities<'a> {
    fn is_it(&mut self, party: Party, kind: &'a str, id: &'a str) -> Term {
        let next = self.numbers.len() as i128 + 1;
        number_of(party).equals(&Term::Int(
            *self.numbers.entry((party, kind, id)).or_insert(next),
        ))
    }

    /// The id of each stored entity that a solution has chosen.
    pub fn chosen(&self, solution: &Solution) -> Vec<(Party, &'a str)> {
        let chosen =
            [Party::Subject, Party::Resource].map(|party| (party, solution.int(&number_of(party))));
        let entities = self
            .numbers
            .iter()
            .filter(|((party, ..), number)| chosen.contains(&(*party, **number)));
        entities.map(|((party, _, id), _)| (*party, *id)).collect()
    }
}

impl<'a> Model<'a> {
    pub(super) fn describe_entities(&mut self) {
        for ((party, kind, own_id), number) in self.entities.numbers.clone() {
            let is_chosen = number_of(party).equals(&Term::Int(number));
            let id = self.sent(&Path::at(Root::Id(party)));
            let fits = self
                .sent(&Path::at(Root::Type(party)))
                .text
                .equals(&Term::text(kind))
                & id.is(Kind::Text);
            self.facts
                .push(match self.entities.with_read_ids.contains(&party) {
                    true => is_chosen.equals(&(fits & id.text.equals(&Term::text(own_id)))),
                    false => is_chosen.implies(fits),
                });
        }
    }

    pub(super) fn with_stored(&mut self, path: &Path, party: Party, side: Side) -> Operand<'a> {
        let sent = self.sent(path);
        let stored = self.stored_values(path, party, side);
        let mut result = sent.clone();
        if !stored.is_empty() {
            result = Operand::variable(("stored", side, path));
            let is_sent = !Term::any(stored.iter().map(|(applies, _)| applies.clone()));
            self.facts.push(is_sent.implies(result.is_copy_of(&sent)));
            result.list.add_sent(is_sent, path);
        }
        for (applies, value) in stored {
            self.facts
                .push(applies.implies(result.is_copy_of(&Operand::constant(value.into()))));
            if let Value::List(elements) = value {
                result.list.add_fixed(applies, elements);
            }
        }
        result.list.hierarchy = self.versions.store(side).hierarchies.graph(path);
        result
    }

    /// Each distinct value that is stored at a path, with the condition under which it is the entity's.
    fn stored_values(
        &mut self,
        path: &Path,
        party: Party,
        side: Side,
    ) -> Vec<(Term, &'a Value<'a>)> {
        let Some((key, inner_keys)) = path.keys.split_first() else {
            return Vec::new();
        };
        let kind = self.sent(&Path::at(Root::Type(party))).text;
        let id = self.sent(&Path::at(Root::Id(party)));
        let mut by_value = BTreeMap::<String, (Vec<Term>, &Value<'_>)>::new();
        for row in self.versions.stored_rows(side, party, key) {
            let is_of_kind = kind.equals(&Term::text(row.kind));
            let is_meant = match row.whom {
                Whom::Id(own) => self.entities.is_it(party, row.kind, own),
                Whom::EveryReadableId => is_of_kind & !id.is(Kind::Unreadable),
                Whom::UnreadableId => is_of_kind & id.is(Kind::Unreadable),
            };
            let value = row.value.at(inner_keys);
            let (entities, _) = by_value
                .entry(format!("{value:?}"))
                .or_insert((Vec::new(), value));
            entities.push(is_meant);
        }
        by_value
            .into_values()
            .map(|(entities, value)| (Term::any(entities), value))
            .collect()
    }
}
