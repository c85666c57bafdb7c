//! The children of a node that mix text and parameters, indexed by their first and last text.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use crate::routing::mixed::Mixed;

/// A look-up tries each pair of lengths that some child's ends have, however many children there are.
pub struct MixedChildren<T> {
    end_lengths: BTreeSet<(usize, usize)>,
    /// By prefix, and then by suffix.
    by_ends: HashMap<String, HashMap<String, BTreeMap<Mixed, T>>>,
}

impl<T> Default for MixedChildren<T> {
    fn default() -> Self {
        Self {
            end_lengths: BTreeSet::new(),
            by_ends: HashMap::default(),
        }
    }
}

impl<T: Default> MixedChildren<T> {
    /// The child for a segment, which is created if it is not there.
    pub fn entry(&mut self, mixed: Mixed) -> &mut T {
        self.end_lengths
            .insert((mixed.prefix.len(), mixed.suffix.len()));
        let by_suffix = self.by_ends.entry(mixed.prefix.clone()).or_default();
        let children = by_suffix.entry(mixed.suffix.clone()).or_default();
        children.entry(mixed).or_default()
    }

    /// The children that a segment fits.
    pub fn fitting<'a>(&'a self, segment: &str) -> impl Iterator<Item = &'a T> {
        let with_ends = |&(prefix_length, suffix_length): &(usize, usize)| {
            let prefix = segment.get(..prefix_length)?;
            let suffix = segment.get(segment.len().checked_sub(suffix_length)?..)?;
            self.by_ends.get(prefix)?.get(suffix)
        };
        let children = self.end_lengths.iter().filter_map(with_ends).flatten();
        children
            .filter(|(mixed, _)| mixed.split(segment).is_some())
            .map(|(_, child)| child)
    }

    pub fn all(&self) -> impl Iterator<Item = &T> {
        self.by_ends
            .values()
            .flat_map(HashMap::values)
            .flatten()
            .map(|(_, child)| child)
    }
}
