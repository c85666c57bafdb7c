//! Makes an example small and easy to read, by trying changes and keeping those after which it is still one.

use jiff::{RoundMode, SignedDuration, Timestamp, TimestampRound, Unit};
use serde_json::{Value as Json, json};

use super::question::Trial;
use crate::engine::number::Number;

/// For strings whose text does not matter, the first that will do.
const NAMES: [&str; 4] = ["example", "other", "third", "fourth"];
const LONGEST_EDITED_BYTES: usize = 200;
const WEEK_HOURS: i64 = 7 * 24;
/// From the coarsest to the finest.
const UNITS: [(Unit, i64); 4] = [
    (Unit::Hour, 24),
    (Unit::Hour, 1),
    (Unit::Minute, 1),
    (Unit::Second, 1),
];

struct Shrinker<F> {
    /// The request and `now` in one, so that both are treated alike.
    best: Json,
    usual_time: Timestamp,
    is_example: F,
}

pub fn shrink(trial: Trial, usual_time: Timestamp, is_example: impl Fn(&Trial) -> bool) -> Trial {
    let best = json!({"request": trial.request, "now": trial.now});
    let mut shrinker = Shrinker {
        best,
        usual_time,
        is_example,
    };
    // Each change makes it smaller or plainer, so this ends.
    while shrinker.pass() {}
    as_trial(&shrinker.best).unwrap_or(trial)
}

fn as_trial(both: &Json) -> Option<Trial> {
    Some(Trial {
        request: both.get("request")?.clone(),
        now: both.get("now")?.as_str()?.parse().ok()?,
    })
}

impl<F: Fn(&Trial) -> bool> Shrinker<F> {
    /// Returns whether anything changed.
    fn pass(&mut self) -> bool {
        let mut has_changed = false;
        // From the end, so that removing an element moves none that is still to come.
        for place in places(&self.best, "").iter().rev() {
            has_changed |= without(&self.best, place).is_some_and(|smaller| self.adopt(smaller));
        }
        for place in places(&self.best, "") {
            let value = self.best.pointer(&place).cloned().unwrap_or_default();
            let mut plainer = plainer(&value, self.usual_time).into_iter();
            has_changed |= plainer.any(|new| self.replace(&place, &value, &new));
        }
        has_changed
    }

    /// Values that are equal may have to stay so.
    fn replace(&mut self, place: &str, old: &Json, new: &Json) -> bool {
        let mut alike = places(&self.best, "");
        alike.retain(|other| self.best.pointer(other) == Some(old));
        [alike, vec![place.into()]].iter().any(|places| {
            let mut changed = self.best.clone();
            for place in places {
                changed
                    .pointer_mut(place)
                    .into_iter()
                    .for_each(|slot| *slot = new.clone());
            }
            self.adopt(changed)
        })
    }

    fn adopt(&mut self, changed: Json) -> bool {
        let is_example = as_trial(&changed).is_some_and(|trial| (self.is_example)(&trial));
        if is_example {
            self.best = changed;
        }
        is_example
    }
}

/// A JSON pointer to each value inside, outermost first.
fn places(value: &Json, prefix: &str) -> Vec<String> {
    let children: Vec<(String, &Json)> = match value {
        Json::Object(map) => map
            .iter()
            .map(|(key, inner)| (key.replace('~', "~0").replace('/', "~1"), inner))
            .collect(),
        Json::Array(list) => list
            .iter()
            .enumerate()
            .map(|(index, inner)| (index.to_string(), inner))
            .collect(),
        _ => Vec::new(),
    };
    let with_inner = |(step, inner)| {
        let place = format!("{prefix}/{step}");
        let inner = places(inner, &place);
        [place].into_iter().chain(inner)
    };
    children.into_iter().flat_map(with_inner).collect()
}

fn without(whole: &Json, place: &str) -> Option<Json> {
    let (outer, step) = place.rsplit_once('/')?;
    let mut smaller = whole.clone();
    match smaller.pointer_mut(outer)? {
        Json::Object(map) => map.shift_remove(&step.replace("~1", "/").replace("~0", "~"))?,
        Json::Array(list) => list.remove(step.parse().ok().filter(|index| *index < list.len())?),
        _ => return None,
    };
    Some(smaller)
}

/// Values to try in its place, the plainest first.
fn plainer(value: &Json, usual_time: Timestamp) -> Vec<Json> {
    match value {
        Json::Number(number) => rounder_numbers(number),
        Json::String(text) => match text.parse() {
            Ok(time) => rounder_times(time, usual_time)
                .into_iter()
                .map(|time| json!(time))
                .collect(),
            Err(_) => plainer_strings(text).into_iter().map(Json::from).collect(),
        },
        _ => Vec::new(),
    }
}

fn rounder_numbers(number: &serde_json::Number) -> Vec<Json> {
    let value = number.as_f64().unwrap_or_default();
    let near = [1.0, 10.0, 100.0, 1e3, 1e6]
        .into_iter()
        .flat_map(|scale: f64| {
            let (below, above) = ((value * scale).floor(), (value * scale).ceil());
            [below, above, below - 1.0, above + 1.0].map(|scaled| scaled / scale)
        });
    let as_json = |near: f64| json!(Number::Float(near).normalized());
    let shorter = [0.0, 1.0, -1.0]
        .into_iter()
        .chain(near)
        .filter(|near| near.is_finite())
        .map(as_json);
    shorter
        .filter(|near| near.to_string().len() < number.to_string().len())
        .collect()
}

fn plainer_strings(text: &str) -> Vec<String> {
    let names = NAMES.iter().take_while(|name| **name != text);
    let mut plainer: Vec<String> = names.map(|name| name.to_string()).collect();
    if NAMES.contains(&text) || text.len() > LONGEST_EDITED_BYTES {
        return plainer;
    }
    for (start, letter) in text.char_indices().rev() {
        let replacements = if letter.is_ascii_graphic() {
            &[""][..]
        } else {
            &["", "x"]
        };
        for replacement in replacements {
            let mut edited = text.to_owned();
            edited.replace_range(start..start + letter.len_utf8(), replacement);
            plainer.push(edited);
        }
    }
    plainer
}

fn rounder_times(time: Timestamp, usual: Timestamp) -> Vec<Timestamp> {
    let rounded = |time: Timestamp, (unit, count), mode| {
        time.round(
            TimestampRound::new()
                .smallest(unit)
                .increment(count)
                .mode(mode),
        )
        .ok()
    };
    let mut times = vec![usual];
    for unit in UNITS {
        let both_ways = [RoundMode::Floor, RoundMode::Ceil].into_iter();
        times.extend(both_ways.filter_map(|mode| rounded(time, unit, mode)));
    }
    // The same minute in each hour of the usual week.
    let hours_away = usual.duration_since(time).as_hours();
    let moved = |hours| {
        time.checked_add(SignedDuration::from_hours(hours_away + hours))
            .ok()
    };
    times.extend((0..=WEEK_HOURS).filter_map(moved));
    let roughness = |time: &Timestamp| {
        let fineness = UNITS
            .iter()
            .take_while(|unit| rounded(*time, **unit, RoundMode::Floor) != Some(*time));
        (
            *time != usual,
            fineness.count(),
            time.duration_since(usual).abs(),
        )
    };
    times.retain(|other| roughness(other) < roughness(&time));
    times.sort_by_key(roughness);
    times
}
