//! What an expression's text alone proves of a value's type, whatever the request holds.

use crate::engine::path::{ClockPart, Path, Root};

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    /// There is no value: the element of an empty list, or a macro's accumulator.
    Nothing,
    Integer,
    /// With the type of its elements.
    List(Box<Type>),
    /// With the type of its values.
    Map(Box<Type>),
    /// The author wrote `dyn()`, and so takes a list or a map.
    Dynamic,
    Unproved,
}

impl Type {
    pub fn of_path(path: &Path) -> Self {
        let keys: Vec<&str> = path.keys.iter().map(|key| &**key).collect();
        match (path.root, keys.as_slice()) {
            (Root::Clock(ClockPart::Hour | ClockPart::Minute | ClockPart::DayOfWeek), _) => {
                Self::Integer
            }
            (Root::Context, ["extensions"] | ["http"] | ["http", "headers" | "query"]) => {
                Self::any_map()
            }
            _ if path.is_whole_map() => Self::any_map(),
            _ => Self::Unproved,
        }
    }

    pub fn any_map() -> Self {
        Self::Map(Box::new(Self::Unproved))
    }

    pub fn any_list() -> Self {
        Self::List(Box::new(Self::Unproved))
    }

    /// The type of a value that has this type or the other.
    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, only) | (only, Self::Nothing) => only,
            (Self::List(one), Self::List(other)) => Self::List(Box::new(one.or(*other))),
            (Self::Map(one), Self::Map(other)) => Self::Map(Box::new(one.or(*other))),
            (one, other) if one == other => one,
            _ => Self::Unproved,
        }
    }

    /// The type of what an index or a field gives.
    pub fn member(self) -> Self {
        match self {
            Self::List(member) | Self::Map(member) if *member != Self::Nothing => *member,
            _ => Self::Unproved,
        }
    }
}
