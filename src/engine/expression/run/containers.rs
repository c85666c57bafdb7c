//! Makes lists and maps, and reads their members.

use super::{Evaluated, Run};
use crate::engine::expression::failure::{Cause, Reason};
use crate::engine::expression::tree::{Access, Failure, Id, Item};
use crate::engine::expression::value::{CelMap, CelValue};

const NO_SUCH_KEY: Reason = Reason {
    problem: "the object has no such key",
    fix: "read it with `.?name` or `[?key]`, and give a default with orValue()",
};

const NO_SUCH_INDEX: Reason = Reason {
    problem: "the list has no such index",
    fix: "check size() first, or write `[?index]` and give a default with orValue()",
};

impl Run<'_, '_> {
    pub(super) fn list(&mut self, items: &[Item]) -> Evaluated {
        let mut elements = Vec::with_capacity(items.len());
        for item in items {
            elements.extend(self.item(item)?);
        }
        Ok(CelValue::List(elements.into()))
    }

    pub(super) fn map(&mut self, id: Id, entries: &[(Id, Item)]) -> Evaluated {
        let mut present = Vec::with_capacity(entries.len());
        for (key, item) in entries {
            let key = self.kept(*key)?;
            if let Some(value) = self.item(item)? {
                present.push((key, Some(value)));
            }
        }
        let map = CelMap::new(present).map_err(|reason| Cause::from(reason).at(id))?;
        Ok(CelValue::Map(map))
    }

    /// A value that goes into a container. It is paid for again, or `[x, x]` would double a weight for nothing.
    pub(super) fn kept(&mut self, id: Id) -> Evaluated {
        let value = self.value(id)?;
        self.spend(value.weight() - 1, id)?;
        Ok(value)
    }

    fn item(&mut self, item: &Item) -> Result<Option<CelValue>, Failure> {
        if !item.is_optional {
            return self.kept(item.value).map(Some);
        }
        let content = self.optional(item.value)?;
        self.spend(content.as_ref().map_or(0, CelValue::weight), item.value)?;
        Ok(content)
    }

    /// Whatever is read from an optional is optional too.
    pub(super) fn member(&mut self, id: Id, container: Id, key: Id, access: Access) -> Evaluated {
        let outer = self.value(container)?;
        let (container, is_optional) = match &outer {
            CelValue::Optional(content) => (content.as_deref(), true),
            plain => (Some(plain), access == Access::Optional),
        };
        let member = match container {
            None => None,
            Some(container) => {
                let key = self.kept(key)?;
                find(container, &key).map_err(|cause| cause.at(id))?
            }
        };
        match (member, container) {
            _ if access == Access::Presence => Ok(member.is_some().into()),
            _ if is_optional => Ok(CelValue::optional(member.cloned())),
            (Some(member), _) => Ok(member.clone()),
            (None, Some(CelValue::List(_))) => Err(Cause::from(&NO_SUCH_INDEX).at(id)),
            (None, _) => Err(Cause::from(&NO_SUCH_KEY).at(id)),
        }
    }
}

/// `None` only if the member is surely not there.
fn find<'v>(container: &'v CelValue, key: &CelValue) -> Result<Option<&'v CelValue>, Cause> {
    let index = key.finite_number().and_then(|number| number.whole());
    match (container, index) {
        (CelValue::Map(map), _) => Ok(map.get(key)?),
        (CelValue::List(list), Some(index)) => Ok(usize::try_from(index)
            .ok()
            .and_then(|index| list.get(index))),
        _ => Err(Cause::Operands(vec![container.kind(), key.kind()])),
    }
}
