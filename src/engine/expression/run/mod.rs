//! Runs a tree. Each node costs one step, and each value that is made costs its weight.

mod containers;
mod loops;

use std::sync::Arc;

use jiff::tz::TimeZone;
use smallvec::SmallVec;

use super::failure::{Cause, INTERNAL, UNREADABLE_ENTRY};
use super::meter::Meter;
use super::tree::{BindKind, Call, Failure, Id, Node, Tree};
use super::value::{CelValue, Kind};
use crate::engine::budget::Budget;
use crate::engine::facts::Facts;

type Evaluated = Result<CelValue, Failure>;

struct Run<'r, 'f> {
    tree: &'r Tree,
    /// `None` for a part that reads no attribute.
    request: Option<(&'r Facts<'f>, &'r TimeZone)>,
    meter: Meter<'r>,
    /// Each input is read when it is first needed.
    inputs: Vec<Option<Result<CelValue, Cause>>>,
    /// The variables in scope. One is `None` if it stands for an unreadable entry.
    variables: Vec<Option<CelValue>>,
}

pub fn truth(tree: &Tree, id: Id, facts: &Facts<'_>, zone: &TimeZone) -> Result<bool, Failure> {
    let mut run = Run::new(tree, facts.budget);
    run.request = Some((facts, zone));
    let truth = run.boolean(id);
    // Whatever `||` or a loop made of it, a run that reached a limit has no result.
    run.spend(0, id)?;
    truth
}

/// The value of a part that reads no attribute and no variable.
pub fn constant(tree: &Tree, id: Id, budget: &Budget) -> Evaluated {
    Run::new(tree, budget).value(id)
}

impl<'r> Run<'r, '_> {
    fn new(tree: &'r Tree, budget: &'r Budget) -> Self {
        Self {
            tree,
            request: None,
            meter: Meter::start(budget),
            inputs: vec![None; tree.inputs.len()],
            variables: Vec::new(),
        }
    }

    fn spend(&mut self, steps: usize, id: Id) -> Result<(), Failure> {
        self.meter.spend(steps).map_err(|cause| cause.at(id))
    }

    fn value(&mut self, id: Id) -> Evaluated {
        self.spend(1, id)?;
        match &self.tree[id] {
            Node::Constant(value) => Ok(value.clone()),
            Node::Input(position) => self.input(*position).map_err(|cause| cause.at(id)),
            Node::Variable(variable) => {
                let value = self.variables.get(variable.slot).cloned().flatten();
                value.ok_or_else(|| Cause::from(&UNREADABLE_ENTRY).at(id))
            }
            Node::List(items) => self.list(items),
            Node::Map(entries) => self.map(id, entries),
            Node::Member {
                container,
                key,
                access,
            } => self.member(id, *container, *key, *access),
            Node::And(one, other) => self.connective(false, *one, *other),
            Node::Or(one, other) => self.connective(true, *one, *other),
            Node::Not(only) => Ok((!self.boolean(*only)?).into()),
            Node::Choice {
                test,
                then,
                otherwise,
            } => match self.boolean(*test)? {
                true => self.value(*then),
                false => self.value(*otherwise),
            },
            Node::Call(call) => self.call(id, call),
            Node::Loop(each) => self.each(id, each),
            Node::Bind {
                kind, value, body, ..
            } => self.bind(*kind, *value, *body),
            Node::OrOptional(first, second) => {
                Ok(CelValue::optional(match self.optional(*first)? {
                    Some(content) => Some(content),
                    None => self.optional(*second)?,
                }))
            }
            Node::OrValue {
                optional,
                default,
                kind,
            } => match (self.optional(*optional)?, *kind) {
                (None, _) => self.value(*default),
                (Some(content), Some(kind)) if content.kind() != kind => {
                    Err(Cause::Operands(vec![content.kind(), kind]).at(id))
                }
                (Some(content), _) => Ok(content),
            },
            Node::RequireList(inner) => match self.value(*inner)? {
                list @ CelValue::List(_) => Ok(list),
                other => Err(Cause::NotAList(other.kind()).at(*inner)),
            },
        }
    }

    fn boolean(&mut self, id: Id) -> Result<bool, Failure> {
        match self.value(id)? {
            CelValue::Bool(value) => Ok(value),
            other => Err(needs(Kind::Bool, &other, id)),
        }
    }

    fn optional(&mut self, id: Id) -> Result<Option<CelValue>, Failure> {
        match self.value(id)? {
            CelValue::Optional(content) => Ok(content.map(Arc::unwrap_or_clone)),
            other => Err(needs(Kind::Optional, &other, id)),
        }
    }

    fn input(&mut self, position: usize) -> Result<CelValue, Cause> {
        let (Some((facts, zone)), Some(input), Some(known)) = (
            self.request,
            self.tree.inputs.get(position),
            self.inputs.get_mut(position),
        ) else {
            return Err(Cause::from(&INTERNAL));
        };
        known
            .get_or_insert_with(|| input.read(facts, zone, &mut self.meter))
            .clone()
    }

    /// `||` if true settles it, and `&&` if false does. An operand that settles it wins over one that fails.
    fn connective(&mut self, settling: bool, one: Id, other: Id) -> Evaluated {
        let first = self.boolean(one);
        if first == Ok(settling) {
            return Ok(settling.into());
        }
        let second = self.boolean(other);
        if second == Ok(settling) {
            return Ok(settling.into());
        }
        first.and(second).map(CelValue::Bool)
    }

    fn call(&mut self, id: Id, call: &Call) -> Evaluated {
        let mut values = SmallVec::<[CelValue; 3]>::new();
        for argument in &call.arguments {
            values.push(self.value(*argument)?);
        }
        let result = call.function.call(call.style, &values, &mut self.meter);
        result.map_err(|cause| cause.at(id))
    }

    fn bind(&mut self, kind: BindKind, value: Id, body: Id) -> Evaluated {
        let bound = match kind {
            BindKind::Value => Some(self.value(value)?),
            BindKind::OptionalMap | BindKind::OptionalFlatMap => self.optional(value)?,
        };
        if bound.is_none() {
            return Ok(CelValue::optional(None));
        }
        self.variables.push(bound);
        let result = match kind {
            BindKind::Value => self.value(body),
            BindKind::OptionalMap => self.value(body).map(Some).map(CelValue::optional),
            BindKind::OptionalFlatMap => self.optional(body).map(CelValue::optional),
        };
        self.variables.pop();
        result
    }
}

fn needs(needed: Kind, value: &CelValue, id: Id) -> Failure {
    let found = value.kind();
    Cause::Needs { needed, found }.at(id)
}
