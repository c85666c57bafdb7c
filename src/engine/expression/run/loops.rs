//! Runs the macros that go through a list or a map.
//!
//! The client may not have sent an unreadable entry at all. So a loop fails if such an entry would change its
//! result, and only then.

use super::{Evaluated, Run, needs};
use crate::engine::expression::failure::{Cause, UNREADABLE_ENTRY};
use crate::engine::expression::library::sort_by_keys;
use crate::engine::expression::tree::{Failure, Id, Loop, LoopKind};
use crate::engine::expression::value::{CelMap, CelValue, Kind};

/// One element or entry.
struct Turn<'v> {
    /// An index or a key.
    position: CelValue,
    /// `None` if it is unreadable.
    member: Option<&'v CelValue>,
    /// What a single variable gets.
    element: &'v CelValue,
}

impl<'v> Turn<'v> {
    fn at(range: &'v CelValue, index: usize) -> Option<Self> {
        match range {
            CelValue::List(list) => list.get(index).map(|element| Self {
                position: CelValue::count(index),
                member: Some(element),
                element,
            }),
            CelValue::Map(map) => map.entries().get(index).map(|(key, member)| Self {
                position: key.clone(),
                member: member.as_ref(),
                element: key,
            }),
            _ => None,
        }
    }
}

impl Run<'_, '_> {
    pub(super) fn each(&mut self, id: Id, each: &Loop) -> Evaluated {
        let range = self.value(each.range)?;
        if !matches!(range, CelValue::List(_) | CelValue::Map(_)) {
            return Err(Cause::NotAList(range.kind()).at(each.range));
        }
        let turns = (0..).map_while(|index| Turn::at(&range, index));
        let outer_scope = self.variables.len();
        let result = match each.kind {
            LoopKind::All => self.search(each, turns, false).map(|found| (!found).into()),
            LoopKind::Exists => self.search(each, turns, true).map(CelValue::Bool),
            _ => self.gather(id, each, turns),
        };
        self.variables.truncate(outer_scope);
        result
    }

    /// Sets the variables, and says whether the test gives `wanted`. A loop without a test wants every turn.
    fn enter(
        &mut self,
        each: &Loop,
        turn: &Turn<'_>,
        outer_scope: usize,
        wanted: bool,
    ) -> Result<bool, Failure> {
        self.variables.truncate(outer_scope);
        if each.variables.len() == 1 {
            self.variables.push(Some(turn.element.clone()));
        } else {
            self.variables.push(Some(turn.position.clone()));
            self.variables.push(turn.member.cloned());
        }
        let counts = match each.test {
            Some(test) => self.boolean(test)? == wanted,
            None => true,
        };
        if counts && turn.member.is_none() {
            return Err(Cause::from(&UNREADABLE_ENTRY).at(each.range));
        }
        Ok(counts)
    }

    /// A turn that gives `wanted` wins over one that fails.
    fn search<'v>(
        &mut self,
        each: &Loop,
        turns: impl Iterator<Item = Turn<'v>>,
        wanted: bool,
    ) -> Result<bool, Failure> {
        let outer_scope = self.variables.len();
        let mut outcome = Ok(false);
        for turn in turns {
            self.spend(1, each.range)?;
            match self.enter(each, &turn, outer_scope, wanted) {
                Ok(true) => return Ok(true),
                Ok(false) => {}
                failure => outcome = outcome.and(failure),
            }
        }
        outcome
    }

    fn gather<'v>(
        &mut self,
        id: Id,
        each: &Loop,
        turns: impl Iterator<Item = Turn<'v>>,
    ) -> Evaluated {
        let outer_scope = self.variables.len();
        let mut results = Vec::new();
        for turn in turns {
            self.spend(1, each.range)?;
            if self.enter(each, &turn, outer_scope, true)? {
                let result = match each.result {
                    Some(result) => self.kept(result)?,
                    None => turn.element.clone(),
                };
                results.push((turn, result));
            }
        }
        self.combine(id, each, results)
    }

    fn combine(&mut self, id: Id, each: &Loop, results: Vec<(Turn<'_>, CelValue)>) -> Evaluated {
        let refused = |reason| Cause::Refused(reason).at(id);
        let mut entries = Vec::new();
        match each.kind {
            LoopKind::ExistsOne => return Ok((results.len() == 1).into()),
            LoopKind::SortBy => {
                self.spend(results.iter().map(|(_, key)| key.weight()).sum(), id)?;
                let keyed = results.into_iter();
                let keyed = keyed.map(|(turn, key)| (key, turn.element.clone()));
                return sort_by_keys(keyed.collect()).map_err(refused);
            }
            LoopKind::ToMap => {
                for (turn, value) in results {
                    self.spend(turn.position.weight(), id)?;
                    entries.push((turn.position, Some(value)));
                }
            }
            LoopKind::ToEntries => {
                for (_, result) in &results {
                    let CelValue::Map(map) = result else {
                        return Err(needs(Kind::Map, result, each.result.unwrap_or(id)));
                    };
                    entries.extend_from_slice(map.entries());
                }
            }
            _ => return Ok(results.into_iter().map(|(_, value)| value).collect()),
        }
        CelMap::new(entries).map(CelValue::Map).map_err(refused)
    }
}
