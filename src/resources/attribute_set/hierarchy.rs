//! The `hierarchies` of an AttributeSet.

use crate::engine::hierarchy::Hierarchy;
use crate::engine::path::{Path, Root};
use crate::resources::shape::{List, Named, Reader, shape};

shape! {
    pub struct HierarchySpec {
        /// A list of strings in the subject or the resource, such as subject.roles.
        attribute "attribute" required: Path,
        /// Each name, with those that it includes directly.
        includes "includes" required: Named<List<String>>,
    }
}

impl HierarchySpec {
    /// `None` if it is not clear which attribute it is about.
    pub fn compile(self, reader: &mut Reader) -> Option<Hierarchy> {
        let Self {
            attribute,
            includes,
        } = self;
        let attribute = attribute.ok()?;
        if !matches!(attribute.root, Root::Attributes(_)) {
            let message = "must be a list among the attributes of the subject or the resource, such as subject.roles";
            return reader.fail_at("attribute", message);
        }
        let includes = includes.entries().map(|(name, List(names))| (name, names));
        Some(Hierarchy {
            attribute,
            includes: Some(includes.collect()),
        })
    }
}
