//! The work meter for CEL, and the functions that rewritten expressions call.

use std::{cell::Cell, sync::Arc};

use cel::{
    Context, Env, ExecutionError, FunctionContext,
    common::{
        types::{CelBool, CelBytes, CelInt, CelList, CelMap, CelString},
        value::{CowVal, Val},
    },
};

use crate::core::{limits, pattern::BoundedRegex};

/// `@spend(value, steps)` charges for the value's size, and `steps` for each element; it returns the value.
pub const SPEND: &str = "@spend";
/// `@matches(text, index)` searches with a regex that was compiled with the policy.
pub const MATCHES: &str = "@matches";

/// `@list(value, 0)` returns a list, and fails on anything else.
pub const LIST: &str = "@list";

thread_local! {
    /// `None` once the budget has run out.
    static REMAINING: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Runs `work` on a fresh budget, and says whether that was enough.
pub fn metered<T>(work: impl FnOnce() -> T) -> (T, bool) {
    REMAINING.set(Some(limits::EXPRESSION_WORK));
    let result = work();
    (result, REMAINING.get().is_some())
}

pub fn spend(steps: usize) -> Option<()> {
    REMAINING.set(REMAINING.get()?.checked_sub(steps));
    REMAINING.get().map(drop)
}

fn spend_on(value: &dyn Val, steps_each: usize) -> Option<()> {
    if let Some(text) = value.downcast_ref::<CelString>() {
        spend(1 + text.inner().len() / 16)
    } else if let Some(list) = value.downcast_ref::<CelList>() {
        spend(1 + list.inner().len().saturating_mul(steps_each))?;
        list.inner().iter().try_for_each(|item| spend_on(item.as_ref(), 0))
    } else if let Some(map) = value.downcast_ref::<CelMap>() {
        spend(1 + map.inner().len().saturating_mul(steps_each))?;
        map.inner()
            .iter()
            .try_for_each(|(key, item)| spend_on(key.inner(), 0).and(spend_on(item.as_ref(), 0)))
    } else {
        spend(1 + value.downcast_ref::<CelBytes>().map_or(0, |bytes| bytes.inner().len() / 16))
    }
}

type Function = Box<
    dyn for<'c, 'v> Fn(&mut FunctionContext<'c, 'v>) -> Result<CowVal<'c, 'v>, ExecutionError> + Send + Sync,
>;

fn arguments<'c, 'v>(call: &mut FunctionContext<'c, 'v>) -> Option<(CowVal<'c, 'v>, usize)> {
    let number = usize::try_from(*call.args.pop()?.downcast_ref::<CelInt>()?.inner()).ok()?;
    Some((call.args.pop()?, number))
}

pub fn functions(
    environment: Arc<Env>,
    regexes: Vec<BoundedRegex>,
) -> Result<Context<'static, 'static>, String> {
    let charge: Function = Box::new(|call| {
        let paid = arguments(call).filter(|(value, steps)| spend_on(value.as_ref(), *steps).is_some());
        paid.map(|(value, _)| value).ok_or(ExecutionError::MissingArgumentOrTarget)
    });
    let search: Function = Box::new(move |call| {
        let found = arguments(call).and_then(|(text, index)| {
            regexes.get(index)?.is_match(text.downcast_ref::<CelString>()?.inner())
        });
        found.map(|found| CowVal::owned(CelBool::from(found))).ok_or(ExecutionError::MissingArgumentOrTarget)
    });
    let list: Function = Box::new(|call| {
        let list =
            arguments(call).map(|(value, _)| value).filter(|value| value.downcast_ref::<CelList>().is_some());
        list.ok_or(ExecutionError::MissingArgumentOrTarget)
    });
    let mut context = Context::with_env(environment);
    for (name, function) in [(SPEND, charge), (MATCHES, search), (LIST, list)] {
        context.add_function(name, function).map_err(|error| error.to_string())?;
    }
    Ok(context)
}
