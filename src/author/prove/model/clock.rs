//! The server's clock, the request's time, and that time's parts in each zone. Times are nanoseconds since 1970.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::kind::Kind;
use super::operand::Operand;
use super::{Model, numbers};
use crate::author::prove::smt::{Sort, Term};
use crate::engine::number::Number;
use crate::engine::path::ClockPart;
use crate::engine::policy::Policy;

const SECOND: i128 = 1_000_000_000;
const MINUTE: i128 = 60 * SECOND;
const HOUR: i128 = 60 * MINUTE;
const DAY: i128 = 24 * HOUR;
const WEEK: i128 = 7 * DAY;
/// The first day of 1970 was a Thursday.
const SINCE_MONDAY: i128 = 3 * DAY;
const SATURDAY: i64 = 6;
/// The year 2100. Up to here each change of offset is listed. Later, only yearly rules apply.
const HORIZON: Timestamp = Timestamp::constant(4_102_444_800, 0);
/// Forty years on, every calendar that a year can have has come up.
const LAST_NEW_CALENDAR: Timestamp = Timestamp::constant(5_364_662_400, 0);

pub fn server_time() -> Term {
    Term::variable("now", Sort::Int)
}

pub fn request_time() -> Term {
    Term::variable("time", Sort::Int)
}

pub fn is_in_range(time: &Term) -> Term {
    time.is_between(
        Timestamp::MIN.as_nanosecond(),
        Timestamp::MAX.as_nanosecond(),
    )
}

/// Which readings of the server's clock a proof is about.
#[derive(Clone, Copy)]
pub struct Times {
    /// An example has this time unless it needs another.
    pub usual: Timestamp,
    /// Whether the times before that one count too.
    pub covers_past: bool,
}

impl Times {
    pub(super) fn bounds(self) -> Term {
        let start = (!self.covers_past).then_some(self.usual);
        is_in_range(&server_time())
            & is_in_range(&request_time())
            & is_within(&server_time(), start, None)
    }

    /// That both clocks are within a year after the usual time.
    pub(in crate::author::prove) fn are_near(self) -> Term {
        let usual = self.usual.as_nanosecond();
        Term::all(
            [server_time(), request_time()].map(|time| time.is_between(usual, usual + 366 * DAY)),
        )
    }
}

pub fn is_in_force(policy: &Policy) -> Term {
    is_within(&server_time(), policy.not_before, policy.expires_at)
}

fn is_within(time: &Term, start: Option<Timestamp>, end: Option<Timestamp>) -> Term {
    let is_before = |limit: Timestamp| time.is_below(&Term::Int(limit.as_nanosecond()));
    Term::all(
        start
            .map(|start| !is_before(start))
            .into_iter()
            .chain(end.map(is_before)),
    )
}

fn part(zone: &str, name: &str) -> Term {
    Term::variable(("clock", zone, name), Sort::Int)
}

impl<'a> Model<'a> {
    pub(super) fn clock(&mut self, wanted: ClockPart, zone: &'a TimeZone) -> Operand<'a> {
        let name = zone.iana_name().unwrap_or_default();
        if self.zones.insert(name, zone).is_none() {
            self.describe_parts(name);
        }
        match wanted {
            ClockPart::IsWeekend => {
                let day = part(name, ClockPart::DayOfWeek.name());
                Operand::of_kind(Kind::Bool, !day.is_below(&rank(SATURDAY)))
            }
            _ => Operand::of_kind(Kind::Number, part(name, wanted.name())),
        }
    }

    /// Each division is written out as cases, because the solver is slow at dividing large numbers.
    fn describe_parts(&mut self, zone: &str) {
        let weeks = Term::variable("weeks", Sort::Int);
        let in_week = Term::weighted_sum([
            (1, request_time()),
            (1, Term::Int(SINCE_MONDAY)),
            (-WEEK, weeks),
        ]);
        self.facts.push(in_week.is_between(0, WEEK - 1));
        let mut rest = Term::weighted_sum([(1, in_week), (1, part(zone, "offset"))]);
        // With its offset, the time may lie in the day before or after the week.
        let days = (-1..=7).map(|day: i64| (day, day.rem_euclid(7) + 1));
        let counted = |count| (0..count).map(|value| (value, value)).collect();
        for (which, length, cases) in [
            (ClockPart::DayOfWeek, DAY, Vec::from_iter(days)),
            (ClockPart::Hour, HOUR, counted(24)),
            (ClockPart::Minute, MINUTE, counted(60)),
        ] {
            let start = part(zone, &format!("start of {}", which.name()));
            self.facts
                .push(Term::any(cases.into_iter().map(|(count, value)| {
                    start.equals(&Term::Int(length * i128::from(count)))
                        & part(zone, which.name()).equals(&rank(value))
                })));
            rest = Term::weighted_sum([(1, rest), (-1, start)]);
            self.facts.push(rest.is_between(0, length - 1));
        }
    }

    /// Says which offsets the zones have at which time.
    pub(super) fn describe_offsets(&mut self) {
        let changes = self.zones.values().flat_map(|zone| {
            let changes = zone
                .following(Timestamp::MIN)
                .map(|change| change.timestamp());
            changes.take_while(|time| *time < LAST_NEW_CALENDAR)
        });
        let starts: BTreeSet<Timestamp> = changes.chain([Timestamp::MIN, HORIZON]).collect();
        let ends = starts.iter().skip(1).copied().map(Some).chain([None]);
        let mut periods = BTreeMap::<Vec<i32>, Vec<Term>>::new();
        let is_late = is_within(&request_time(), Some(HORIZON), None);
        for (start, end) in starts.iter().zip(ends) {
            let offsets = self
                .zones
                .values()
                .map(|zone| zone.to_offset(*start).seconds());
            periods
                .entry(offsets.collect())
                .or_default()
                .push(match *start < HORIZON {
                    true => is_within(&request_time(), Some(*start), end),
                    false => is_late.clone(),
                });
        }
        let has_changes = periods.len() > 1;
        self.facts
            .push(Term::any(periods.into_iter().map(|(offsets, periods)| {
                let zones = self.zones.keys().zip(offsets);
                let offsets = zones.map(|(zone, offset)| {
                    part(zone, "offset").equals(&Term::Int(SECOND * i128::from(offset)))
                });
                Term::all(offsets) & Term::any(periods)
            })));
        if has_changes {
            self.mark_as_odd(is_late, "environment.time is after the year 2099".into());
        }
    }
}

fn rank(value: i64) -> Term {
    Term::Int(numbers::rank(Number::Int(value)))
}
