//! Where the fields of a document lie in its text.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::resources::fault::{Fault, FieldPart, Step};

/// The bytes of each path in one document.
#[derive(Default)]
pub struct Places {
    by_path: BTreeMap<Vec<Step>, Place>,
}

struct Place {
    key: Range<usize>,
    /// The same as `key`, unless the value is a scalar: a whole list is too much to underline.
    value: Range<usize>,
}

impl Places {
    /// The bytes of the fault's field or, if that is missing, of the nearest field around it.
    pub fn locate(&self, fault: &Fault) -> Range<usize> {
        let mut path = fault.path.as_slice();
        loop {
            if let Some(place) = self.by_path.get(path) {
                return match fault.part {
                    FieldPart::Key => place.key.clone(),
                    FieldPart::Value => place.value.clone(),
                };
            }
            match path.split_last() {
                Some((_, parent)) => path = parent,
                None => return 0..0,
            }
        }
    }

    /// Records where a path starts. Only the first call for a path counts.
    pub(super) fn record_start(&mut self, path: &[Step], range: Range<usize>) {
        let place = Place {
            key: range.clone(),
            value: range,
        };
        self.by_path.entry(path.to_vec()).or_insert(place);
    }

    /// Records the scalar value of a path whose start is known.
    pub(super) fn record_scalar(&mut self, path: &[Step], range: Range<usize>) {
        if !range.is_empty()
            && let Some(place) = self.by_path.get_mut(path)
        {
            place.value = range;
        }
    }
}
