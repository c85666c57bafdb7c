//! The functions that an expression can call: CEL's own, and ours that take the place of some.

use std::sync::{Arc, LazyLock};

use cel::{
    Context, DeclarationError, Env, ExecutionError, FunctionContext,
    common::{
        ast::operators,
        functions::Function,
        types::{CelInt, CelString, CelTimestamp, DYN_TYPE},
        value::CowVal,
    },
};

use super::guards::{self, Arguments, Evaluated, boolean, unpack};
use super::{arithmetic, meter, relations, values};
use crate::engine::regexes::Regex;
use crate::engine::value::parse_time;

/// `@matches(text, index)` searches with a regex that was compiled with the policy.
pub const MATCHES: &str = "@matches";

#[rustfmt::skip]
pub const FUNCTIONS: [&str; 25] = [
    "size", "contains", "startsWith", "endsWith", "matches",
    "bool", "bytes", "double", "duration", "dyn", "int", "string", "timestamp", "type", "uint",
    "getDate", "getDayOfMonth", "getDayOfWeek", "getDayOfYear", "getFullYear", "getMonth",
    "getHours", "getMinutes", "getSeconds", "getMilliseconds",
];

/// One of our functions: its name, the number of its arguments, and its code.
type Own = (&'static str, usize, Function);

const GUARDS: [Own; 5] = [
    (guards::SPEND, 2, guards::charge),
    (guards::LIST, 1, guards::require_list),
    (guards::KEYS, 1, guards::keys),
    (guards::KEY, 1, guards::key),
    (guards::CERTAIN, 1, guards::certain),
];

/// The crate's operators and functions whose meaning differs from that of a comparison, each with ours.
const REPLACEMENTS: [(&str, Own); 13] = [
    (operators::ADD, ("@add", 2, arithmetic::add)),
    (operators::SUBSTRACT, ("@subtract", 2, arithmetic::subtract)),
    (operators::MULTIPLY, ("@multiply", 2, arithmetic::multiply)),
    (operators::DIVIDE, ("@divide", 2, arithmetic::divide)),
    (operators::MODULO, ("@remainder", 2, arithmetic::remainder)),
    (operators::EQUALS, ("@equal", 2, relations::equal)),
    (
        operators::NOT_EQUALS,
        ("@not_equal", 2, relations::not_equal),
    ),
    (operators::LESS, ("@less", 2, relations::less)),
    (
        operators::LESS_EQUALS,
        ("@less_or_equal", 2, relations::less_or_equal),
    ),
    (operators::GREATER, ("@greater", 2, relations::greater)),
    (
        operators::GREATER_EQUALS,
        ("@greater_or_equal", 2, relations::greater_or_equal),
    ),
    (operators::IN, ("@is_in", 2, relations::is_in)),
    ("timestamp", ("@timestamp", 1, timestamp)),
];

static ENVIRONMENT: LazyLock<Result<Arc<Env>, DeclarationError>> = LazyLock::new(|| {
    let mut environment = Env::stdlib().with_optional_support(false);
    for (name, arguments, function) in GUARDS.into_iter().chain(REPLACEMENTS.map(|(_, own)| own)) {
        environment.add_overload(
            name,
            name,
            (0..arguments).map(|_| DYN_TYPE).collect(),
            function,
        )?;
    }
    Ok(Arc::new(environment))
});

pub fn environment() -> Option<&'static Arc<Env>> {
    ENVIRONMENT.as_ref().ok()
}

/// The name of our function, if one takes the place of this one.
pub fn replacement(name: &str) -> Option<&'static str> {
    REPLACEMENTS
        .iter()
        .find(|(theirs, _)| *theirs == name)
        .map(|(_, (ours, ..))| *ours)
}

/// Reads every time that `before` and `after` read, and forgets its offset.
fn timestamp<'b, 'v>(arguments: Arguments<'b, 'v>) -> Evaluated<'b, 'v> {
    let failure = || ExecutionError::function_error("timestamp", "the value is not a time");
    let text = arguments
        .first()
        .and_then(|value| value.downcast_ref::<CelString>());
    if let Some(time) = text.and_then(|text| parse_time(text.inner()).ok()) {
        return values::from_time(time)
            .map(CowVal::Owned)
            .ok_or_else(failure);
    }
    // CEL's own function also takes seconds, a timestamp, and the last day of the year 9999.
    let standard = environment().and_then(|known| known.find_overload("timestamp", &arguments));
    let time = standard.ok_or_else(failure)?(arguments)?;
    let time = time.downcast_ref::<CelTimestamp>().ok_or_else(failure)?;
    Ok(CowVal::owned(CelTimestamp::from(
        time.inner().to_utc().fixed_offset(),
    )))
}

type Closure =
    Box<dyn for<'b, 'v> Fn(&mut FunctionContext<'b, 'v>) -> Evaluated<'b, 'v> + Send + Sync>;

/// The functions of one expression, whose `matches` calls use these regexes.
pub fn functions(regexes: Arc<[Regex]>) -> Option<Context<'static, 'static>> {
    let search: Closure = Box::new(move |call| {
        let [text, index] = unpack(std::mem::take(&mut call.args))?;
        let index = index
            .downcast_ref::<CelInt>()
            .and_then(|index| usize::try_from(*index.inner()).ok());
        let found = index.and_then(|index| {
            let text = text.downcast_ref::<CelString>()?.inner();
            meter::with_budget(|budget| regexes.get(index)?.is_match(text, budget))
        });
        found
            .map(boolean)
            .ok_or_else(|| ExecutionError::function_error("matches", "no text to search"))
    });
    let mut context = Context::with_env(environment()?.clone());
    context.add_function(MATCHES, search).ok()?;
    Some(context)
}
