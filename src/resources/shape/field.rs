//! One field of an object, after reading.

/// Whether an object must have a field.
#[derive(Clone, Copy, PartialEq)]
pub enum Presence {
    Required,
    Optional,
}

/// What was found under one key. `Absent` and `Unreadable` often fail closed in different ways.
#[derive(Debug, Default)]
pub enum Field<T> {
    #[default]
    Absent,
    /// The key is there, and a fault in its value has been reported.
    Unreadable,
    Is(T),
}

impl<T> Field<T> {
    /// The value, if it is there and readable.
    pub fn ok(self) -> Option<T> {
        match self {
            Self::Is(value) => Some(value),
            Self::Absent | Self::Unreadable => None,
        }
    }

    /// Whether the key is there, readable or not.
    pub fn is_present(&self) -> bool {
        !matches!(self, Self::Absent)
    }
}
