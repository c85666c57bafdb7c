//! Calls a function of the cel crate. Arguments are copied to its values, and the result back.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use cel::common::ast::{CallExpr, Expr};
use cel::common::types::{
    self, CelBool, CelBytes, CelDouble, CelInt, CelList, CelMapKey, CelNull, CelString, CelType,
    CelUInt,
};
use cel::common::value::Val;
use cel::{Context, Env, ExecutionError, IdedExpr, extensions};

use super::overload::{Answer, Arguments, NOT_WHOLE, Refusal, Style};
use crate::engine::expression::failure::{INTERNAL, OVERFLOW};
use crate::engine::expression::value::CelValue;

const ARGUMENT_NAMES: [&str; 4] = ["a", "b", "c", "d"];

static ENVIRONMENT: LazyLock<Option<Arc<Env>>> = LazyLock::new(|| {
    let mut environment = Env::stdlib();
    environment.add_extension(extensions::strings).ok()?;
    environment.add_extension(extensions::math).ok()?;
    environment.add_extension(extensions::encoders).ok()?;
    Some(Arc::new(environment))
});

/// The code of each overload that the crate supplies. The crate lets only its evaluator find a method.
pub fn by_crate(arguments: &Arguments<'_>) -> Answer {
    let overload = arguments.overload;
    let mut context = Context::with_env(ENVIRONMENT.clone().ok_or(&INTERNAL)?);
    let mut operands = Vec::new();
    for (name, value) in ARGUMENT_NAMES.into_iter().zip(arguments.values) {
        context.add_variable_as_val(name, to_crate(value)?);
        operands.push(node(Expr::Ident(name.into())));
    }
    let is_method = overload.style == Style::Method && !operands.is_empty();
    let call = node(Expr::Call(CallExpr {
        func_name: overload.name.into(),
        target: is_method.then(|| Box::new(operands.remove(0))),
        args: operands,
    }));
    match cel::Value::resolve_val(&call, &context) {
        Ok(result) => from_crate(result.as_ref()),
        // Our row fits, and it does not tell the types of number apart.
        Err(ExecutionError::NoSuchOverload(_)) => Err(Refusal::Because(&NOT_WHOLE)),
        Err(ExecutionError::Overflow(..)) => Err(Refusal::Because(&OVERFLOW)),
        Err(_) => Err(Refusal::Because(overload.failure)),
    }
}

fn node(expr: Expr) -> IdedExpr {
    IdedExpr { id: 0, expr }
}

fn to_crate(value: &CelValue) -> Answer<Box<dyn Val + '_>> {
    Ok(match value {
        CelValue::Null => Box::new(CelNull),
        CelValue::Bool(value) => Box::new(CelBool::from(*value)),
        CelValue::Int(number) => Box::new(CelInt::from(*number)),
        CelValue::Uint(number) => Box::new(CelUInt::from(*number)),
        CelValue::Double(number) => Box::new(CelDouble::from(*number)),
        CelValue::Text(text) => Box::new(CelString::from(&**text)),
        CelValue::Bytes(bytes) => Box::new(CelBytes::from(bytes.to_vec())),
        CelValue::Time(time) => Box::new(time.clone()),
        CelValue::Duration(duration) => Box::new(*duration),
        CelValue::Type(name) => Box::new(CelType::new_static(name)),
        CelValue::List(list) => {
            let elements: Answer<Vec<_>> = list.iter().map(to_crate).collect();
            Box::new(CelList::from(elements?))
        }
        CelValue::Map(map) => {
            let mut entries = HashMap::new();
            for (key, value) in map.readable()? {
                let key = CelMapKey::try_from(to_crate(key)?).map_err(|_| &INTERNAL)?;
                entries.insert(key, to_crate(value)?);
            }
            Box::new(types::CelMap::from(entries))
        }
        _ => return Err(Refusal::Mistyped),
    })
}

/// Only the kinds that the functions we call can give.
fn from_crate(value: &dyn Val) -> Answer {
    if let Some(list) = value.downcast_ref::<CelList>() {
        let elements = list.inner().iter();
        return elements.map(|element| from_crate(&**element)).collect();
    }
    Ok(match cel::Value::try_from(value).map_err(|_| &INTERNAL)? {
        cel::Value::Bool(value) => CelValue::Bool(value),
        cel::Value::Int(number) => CelValue::Int(number),
        cel::Value::UInt(number) => CelValue::Uint(number),
        cel::Value::Float(number) => CelValue::Double(number),
        cel::Value::String(text) => text.as_str().into(),
        cel::Value::Bytes(bytes) => CelValue::Bytes(bytes.as_slice().into()),
        cel::Value::Timestamp(time) => CelValue::Time(time.to_utc().fixed_offset().into()),
        cel::Value::Duration(duration) => CelValue::Duration(duration.into()),
        _ => return Err(Refusal::Because(&INTERNAL)),
    })
}
