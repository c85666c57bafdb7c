//! A set of small numbers.

use smallvec::SmallVec;

/// A bit for each number below its size.
pub struct NumberSet(SmallVec<[u64; 16]>);

impl NumberSet {
    pub fn new(size: usize) -> Self {
        Self(SmallVec::from_elem(0, size.div_ceil(64)))
    }

    /// Says whether the number is new.
    pub fn insert(&mut self, number: u32) -> bool {
        let Some(word) = self.0.get_mut(number as usize / 64) else {
            return true;
        };
        let bit = 1 << (number % 64);
        let is_new = *word & bit == 0;
        *word |= bit;
        is_new
    }
}
