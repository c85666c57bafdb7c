//! What conditions read: a request, the stored attributes and the hierarchies laid over it, and one reading of the clock.

use std::cell::OnceCell;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::budget::{Budget, cost};
use super::hierarchy::{self, Hierarchies};
use super::looked_up::Report;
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
    hierarchies: &'a Hierarchies,
    /// Each attribute that has a hierarchy, with all that it includes. One is worked out when it is first read.
    inherited: OnceCell<Box<[OnceCell<Value<'a>>]>>,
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
            hierarchies: &store.hierarchies,
            inherited: OnceCell::new(),
        }
    }

    /// The value at a path. For a whole map, such as `subject`, use `value`.
    #[inline]
    pub fn get(&self, path: &Path, zone: &TimeZone) -> Operand<'_> {
        match self.with_hierarchy(path) {
            Some(value) => value.into(),
            None => self.without_hierarchy(path, zone),
        }
    }

    /// The value at a path that leads into an attribute with a hierarchy.
    #[inline]
    fn with_hierarchy(&self, path: &Path) -> Option<&Value<'a>> {
        let (position, attribute) = self.hierarchies.find(path)?;
        Some(self.inherited(position, attribute).at(path.keys.get(1..)?))
    }

    fn inherited(&self, position: usize, attribute: &'a hierarchy::Attribute) -> &Value<'a> {
        let cells = self
            .inherited
            .get_or_init(|| vec![OnceCell::new(); self.hierarchies.len()].into());
        let work_out = || {
            let own = self.attributes_holding(attribute.party, &attribute.key);
            attribute.apply(self.paid_copy(own.descend(&attribute.key)), self.budget)
        };
        cells
            .get(position)
            .map_or(&Value::Unknown, |cell| cell.get_or_init(work_out))
    }

    #[inline]
    fn without_hierarchy(&self, path: &Path, zone: &TimeZone) -> Operand<'a> {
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
        match self.with_hierarchy(path) {
            Some(value) if self.budget.spend_on(value.weight(), cost::VALUE).is_ok() => {
                value.clone()
            }
            Some(_) => Value::Unknown,
            None => self.paid_copy(self.without_hierarchy(path, zone)),
        }
    }

    /// The look-up that supplies the attribute which a path leads into.
    pub fn lookup_of(&self, path: &Path) -> Option<&'a Report> {
        path.keys.first()?;
        let mut reports = self.check.entity(path.party()?).lookups.iter();
        reports.find(|report| report.scope.supplies(path))
    }

    /// Where the value at a path came from, in words. `None` if it is just as the request has it.
    pub fn source(&self, path: &Path) -> Option<String> {
        let (party, key) = (path.party()?, path.keys.first()?);
        let origin = match (self.lookup_of(path), self.stored(party)) {
            (Some(_), Overlay::Attributes(stored)) if stored.get(key).is_some() => {
                Some("a look-up, and also another look-up or a stored value".into())
            }
            (Some(report), _) => Some(report.source()),
            (None, Overlay::Attributes(stored)) => {
                stored.get(key).map(|_| "an AttributeSet".into())
            }
            (None, _) => None,
        };
        if self.hierarchies.is_invalid(path) {
            return Some("an invalid hierarchy".into());
        }
        if self.hierarchies.graph(path).is_none() {
            return origin;
        }
        let origin = origin.as_deref().unwrap_or("the request");
        Some(format!("{origin}, with what its hierarchy adds"))
    }

    fn paid_copy(&self, operand: Operand<'a>) -> Value<'a> {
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
        let mut all = match self.stored(party) {
            Overlay::Unreadable => return None,
            Overlay::Nothing => sent,
            Overlay::Attributes(stored) => sent.into_iter().chain(self.copy(stored)?).collect(),
        };
        for (position, attribute) in self.hierarchies.of(party) {
            let value = self.inherited(position, attribute);
            self.budget.spend_on(value.weight(), cost::VALUE).ok()?;
            if *value != Value::Null {
                all.insert(&*attribute.key, value.clone());
            }
        }
        Some(all)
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
