//! Lays the stored attributes and the hierarchies over what a request sends.

use std::collections::BTreeMap;

use super::Model;
use super::operand::{Kind, Operand};
use crate::author::prove::smt::Term;
use crate::author::prove::versions::{Side, Whom};
use crate::engine::path::{Party, Path, Root};
use crate::engine::value::Value;

impl<'a> Model<'a> {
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
            let is_meant = match row.whom {
                Whom::Id(own) => id.is(Kind::Text) & id.text.equals(&Term::text(own)),
                Whom::EveryReadableId => !id.is(Kind::Unreadable),
                Whom::UnreadableId => id.is(Kind::Unreadable),
            };
            let value = row.value.at(inner_keys);
            let (entities, _) = by_value
                .entry(format!("{value:?}"))
                .or_insert((Vec::new(), value));
            entities.push(kind.equals(&Term::text(row.kind)) & is_meant);
        }
        by_value
            .into_values()
            .map(|(entities, value)| (Term::any(entities), value))
            .collect()
    }
}
