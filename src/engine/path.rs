//! Attribute paths, such as `subject.roles` or `context["a.b"].c`.

use std::{
    collections::HashSet,
    fmt,
    sync::{Arc, LazyLock, Mutex, PoisonError},
};

use serde::{Serialize, Serializer};

use super::suggest;

/// The words that a path can start with.
pub const ROOTS: [&str; 5] = ["subject", "resource", "action", "environment", "context"];

/// The two entities of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Party {
    Subject,
    Resource,
}

/// A part of the time, in a policy's time zone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ClockPart {
    Hour,
    Minute,
    DayOfWeek,
    IsWeekend,
}

impl ClockPart {
    pub const ALL: [Self; 4] = [Self::Hour, Self::Minute, Self::DayOfWeek, Self::IsWeekend];

    pub fn name(self) -> &'static str {
        match self {
            Self::Hour => "hour",
            Self::Minute => "minute",
            Self::DayOfWeek => "dayOfWeek",
            Self::IsWeekend => "isWeekend",
        }
    }
}

/// Where a path starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Id(Party),
    Type(Party),
    Attributes(Party),
    /// The id, the type and the attributes as one map, which only CEL can ask for.
    Whole(Party),
    ActionName,
    Action,
    Time,
    Clock(ClockPart),
    Environment,
    Context,
}

/// The keys after the root, one for each level.
pub type Keys = Arc<[Box<str>]>;

/// Where an attribute is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Path {
    pub root: Root,
    pub keys: Keys,
}

/// Why a text is not an attribute path.
#[derive(Debug, thiserror::Error)]
pub enum PathError {
    #[error(r#"`{0}` is not an attribute path, such as subject.role or subject["key.with.dots"]"#)]
    Malformed(String),
    #[error("`{0}` is a whole object: name a key in it")]
    WholeObject(String),
    #[error("a path cannot start with `{0}`: {advice}", advice = suggest::advice(.0, &ROOTS))]
    UnknownRoot(String),
    #[error("`{0}` has no keys inside it")]
    NotAnObject(Path),
}

impl Path {
    /// Reads the path of one value. A whole map, such as `subject`, is not one.
    pub fn parse(text: &str) -> Result<Self, PathError> {
        if text == "action" {
            return Ok(Self::at(Root::ActionName));
        }
        let segments = split(text).ok_or_else(|| PathError::Malformed(text.into()))?;
        let segments: Vec<&str> = segments.iter().map(String::as_str).collect();
        let path = Self::from_segments(&segments)?;
        if path.is_whole_map() {
            return Err(PathError::WholeObject(text.into()));
        }
        Ok(path)
    }

    /// The path with these segments, which may be that of a whole map.
    pub fn from_segments(segments: &[&str]) -> Result<Self, PathError> {
        let (root, keys) = match segments {
            ["subject", rest @ ..] => party_root(Party::Subject, rest),
            ["resource", rest @ ..] => party_root(Party::Resource, rest),
            ["action", "name", keys @ ..] => (Root::ActionName, keys),
            ["action", keys @ ..] => (Root::Action, keys),
            ["environment", rest @ ..] => environment_root(rest),
            ["context", keys @ ..] => (Root::Context, keys),
            [first, ..] => return Err(PathError::UnknownRoot((*first).into())),
            [] => return Err(PathError::Malformed(String::new())),
        };
        if !keys.is_empty() && !root.is_map() {
            return Err(PathError::NotAnObject(Self::at(root)));
        }
        let keys = keys.iter().map(|key| Box::from(*key)).collect();
        Ok(Self { root, keys })
    }

    /// Shares its keys with every other policy that reads them, so that they stay in the processor's cache.
    pub fn interned(self) -> Self {
        static KNOWN: LazyLock<Mutex<HashSet<Keys>>> = LazyLock::new(Mutex::default);
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let keys = known.get(&self.keys).cloned().unwrap_or_else(|| {
            if known.len() == known.capacity() {
                known.retain(|keys| Arc::strong_count(keys) > 1);
                let room = known.len();
                known.reserve(room);
            }
            known.insert(self.keys.clone());
            self.keys
        });
        Self {
            keys,
            root: self.root,
        }
    }

    /// The root itself.
    pub fn at(root: Root) -> Self {
        Self {
            root,
            keys: Keys::default(),
        }
    }

    /// The path of an entity's attribute.
    pub fn of_attribute(party: Party, key: &str) -> Self {
        Self {
            root: Root::Attributes(party),
            keys: [key.into()].into(),
        }
    }

    /// Whether this is a root that holds attributes, such as `subject`.
    pub fn is_whole_map(&self) -> bool {
        self.keys.is_empty() && self.root.is_map()
    }

    /// Whether the value at one path lies inside, or is, the value at the other.
    pub fn overlaps(&self, other: &Self) -> bool {
        let spans = |outer: &Self, inner: &Self| match (outer.root, inner.root) {
            (Root::Whole(party), _) => inner.party() == Some(party),
            (Root::Environment, Root::Time) | (Root::Action, Root::ActionName) => {
                outer.keys.is_empty()
            }
            (Root::Time, Root::Clock(_)) => true,
            _ => outer.root == inner.root && inner.keys.starts_with(&outer.keys),
        };
        spans(self, other) || spans(other, self)
    }

    /// The entity that the path leads into, if any.
    pub fn party(&self) -> Option<Party> {
        match self.root {
            Root::Id(party) | Root::Type(party) | Root::Attributes(party) | Root::Whole(party) => {
                Some(party)
            }
            _ => None,
        }
    }

    /// The paths that lead to the objects around it, outermost first, without the root.
    pub fn ancestors(&self) -> impl Iterator<Item = Self> {
        (1..self.keys.len()).map(|length| Self {
            root: self.root,
            keys: self.keys.iter().take(length).cloned().collect(),
        })
    }

    /// The text before the keys. A key such as `id` needs the long form, `subject.attributes`.
    pub fn start(&self) -> String {
        let first_key = self.keys.first();
        let is_reserved = |key: &str| ["id", "type", "attributes"].contains(&key);
        match self.root {
            Root::Id(party) => format!("{}.id", party.name()),
            Root::Type(party) => format!("{}.type", party.name()),
            Root::Attributes(party) if first_key.is_none_or(|key| is_reserved(key)) => {
                format!("{}.attributes", party.name())
            }
            Root::Attributes(party) | Root::Whole(party) => party.name().into(),
            Root::ActionName => "action.name".into(),
            Root::Action => "action".into(),
            Root::Time => "environment.time".into(),
            Root::Clock(part) => format!("environment.{}", part.name()),
            Root::Environment => "environment".into(),
            Root::Context => "context".into(),
        }
    }

    /// Whether the value depends on the policy's time zone.
    pub fn is_zoned(&self) -> bool {
        matches!(self.root, Root::Clock(_))
            || (self.root == Root::Environment && self.keys.is_empty())
    }
}

impl Root {
    fn is_map(self) -> bool {
        matches!(
            self,
            Self::Attributes(_) | Self::Whole(_) | Self::Action | Self::Environment | Self::Context
        )
    }
}

impl Party {
    /// The word that paths start with.
    pub fn name(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Resource => "resource",
        }
    }
}

fn party_root<'s, 'k>(party: Party, rest: &'s [&'k str]) -> (Root, &'s [&'k str]) {
    match rest {
        [] => (Root::Whole(party), rest),
        ["id", keys @ ..] => (Root::Id(party), keys),
        ["type", keys @ ..] => (Root::Type(party), keys),
        ["attributes", keys @ ..] | keys => (Root::Attributes(party), keys),
    }
}

fn environment_root<'s, 'k>(rest: &'s [&'k str]) -> (Root, &'s [&'k str]) {
    let Some((first, keys)) = rest.split_first() else {
        return (Root::Environment, rest);
    };
    match ClockPart::ALL
        .into_iter()
        .find(|part| part.name() == *first)
    {
        Some(part) => (Root::Clock(part), keys),
        None if *first == "time" => (Root::Time, keys),
        None => (Root::Environment, rest),
    }
}

fn is_bare(character: char) -> bool {
    !character.is_whitespace() && !character.is_control() && !".[]\"'".contains(character)
}

fn split(text: &str) -> Option<Vec<String>> {
    let bare = |text: &str| {
        let length = text
            .find(|character| !is_bare(character))
            .unwrap_or(text.len());
        (length > 0).then_some(length)
    };
    let (first, mut rest) = text.split_at(bare(text)?);
    let mut segments = vec![first.to_owned()];
    while !rest.is_empty() {
        let (key, after) = if let Some(dotted) = rest.strip_prefix('.') {
            let (key, after) = dotted.split_at(bare(dotted)?);
            (key.to_owned(), after)
        } else if let Some(quoted) = rest.strip_prefix("['") {
            quoted
                .split_once("']")
                .map(|(key, after)| (key.to_owned(), after))?
        } else {
            let quoted = rest
                .strip_prefix('[')
                .filter(|quoted| quoted.starts_with('"'))?;
            let mut strings = serde_json::Deserializer::from_str(quoted).into_iter::<String>();
            (
                strings.next()?.ok()?,
                quoted.get(strings.byte_offset()..)?.strip_prefix(']')?,
            )
        };
        segments.push(key);
        rest = after;
    }
    Some(segments)
}

/// The shortest spelling that reads back as the same path.
impl fmt::Display for Path {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.start())?;
        for key in self.keys.iter() {
            if !key.is_empty() && key.chars().all(is_bare) {
                write!(out, ".{key}")?;
            } else {
                write!(out, "[{}]", serde_json::Value::from(&**key))?;
            }
        }
        Ok(())
    }
}

impl Serialize for Path {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

#[cfg(test)]
mod tests {
    use super::Path;

    #[test]
    fn spellings_lead_to_one_path() {
        for (written, shortest) in [
            ("subject.attributes.role", "subject.role"),
            ("subject.attributes.id", "subject.attributes.id"),
            ("subject['id']", "subject.id"),
            ("action", "action.name"),
            (
                r#"subject["https://example.com/roles"].x"#,
                r#"subject["https://example.com/roles"].x"#,
            ),
            (r#"context["a\"b"]"#, r#"context["a\"b"]"#),
            (
                "context.http.headers.x-region",
                "context.http.headers.x-region",
            ),
        ] {
            let path = Path::parse(written).unwrap();
            assert_eq!(path.to_string(), shortest);
            assert_eq!(Path::parse(shortest).unwrap(), path);
        }
    }

    #[test]
    fn malformed_paths_are_refused() {
        for text in [
            "",
            "subject",
            "subject.",
            "subject..a",
            "subject.attributes",
            "subject.id.x",
            "environment.hour.x",
            "user.role",
            "subject.roles[0]",
            "subject.a b",
            r#"subject["a"#,
        ] {
            assert!(Path::parse(text).is_err(), "{text}");
        }
    }
}
