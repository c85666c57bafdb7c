//! What conditions read: a request, the stored attributes laid over it, and one reading of the clock.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::budget::{Budget, cost};
use super::number::Number;
use super::path::{ClockPart, Party, Path, Root};
use super::request::Check;
use super::store::{Overlay, Store};
use super::value::{Map, Operand, Value};

/// All that a condition can depend on, and the budget that evaluating it is paid from.
pub struct Facts<'a> {
    pub check: Check<'a>,
    /// The server's clock. `environment.time` may differ.
    pub now: Timestamp,
    pub budget: &'a Budget,
    stored_for_subject: Overlay<'a>,
    stored_for_resource: Overlay<'a>,
}

impl<'a> Facts<'a> {
    pub(super) fn new(
        check: Check<'a>,
        store: &'a Store,
        now: Timestamp,
        budget: &'a Budget,
    ) -> Self {
        Self {
            check,
            now,
            budget,
            stored_for_subject: store.overlay(Party::Subject, check.subject),
            stored_for_resource: store.overlay(Party::Resource, check.resource),
        }
    }

    /// The value at a path. For a whole map, such as `subject`, use `value`.
    #[inline]
    pub fn get(&self, path: &Path, zone: &TimeZone) -> Operand<'a> {
        let start = match path.root {
            Root::Id(party) => (&self.check.entity(party).id).into(),
            Root::Type(party) => Operand::Text(&self.check.entity(party).kind),
            Root::Attributes(party) | Root::Whole(party) => match path.keys.first() {
                Some(key) => self.attributes_holding(party, key),
                None => Operand::Unknown,
            },
            Root::ActionName => Operand::Text(&self.check.action.name),
            Root::Action => Operand::Map(&self.check.action.properties),
            Root::Time => Operand::Time(self.time()),
            Root::Clock(part) => self.clock(part, zone),
            Root::Environment => Operand::Map(&self.check.environment.values),
            Root::Context => Operand::Map(self.check.context),
        };
        path.keys
            .iter()
            .fold(start, |operand, key| operand.descend(key))
    }

    /// A copy of the value at any path, whole maps included. Unknown if the budget does not reach.
    pub fn value(&self, path: &Path, zone: &TimeZone) -> Value<'a> {
        if path.is_whole_map() {
            return self
                .whole_map(path.root, zone)
                .map_or(Value::Unknown, Value::Map);
        }
        let operand = self.get(path, zone);
        match self.budget.spend_on(operand.weight(), cost::VALUE) {
            Ok(()) => operand.to_value(),
            Err(_) => Value::Unknown,
        }
    }

    fn whole_map(&self, root: Root, zone: &TimeZone) -> Option<Map<'a>> {
        match root {
            Root::Attributes(party) => self.all_attributes(party),
            Root::Whole(party) => {
                let entity = self.check.entity(party);
                let mut map = self.all_attributes(party)?;
                map.insert("id", entity.id.clone());
                map.insert("type", Value::text(&*entity.kind));
                Some(map)
            }
            Root::Action => {
                let mut map = self.copy(&self.check.action.properties)?;
                map.insert("name", Value::text(&*self.check.action.name));
                Some(map)
            }
            Root::Environment => {
                let mut map = self.copy(&self.check.environment.values)?;
                map.insert("time", Value::Time(self.time()));
                for part in ClockPart::ALL {
                    map.insert(part.name(), self.clock(part, zone).to_value());
                }
                Some(map)
            }
            _ => self.copy(self.check.context),
        }
    }

    fn copy(&self, map: &Map<'a>) -> Option<Map<'a>> {
        self.budget.spend_on(map.weight(), cost::VALUE).ok()?;
        Some(map.clone())
    }

    fn stored(&self, party: Party) -> Overlay<'a> {
        match party {
            Party::Subject => self.stored_for_subject,
            Party::Resource => self.stored_for_resource,
        }
    }

    /// The map in which to look for an attribute. A stored value wins over the request's.
    #[inline]
    fn attributes_holding(&self, party: Party, key: &str) -> Operand<'a> {
        match self.stored(party) {
            Overlay::Unreadable => Operand::Unknown,
            Overlay::Attributes(stored) if stored.get(key).is_some() => Operand::Map(stored),
            _ => Operand::Map(&self.check.entity(party).attributes),
        }
    }

    fn all_attributes(&self, party: Party) -> Option<Map<'a>> {
        let sent = self.copy(&self.check.entity(party).attributes)?;
        match self.stored(party) {
            Overlay::Unreadable => None,
            Overlay::Nothing => Some(sent),
            Overlay::Attributes(stored) => {
                Some(sent.into_iter().chain(self.copy(stored)?).collect())
            }
        }
    }

    fn time(&self) -> Timestamp {
        self.check.environment.time.unwrap_or(self.now)
    }

    fn clock(&self, part: ClockPart, zone: &TimeZone) -> Operand<'a> {
        const SATURDAY: i8 = 6;
        let local = zone.to_datetime(self.time());
        let number = |value: i8| Operand::Number(Number::Int(value.into()));
        match part {
            ClockPart::Hour => number(local.hour()),
            ClockPart::Minute => number(local.minute()),
            ClockPart::DayOfWeek => number(local.weekday().to_monday_one_offset()),
            ClockPart::IsWeekend => {
                Operand::Bool(local.weekday().to_monday_one_offset() >= SATURDAY)
            }
        }
    }
}
