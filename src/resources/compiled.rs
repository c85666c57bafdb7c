//! What the spec of every kind compiles to.

use super::selector::Selector;
use super::shape::Field;
use super::snapshot::Rules;
use crate::engine::pattern::Patterns;

/// The rules of one spec, and the workloads that they are for.
pub struct CompiledSpec {
    pub rules: Rules,
    pub selector: Selector,
    pub namespaces: Patterns,
}

impl CompiledSpec {
    /// An unreadable selector selects every workload, so that a broken object fails closed for all.
    pub fn new(rules: Rules, selector: Field<Selector>) -> Self {
        Self {
            rules,
            selector: selector.ok().unwrap_or_default(),
            namespaces: Patterns::default(),
        }
    }
}
