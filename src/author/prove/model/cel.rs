//! CEL. Its connectives and its plain tests are modelled, and every other part is opaque.

use super::kind::Kind;
use super::{Model, Owner, Truth};
use crate::author::prove::smt::{Sort, Term};
use crate::engine::compare::{Comparison, Right};
use crate::engine::expression::logic::{Logic, Part};
use crate::engine::operator::Operator;
use crate::engine::path::Path;

/// A part that the model takes to be true, false or unknown as the solver likes.
pub struct Opaque<'a> {
    pub part: Part<'a>,
    pub owner: Owner<'a>,
    pub truth: Truth,
}

impl<'a> Model<'a> {
    pub(super) fn logic(&mut self, logic: Logic<'a>, owner: Owner<'a>) -> Truth {
        match logic {
            Logic::Group(group, members) => Truth::of_group(
                group,
                members.into_iter().map(|member| self.logic(member, owner)),
            ),
            Logic::Twin(comparison) => self.comparison(&comparison, owner),
            Logic::Equality(comparison, part) => self.equality(&comparison, part, owner),
            Logic::Order(comparison, part) => {
                let [left, right] = self.operands(&comparison, owner);
                let has_other_order = |kind| left.is(kind) & right.is(kind);
                let is_opaque = has_other_order(Kind::Text) | has_other_order(Kind::Bool);
                Truth::of_cases([
                    self.comparison(&comparison, owner),
                    self.opaque(part, owner).only_if(is_opaque),
                ])
            }
            Logic::Opaque(part) => self.opaque(part, owner),
        }
    }

    /// The same part has the same truth wherever it reads the same values.
    fn opaque(&mut self, part: Part<'a>, owner: Owner<'a>) -> Truth {
        let paths = part.paths();
        let zone = paths
            .iter()
            .any(|path| path.is_zoned())
            .then(|| owner.policy.zone.iana_name());
        let side = self.versions.side_for(paths, owner.side);
        let truth = Truth::variable(("CEL", part.identity(), zone, side));
        self.facts
            .push(!(truth.is_true.clone() & truth.is_false.clone()));
        self.opaque.push(Opaque {
            part,
            owner,
            truth: truth.clone(),
        });
        truth
    }

    /// In CEL, values of two kinds are unequal, where a comparison has them unknown.
    fn equality(&mut self, comparison: &Comparison, part: Part<'a>, owner: Owner<'a>) -> Truth {
        let [left, right] = self.operands(comparison, owner);
        let fits = match comparison.operator {
            Operator::Contains => left.is(Kind::List),
            Operator::In => left.is_there() & right.is(Kind::List),
            _ => left.is_there() & right.is_there(),
        };
        let (mut is_opaque, mut fails) = (Term::FALSE, !fits.clone());
        let mut attributes = vec![(&comparison.attribute, &left)];
        if let Right::Attribute(path) = &comparison.right {
            is_opaque = fits & !left.is_scalar();
            attributes.push((path, &right));
        }
        // Against a literal, whether a value fails does not depend on the literal.
        let is_by_value =
            comparison.operator != Operator::Contains && comparison.right.path().is_none();
        let test = (!is_by_value).then(|| part.identity());
        for (path, value) in &attributes {
            let is_nested =
                value.is(Kind::Object) | (value.is(Kind::List) & value.list.has_other());
            let paths = attributes.iter().map(|(path, _)| *path);
            let name = (
                "fails inside",
                path,
                &test,
                self.versions.side_for(paths, owner.side),
            );
            fails = fails | (is_nested & self.unreadable_inside(path, name));
        }
        let strict = self.comparison(comparison, owner);
        let result = match comparison.operator {
            Operator::NotEquals => !strict.is_false,
            _ => strict.is_true,
        };
        let plain = Truth::known(!fails & !is_opaque.clone(), result);
        match is_opaque {
            Term::Bool(false) => plain,
            _ => Truth::of_cases([plain, self.opaque(part, owner).only_if(is_opaque)]),
        }
    }

    fn unreadable_inside(&mut self, path: &Path, name: impl std::fmt::Debug) -> Term {
        let fails = Term::variable(name, Sort::Bool);
        self.only_if_unreadable(path, fails.clone());
        fails
    }
}
