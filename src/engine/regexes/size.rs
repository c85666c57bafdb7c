//! How large the automaton of a regex would be, worked out from its tree.

use regex_syntax::hir::{Class, Hir, HirKind};
use regex_syntax::utf8::Utf8Sequences;

const STATE_BYTES: usize = 32;
/// Each run of UTF-8 in a class takes about a state and a half.
const UTF8_SEQUENCE_BYTES: usize = 50;

#[derive(Clone, Copy, Default)]
pub struct Size {
    /// The places that a search can be at, all at once in the worst case.
    pub positions: usize,
    pub bytes: usize,
}

impl Size {
    pub fn of(tree: &Hir) -> Self {
        match tree.kind() {
            HirKind::Empty | HirKind::Look(_) | HirKind::Class(Class::Bytes(_)) => Self::states(1),
            HirKind::Literal(literal) => Self::states(literal.0.len()),
            HirKind::Class(Class::Unicode(class)) => {
                let wide_ranges = class.iter().filter(|range| !range.end().is_ascii());
                let sequences: usize = wide_ranges
                    .map(|range| Utf8Sequences::new(range.start(), range.end()).count())
                    .sum();
                Self {
                    positions: 1,
                    bytes: STATE_BYTES + UTF8_SEQUENCE_BYTES * sequences,
                }
            }
            HirKind::Capture(capture) => Self::of(&capture.sub),
            HirKind::Repetition(repetition) => {
                let copies = repetition.max.unwrap_or(repetition.min).max(1);
                let optional_copies = copies.saturating_sub(repetition.min);
                let forks = Self {
                    positions: 0,
                    bytes: STATE_BYTES,
                }
                .times(optional_copies);
                Self::of(&repetition.sub).times(copies).plus(forks)
            }
            HirKind::Concat(parts) | HirKind::Alternation(parts) => {
                parts.iter().map(Self::of).fold(Self::default(), Self::plus)
            }
        }
    }

    fn states(count: usize) -> Self {
        Self {
            positions: count,
            bytes: count * STATE_BYTES,
        }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            positions: self.positions.saturating_add(other.positions),
            bytes: self.bytes.saturating_add(other.bytes),
        }
    }

    fn times(self, count: u32) -> Self {
        Self {
            positions: self.positions.saturating_mul(count as usize),
            bytes: self.bytes.saturating_mul(count as usize),
        }
    }
}
