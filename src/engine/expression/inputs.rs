//! The attributes that an expression reads: found in its syntax, and given their values for each request.
//!
//! A whole chain such as `subject.?labels.team` is one input. So only what is read gets copied, and the cache,
//! the look-ups and the filters know what an expression depends on.

use cel::common::ast::{CallExpr, Expr, LiteralValue, operators};
use jiff::tz::TimeZone;

use super::error::ExpressionError;
use super::failure::Cause;
use super::meter::Meter;
use super::value::CelValue;
use crate::engine::facts::Facts;
use crate::engine::path::{Path, ROOTS};
use crate::engine::value::Operand;

#[derive(PartialEq)]
pub struct Input {
    pub path: Path,
    pub reading: Reading,
    /// The part of the path before the first step that may be absent. It must be an object, as the five roots are.
    pub parent: Option<Path>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    Value,
    /// With `.?` somewhere in the path.
    Optional,
    /// With `has`.
    Presence,
}

/// A chain such as `subject.a["b"].?c` that starts at one of the five roots.
pub struct Chain<'e> {
    segments: Vec<&'e str>,
    /// How many segments come before the first `?`.
    required: Option<usize>,
}

impl<'e> Chain<'e> {
    pub fn of(mut expr: &'e Expr) -> Option<Self> {
        let mut steps = Vec::new();
        let root = loop {
            let (container, key, is_optional) = match expr {
                Expr::Ident(name) => break name.as_str(),
                Expr::Select(select) => (&*select.operand, select.field.as_str(), false),
                Expr::Call(CallExpr {
                    func_name, args, ..
                }) => {
                    let is_optional = match func_name.as_str() {
                        operators::INDEX => false,
                        operators::OPT_INDEX | operators::OPT_SELECT => true,
                        _ => return None,
                    };
                    let Expr::Literal(LiteralValue::String(key)) = &args.get(1)?.expr else {
                        return None;
                    };
                    (args.first()?, key.inner(), is_optional)
                }
                _ => return None,
            };
            steps.push((key, is_optional));
            expr = &container.expr;
        };
        steps.push((root, false));
        steps.reverse();
        ROOTS.contains(&root).then(|| Self {
            segments: steps.iter().map(|(key, _)| *key).collect(),
            required: steps.iter().position(|(_, is_optional)| *is_optional),
        })
    }

    pub fn value(self) -> Result<Input, ExpressionError> {
        match self.required {
            Some(required) => self.input(Reading::Optional, required),
            None => self.input(Reading::Value, 1),
        }
    }

    /// For a chain of at least two segments.
    pub fn presence(self) -> Result<Input, ExpressionError> {
        let required = self.required.unwrap_or(self.segments.len() - 1);
        match self.input(Reading::Presence, required)? {
            input if input.path.is_whole_map() => Err(ExpressionError::AlwaysPresent(input.path)),
            input => Ok(input),
        }
    }

    fn input(&self, reading: Reading, required: usize) -> Result<Input, ExpressionError> {
        let parent = Path::from_segments(self.segments.get(..required).unwrap_or_default())?;
        Ok(Input {
            path: Path::from_segments(&self.segments)?,
            reading,
            parent: Some(parent).filter(|parent| !parent.is_whole_map()),
        })
    }
}

impl Input {
    /// An unreadable value always fails. It is never taken for an absent one.
    pub fn read(
        &self,
        facts: &Facts<'_>,
        zone: &TimeZone,
        meter: &mut Meter<'_>,
    ) -> Result<CelValue, Cause> {
        match self.parent.as_ref().map(|parent| facts.get(parent, zone)) {
            None | Some(Operand::Map(_)) => {}
            Some(Operand::Absent) => return Err(Cause::ParentMissing),
            Some(_) => return Err(Cause::Unreadable),
        }
        let whole_map;
        let operand = if self.path.is_whole_map() {
            whole_map = facts.value(&self.path, zone);
            Operand::from(&whole_map)
        } else {
            facts.get(&self.path, zone)
        };
        match (self.reading, operand) {
            (_, Operand::Unknown) => Err(Cause::Unreadable),
            (Reading::Value, Operand::Absent) => Err(Cause::Missing),
            (Reading::Optional, Operand::Absent) => Ok(CelValue::optional(None)),
            (Reading::Presence, Operand::Absent) => Ok(false.into()),
            (Reading::Value, _) => CelValue::of_attribute(operand, meter),
            (Reading::Optional, _) => {
                let value = CelValue::of_attribute(operand, meter)?;
                Ok(CelValue::optional(Some(value)))
            }
            (Reading::Presence, _) => Ok(true.into()),
        }
    }
}
