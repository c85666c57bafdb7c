//! A list whose elements are open: the request's own, or a stored one.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::kind::{Kind, SCALARS, kind_and_content};
use crate::author::prove::smt::{Sort, Term};
use crate::engine::hierarchy::Graph;
use crate::engine::path::Path;
use crate::engine::value::Value;

/// A scalar's kind and its value.
pub type Item = (Kind, Term);

/// Where the elements come from. The conditions of the sources exclude each other.
#[derive(Clone, Default)]
pub struct List<'a> {
    pub sent: Option<(Term, Path)>,
    pub fixed: Rc<Vec<Fixed>>,
    pub hierarchy: Option<&'a Graph>,
}

/// A literal or a stored list.
#[derive(Clone)]
pub struct Fixed {
    pub applies: Term,
    pub scalars: BTreeSet<Item>,
    has_other: bool,
}

impl List<'_> {
    pub fn add_sent(&mut self, applies: Term, path: &Path) {
        self.sent = Some((applies, path.clone()));
    }

    pub fn add_fixed(&mut self, applies: Term, elements: &[Value<'_>]) {
        let items = elements
            .iter()
            .map(|element| kind_and_content(element.into()));
        let (scalars, others): (BTreeSet<Item>, _) =
            items.partition(|(kind, _)| SCALARS.contains(kind));
        let has_other = !others.is_empty();
        Rc::make_mut(&mut self.fixed).push(Fixed {
            applies,
            scalars,
            has_other,
        });
    }

    /// Whether it has an element that is no scalar.
    pub fn has_other(&self) -> Term {
        self.has_kind(Kind::Object, |fixed| fixed.has_other)
    }

    pub fn has_scalar_of(&self, kind: Kind) -> Term {
        self.has_kind(kind, |fixed| {
            fixed.scalars.iter().any(|(own, _)| *own == kind)
        })
    }

    /// A hierarchy adds strings only to a list that has one, so it changes nothing here.
    fn has_kind(&self, kind: Kind, test: impl Fn(&Fixed) -> bool) -> Term {
        let fixed = self
            .fixed
            .iter()
            .filter(|fixed| test(fixed))
            .map(|fixed| fixed.applies.clone());
        let sent = self
            .sent
            .iter()
            .map(|(applies, path)| applies.clone() & sent_has_kind(&path.to_string(), kind));
        Term::any(fixed.chain(sent))
    }

    pub fn known_items(&self) -> impl Iterator<Item = Item> {
        let names = self.hierarchy.into_iter().flat_map(Graph::names);
        let fixed = self
            .fixed
            .iter()
            .flat_map(|fixed| fixed.scalars.iter().cloned());
        fixed.chain(names.map(|name| (Kind::Text, Term::text(name))))
    }
}

/// `Kind::Object` stands for all that is no scalar.
pub fn sent_has_kind(path: &str, kind: Kind) -> Term {
    Term::variable(("has kind", path, kind), Sort::Bool)
}

pub fn sent_has(path: &str, (kind, content): &Item) -> Term {
    content.property(("is in", path, kind), Sort::Bool)
}
