//! What a request can hold at each place.

use super::kind::Kind;
use super::operand::Operand;
use super::{Model, numbers};
use crate::author::prove::smt::Term;
use crate::engine::path::{Party, Path, Root};
use crate::engine::request::SUBJECT_TYPES;

impl<'a> Model<'a> {
    /// The request's own value at a path, before stored attributes and hierarchies.
    pub(super) fn sent(&mut self, path: &Path) -> Operand<'a> {
        let mut operand = Operand::variable(path);
        if matches!(
            path.root,
            Root::Type(_) | Root::ActionName | Root::Id(Party::Subject)
        ) {
            return Operand::of_kind(Kind::Text, operand.text);
        }
        operand.list.add_sent(Term::TRUE, path);
        let key = (None, path.clone());
        if !self.operands.contains_key(&key) {
            self.describe_place(path, &operand);
            self.places.push(path.clone());
            self.operands.insert(key, operand.clone());
        }
        operand
    }

    pub(super) fn describe_own_fields(&mut self) {
        let field = |root| Operand::variable(Path::at(root));
        let is_empty = |root| field(root).text.equals(&Term::text(""));
        let is_usual = SUBJECT_TYPES.map(|name| {
            field(Root::Type(Party::Subject))
                .text
                .equals(&Term::text(name))
        });
        let reason = format!("subject.type is none of {}", SUBJECT_TYPES.join(", "));
        self.mark_as_odd(!Term::any(is_usual), reason);
        self.facts.extend(
            [Root::Id(Party::Subject), Root::Type(Party::Subject)].map(|root| !is_empty(root)),
        );

        let id = self.sent(&Path::at(Root::Id(Party::Resource)));
        self.facts.push(Term::any(
            [Kind::Absent, Kind::Unreadable, Kind::Text].map(|kind| id.is(kind)),
        ));
        for root in [
            Root::Id(Party::Resource),
            Root::Type(Party::Resource),
            Root::ActionName,
        ] {
            if self.versions.has_routes() {
                self.mark_as_odd(is_empty(root), format!("{} is empty", Path::at(root)));
            } else {
                self.facts.push(!is_empty(root));
            }
        }
    }

    fn describe_place(&mut self, path: &Path, value: &Operand<'a>) {
        let (least, greatest) = numbers::least_and_greatest_rank();
        self.facts.push(value.number.is_between(least, greatest));
        self.facts.push(
            value
                .kind
                .is_between(Kind::Absent as i128, Kind::Object as i128),
        );
        let mut is_in_object = Term::TRUE;
        if let Some(outer) = path.ancestors().last() {
            let outer = self.sent(&outer);
            is_in_object = outer.is(Kind::Object);
            let is_behind_other = !is_in_object.clone() & !outer.is(Kind::Absent);
            self.facts
                .push(outer.is(Kind::Absent).implies(value.is(Kind::Absent)));
            self.facts
                .push(is_behind_other.implies(value.is(Kind::Unreadable)));
        }
        self.only_if_unreadable(path, is_in_object & value.is(Kind::Unreadable));
        match (path.root, &*path.keys) {
            (Root::Action, [_]) => {
                self.mark_as_odd(value.is_there(), format!("{path} is sent, through AuthZEN"));
            }
            (Root::Environment, [key]) if &**key == "ip" => {
                self.facts.push(!value.is_there() | value.is(Kind::Text));
            }
            _ => {}
        }
    }

    /// Notes that `case` needs something unreadable at or inside a path. Only the edge and look-ups give that.
    pub(super) fn only_if_unreadable(&mut self, path: &Path, case: Term) {
        if self.versions.may_be_unreadable(path) {
            self.mark_as_odd(case, format!("{path} is unreadable"));
        } else {
            self.facts.push(!case);
        }
    }
}
