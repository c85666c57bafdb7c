//! What conditions read: a request, the stored attributes laid over it, and one reading of the clock.

use jiff::{Timestamp, tz::TimeZone};

use super::path::{ClockPart, Party, Path, Root};
use super::request::{Check, Entity};
use super::store::{Overlay, Store};
use super::value::{Map, Number, Value};

/// A view of one value that costs no allocation.
#[derive(Clone, Copy, Debug)]
pub enum Operand<'a> {
    /// Not there, or null.
    Absent,
    /// Unreadable, or behind a value that is not an object.
    Unknown,
    Bool(bool),
    Number(Number),
    Text(&'a str),
    Time(Timestamp),
    List(&'a [Value<'a>]),
    Map(&'a Map<'a>),
}

impl<'a> From<&'a Value<'a>> for Operand<'a> {
    fn from(value: &'a Value<'a>) -> Self {
        match value {
            Value::Null => Self::Absent,
            Value::Unknown => Self::Unknown,
            Value::Bool(value) => Self::Bool(*value),
            Value::Number(number) => Self::Number(*number),
            Value::Text(text) => Self::Text(text),
            Value::Time(time) => Self::Time(*time),
            Value::List(list) => Self::List(list),
            Value::Map(map) => Self::Map(map),
        }
    }
}

impl<'a> Operand<'a> {
    pub fn to_value(self) -> Value<'a> {
        match self {
            Self::Absent => Value::Null,
            Self::Unknown => Value::Unknown,
            Self::Bool(value) => Value::Bool(value),
            Self::Number(number) => Value::Number(number),
            Self::Text(text) => Value::text(text),
            Self::Time(time) => Value::Time(time),
            Self::List(list) => Value::List(list.to_vec()),
            Self::Map(map) => Value::Map(map.clone()),
        }
    }

    pub fn descend(self, key: &str) -> Self {
        match self {
            Self::Map(map) => map.get(key).map_or(Self::Absent, Self::from),
            Self::Absent => Self::Absent,
            _ => Self::Unknown,
        }
    }
}

pub struct Facts<'a> {
    pub check: Check<'a>,
    /// The server's clock. `environment.time` may differ.
    pub now: Timestamp,
    subject: Overlay<'a>,
    resource: Overlay<'a>,
}

impl<'a> Facts<'a> {
    pub fn new(check: Check<'a>, store: &'a Store, now: Timestamp) -> Self {
        let subject = store.overlay(Party::Subject, check.subject);
        Self {
            check,
            now,
            subject,
            resource: store.overlay(Party::Resource, check.resource),
        }
    }

    /// The value at a path. For a whole map, use `value`.
    pub fn get(&self, path: &Path, zone: &TimeZone) -> Operand<'a> {
        self.at(path.root, &path.keys, zone)
    }

    #[inline]
    pub fn at(&self, root: Root, keys: &[Box<str>], zone: &TimeZone) -> Operand<'a> {
        let start = match root {
            Root::Id(party) => (&self.party(party).0.id).into(),
            Root::Type(party) => Operand::Text(&self.party(party).0.kind),
            Root::Attributes(party) | Root::Whole(party) => match (self.party(party), keys.first())
            {
                ((_, Overlay::Unreadable), _) | (_, None) => Operand::Unknown,
                ((_, Overlay::Attributes(stored)), Some(key)) if stored.get(key).is_some() => {
                    Operand::Map(stored)
                }
                ((entity, _), _) => Operand::Map(&entity.attributes),
            },
            Root::ActionName => Operand::Text(&self.check.action.name),
            Root::Action => Operand::Map(&self.check.action.properties),
            Root::Time => Operand::Time(self.time()),
            Root::Clock(part) => self.clock(part, zone),
            Root::Environment => Operand::Map(&self.check.environment.values),
            Root::Context => Operand::Map(self.check.context),
        };
        keys.iter().fold(start, |operand, key| operand.descend(key))
    }

    /// A copy of the value at any path, whole maps included.
    pub fn value(&self, path: &Path, zone: &TimeZone) -> Value<'a> {
        if !path.is_whole_map() {
            return self.get(path, zone).to_value();
        }
        let (base, own): (Map<'a>, Vec<(&str, Root)>) = match path.root {
            Root::Attributes(party) | Root::Whole(party) => {
                let attributes = match self.party(party) {
                    (_, Overlay::Unreadable) => return Value::Unknown,
                    (entity, Overlay::Nothing) => entity.attributes.clone(),
                    (entity, Overlay::Attributes(stored)) => entity
                        .attributes
                        .clone()
                        .into_iter()
                        .chain(stored.clone())
                        .collect(),
                };
                let own = [("id", Root::Id(party)), ("type", Root::Type(party))];
                (
                    attributes,
                    if path.root == Root::Whole(party) {
                        own.into()
                    } else {
                        vec![]
                    },
                )
            }
            Root::Action => (
                self.check.action.properties.clone(),
                vec![("name", Root::ActionName)],
            ),
            Root::Environment => {
                let parts = ClockPart::ALL.map(|part| (part.name(), Root::Clock(part)));
                (
                    self.check.environment.values.clone(),
                    [&parts[..], &[("time", Root::Time)]].concat(),
                )
            }
            _ => (self.check.context.clone(), vec![]),
        };
        let own = own
            .into_iter()
            .map(|(key, root)| (key.into(), self.at(root, &[], zone).to_value()));
        Value::Map(base.into_iter().chain(own).collect())
    }

    fn party(&self, party: Party) -> (&'a Entity<'a>, Overlay<'a>) {
        match party {
            Party::Subject => (self.check.subject, self.subject),
            Party::Resource => (self.check.resource, self.resource),
        }
    }

    fn time(&self) -> Timestamp {
        self.check.environment.time.unwrap_or(self.now)
    }

    fn clock(&self, part: ClockPart, zone: &TimeZone) -> Operand<'a> {
        let local = zone.to_datetime(self.time());
        let number = |value: i8| Operand::Number(Number::Int(value.into()));
        match part {
            ClockPart::Hour => number(local.hour()),
            ClockPart::Minute => number(local.minute()),
            ClockPart::DayOfWeek => number(local.weekday().to_monday_one_offset()),
            ClockPart::IsWeekend => Operand::Bool(local.weekday().to_monday_one_offset() >= 6),
        }
    }
}
